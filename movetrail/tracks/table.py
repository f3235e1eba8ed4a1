"""A table of text cells, which every kind of source becomes, and where its header is."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyproj import CRS

from movetrail.errors import InputError
from movetrail.tracks.names import plain, roles_of

HEADER_SEARCH = 300
"""How many rows from the top are searched for the header."""

# Matched in this case only, since an animal may well be called Nan.
_MISSING = ["NA", "N/A", "n/a", "na", "N.A.", "NaN", "nan", "NAN", "NaT", "<NA>", "NULL", "null", "None", "\\N"]
_MISSING += ["#N/A", "#NA", "#VALUE!", "#NUM!", "#REF!", "#DIV/0!", "-", "--", ".", "?"]
_VALUE = re.compile(r"[-+]?[\d.,]*\d\.?([eE][-+]?\d+)?|.{0,12}\d[-/:.]\w+[-/:.]\d.{0,24}|\d\d?:\d\d")
_UNIT = re.compile(
    r"[(\[].*[)\]]|°.*|deg\w*|decimal.*|dd|k?m|met(er|re)s|utc.*|gmt.*|local|units?|-+|(yy|dd|mm|hh)\w*\W.*",
    re.IGNORECASE,
)
_ROLE_GROUPS = (("time", "year", "start"), ("lon", "x", "geometry"), ("lat", "y", "geometry"), ("animal", "tag"))


@dataclass
class Table:
    """Named columns of text. A missing cell is the empty string."""

    name: str
    """The file's name, or "DataFrame"."""
    headers: list[str]
    """Empty strings where there is no header."""
    rows: np.ndarray
    """The number by which the user finds each row in the source."""
    load: Callable[[int], pa.Array]
    stem: str | None = None
    """What an animal with no id is named after."""
    points: np.ndarray | None = None
    """(n, 2) coordinates, if the source has geometry."""
    crs: CRS | None = None
    zone: datetime.tzinfo | None = None
    """The zone of times that state none, if the source keeps it aside."""
    preamble: str = ""
    guessed_encoding: str | None = None
    native_times: bool = False
    """Whether the source stores times as such, so that their spelling here is ours and not the user's."""
    optional: bool = False
    """Whether this is one of several sheets or archived files, and may be something other than a track."""
    remarks: list[tuple[str, str]] = field(default_factory=list)
    _cells: dict[int, pa.Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: int) -> pa.Array:
        """Return a column, trimmed."""
        if column not in self._cells:
            text = pc.utf8_trim(self.load(column).fill_null(""), ' \t"\xa0\u3000\u200b\ufeff')
            self._cells[column] = pc.if_else(pc.is_in(text, as_text(_MISSING)), "", text)
        return self._cells[column]

    def filled(self, column: int) -> np.ndarray:
        """Tell which cells of a column hold something."""
        return as_mask(pc.not_equal(self.cells(column), ""))

    def sample(self, column: int, size: int = 200) -> list[str]:
        """Return cells that hold something, from all along a column."""
        filled = np.flatnonzero(self.filled(column))
        return self.cells(column).take(filled[:: len(filled) // size + 1]).to_pylist()

    def title(self, column: int) -> str:
        """Name a column for a message."""
        return f'column "{self.headers[column]}"' if self.headers[column] else f"column {column}"

    def quote(self, column: int, position: int) -> str:
        """Point at a cell for a message."""
        return f'row {self.rows[position]} has "{self.cells(column)[int(position)].as_py()[:60]}"'

    def remark(self, sentence: str, example: str = "") -> None:
        """Record something for the summary. Files that give the same sentence share one note."""
        if all(sentence != earlier for earlier, _ in self.remarks):
            self.remarks.append((sentence, example))

    def problem(self, message: str) -> InputError:
        """Return an error that names this table."""
        return InputError(f"{self.name}: {message}")

    def check_readable(self, column: int, unread: np.ndarray, among: np.ndarray, what: str, cure: str) -> None:
        """Report cells that hold something unreadable. A few are damage; more mean that the column is misunderstood."""
        count = int((unread & among).sum())
        if count == 0:
            return
        example = self.quote(column, int(np.argmax(unread & among)))
        if count > max(2, among.sum() / 10) or count == among.sum():
            raise self.problem(
                f"{count:,} of {among.sum():,} cells in {self.title(column)} cannot be read as {what} ({example}). "
                + cure
            )
        self.remark(f"Cells that could not be read as {what} were taken as blank", example)


def as_text(cells: Sequence[str]) -> pa.Array:
    """Return strings as an Arrow array."""
    return pa.array(cells, pa.large_string())


def as_mask(flags: pa.Array) -> np.ndarray:
    """Return Arrow booleans as a NumPy mask."""
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=bool)


def count_values(row: Sequence[str]) -> int:
    """Count the cells that look like numbers or times."""
    return sum(len(cell) < 60 and _VALUE.fullmatch(cell.strip()) is not None for cell in row)


def header_score(row: Sequence[str], wanted: Collection[str]) -> int:
    """Count the things that a row names, among time, the two coordinates, the animal and the `wanted` names."""
    cells = [cell for cell in row[:1000] if cell.strip()]
    if not cells or count_values(cells) >= len(cells) / 3:
        return 0
    roles = {role for cell in cells if len(cell) < 80 for role in roles_of(cell)}
    named = {plain(cell) for cell in cells} & {plain(name) for name in wanted}
    return sum(not roles.isdisjoint(group) for group in _ROLE_GROUPS) + len(named)


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[int | None, int, int]:
    """Return the index of the header (None if there is none), its score, and the index of the first row below it."""
    best, best_score = 0, 0
    for index, row in enumerate(rows):
        score = header_score(row, wanted)
        if score >= max(best_score, 1):
            best, best_score = index, score
        elif best_score >= 3 and count_values(row) >= 2:
            break
    if best_score >= 2:
        return best, best_score, best + 1
    # With no known names, the data start at the first row that is about as rich in values as most.
    counts = [count_values(row) for row in rows]
    usual = np.median([count for count in counts if count] or [0])
    first = next((index for index, count in enumerate(counts) if count >= max(1, usual / 2)), min(1, len(rows)))
    if first and sum(bool(cell.strip()) for cell in rows[first - 1]) >= usual and not counts[first - 1]:
        return first - 1, best_score, first
    return None, 0, first


def with_units(header: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """Return the header joined with the row below it, if that is a row of units."""
    if count_values(below) or not any(_UNIT.fullmatch(cell.strip()) for cell in below):
        return None
    units = [cell.strip(" ()[]").lstrip("-") for cell in below] + [""] * len(header)
    return [f"{name} ({unit})" if name and unit else name for name, unit in zip(header, units, strict=False)]


def table_of_cells(name: str, headers: list[str], columns: list[pa.Array], rows: np.ndarray) -> Table:
    """Return the table of cells found below a header, without its empty rows and repeats of the header."""
    headers = [header.strip().strip('"') for header in headers] + [""] * (len(columns) - len(headers))
    columns = columns + [pa.repeat(as_text([""])[0], len(rows))] * (len(headers) - len(columns))
    empty = np.arange(len(rows))
    for column in columns:
        empty = empty[as_mask(pc.equal(pc.utf8_trim_whitespace(column.take(empty)), ""))]
    keep = np.ones(len(rows), dtype=bool)
    keep[empty] = False

    names = [header.strip().split(" (")[0] for header in headers]
    named = [index for index, header in enumerate(headers) if header]
    named = sorted(named, key=lambda index: {"time", "lon", "lat", "x", "y"}.isdisjoint(roles_of(headers[index])))[:4]
    known = as_text([text for text in headers + names if text])
    hits = np.zeros(len(rows), dtype=int)
    for index in named:
        hits += as_mask(pc.is_in(pc.utf8_trim(columns[index], ' "\ufeff'), known))
    for position in np.flatnonzero(hits >= 2):
        for column, header, short in zip(columns, headers, names, strict=True):
            if header and plain(column[int(position)].as_py()) not in (plain(header), plain(short)):
                raise InputError(
                    f"{name}: row {rows[position]} starts another table, with other columns. "
                    "Save each table as a file of its own, and give the files as a list."
                )
        keep[position] = False
    kept = np.flatnonzero(keep)
    return Table(name, headers, rows[kept], lambda index: columns[index].take(kept))
