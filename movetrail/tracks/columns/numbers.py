"""Numbers as people write them: decimal commas, grouped digits, units, and degrees with minutes."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from movetrail.tracks.columns.names import last_word, plain, roles_of
from movetrail.tracks.table import Table, as_mask

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"
_PREFIXES = {"": ("", 1.0), "k": ("kilo", 1000.0), "d": ("deci", 0.1), "c": ("centi", 0.01), "m": ("milli", 0.001)}
_METRES = {"ft": 0.3048, "feet": 0.3048} | {
    unit: size
    for letter, (prefix, size) in _PREFIXES.items()
    for unit in (f"{letter}m", f"{prefix}metres", f"{prefix}meters")
}
DEGREE_WORDS = ("°", "deg", "degree", "degrees", "dd")
_OTHER_UNITS = (*DEGREE_WORDS, "miles", "nmi", "yd", "yards")
EAST_OR_WEST = "O is west in French and Spanish, but east in German. Write E or W, or signed degrees."
_PART = r"(\d+(?:\.\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}(?:(?: ?[°ºoD:] ?| ){_PART}(?:(?: ?['\u2019\u2032M:] ?| ){_PART})?)?"
    r" ?(?:DEG(?:REES)?|[°ºo'\"\u2019\u201d\u2032]*) ?([NSEW]?)"
)


def parse_plain(text: pa.Array) -> np.ndarray:
    """Return the cells that are numbers with a decimal point or comma, and NaN for the rest."""
    try:
        values = pc.if_else(pc.equal(text, ""), "nan", text).cast(pa.float64())
    except pa.ArrowInvalid:
        text = pc.replace_substring(ascii_digits(text), ",", ".")
        values = pc.if_else(pc.match_substring_regex(text, _PLAIN), text, "nan").cast(pa.float64())
    numbers = values.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def ascii_digits(text: pa.Array) -> pa.Array:
    """Replace full-width digits, typographic minus signs and no-break spaces by the plain ones."""
    if as_mask(pc.string_is_ascii(text)).all():
        return text
    return pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[\u2212\u2010-\u2013]", "-")


def read_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column of numbers, with NaN where there is none."""
    return parse_plain(_ungrouped(table, column, ascii_digits(table.cells(column))))


def read_metres(table: Table, column: int) -> np.ndarray:
    """Return a column of lengths in metres. The unit may stand in the header or in the cells."""
    text = ascii_digits(table.cells(column))
    scale = np.full(len(text), _metres_per_unit(table, column))
    if as_mask(pc.match_substring_regex(text, "(?i)^±|[mst]$")).any():
        text = pc.utf8_ltrim(pc.utf8_lower(text), "± ")
        for unit, metres in _METRES.items():
            scale[as_mask(pc.match_substring_regex(text, rf"[\d ]{unit}$"))] = metres
        text = pc.replace_substring_regex(text, f" *({'|'.join(_METRES)})$", "")
    return parse_plain(_ungrouped(table, column, text)) * scale


def _metres_per_unit(table: Table, column: int) -> float:
    header = table.headers[column]
    unit = last_word(header)
    if unit in _OTHER_UNITS:
        raise table.problem(
            f'{table.title(column)} is a length in "{unit}". Convert it to metres and rename it, or remove it.'
        )
    if unit not in _METRES and roles_of(header):  # a known name may run into its unit, as in ACCURACYKM
        unit = plain(header)[-2:]
    return _METRES.get(unit, 1.0)


def read_degrees(table: Table, column: int, hemispheres: str) -> np.ndarray:
    """Return a column of signed decimal degrees. `hemispheres` is "NS" or "EW"."""
    text = table.cells(column)
    values = parse_plain(text)
    others = np.flatnonzero(np.isnan(values) & table.filled(column))
    # A small o straight after a digit stands for the degree sign.
    lettered_o = as_mask(pc.match_substring_regex(text.take(others), r"^O ?\d|^[-+\d][^A-Z]*(O|\Do)$"))
    if hemispheres == "EW" and lettered_o.any():
        raise table.problem(f"in {table.title(column)}, {table.quote(column, others[lettered_o][0])}. {EAST_OR_WEST}")
    values[others] = [_angle(cell, hemispheres) for cell in ascii_digits(text.take(others)).to_pylist()]
    return values


def _angle(cell: str, hemispheres: str) -> float:
    match = _ANGLE.fullmatch(cell[:40].upper().replace(",", ".").replace("O", "o"))
    if match is None:
        return np.nan
    before, sign, degrees, minutes, seconds, after = match.groups(default="")
    letter = before + after
    if len(letter) > 1 or letter not in hemispheres or (sign == "-" and letter == hemispheres[0]):
        return np.nan
    if (
        (minutes and "." in degrees)
        or (seconds and "." in minutes)
        or max(float(minutes or 0), float(seconds or 0)) > 60
    ):
        return np.nan
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" or letter == hemispheres[1] else size


def _ungrouped(table: Table, column: int, text: pa.Array) -> pa.Array:
    """Remove the marks between thousands. Whether 1,234 has one is settled by the column, then by the table."""
    if as_mask(pc.match_substring_regex(text, "[ ']")).any():
        spaced = pc.match_substring_regex(text, _GROUPED % ("[ ']", "[.,]"))
        text = pc.if_else(spaced, pc.replace_substring_regex(text, "[ ']", ""), text)
    for mark, other in (",.", ".,"):
        marked = as_mask(pc.match_substring(text, mark))
        if not marked.any():
            continue
        if not as_mask(
            pc.match_substring_regex(text.filter(pa.array(marked)), _GROUPED % (f"[{mark}]", f"[{other}]"))
        ).all():
            continue
        if as_mask(pc.match_substring_regex(text, f"[{other}]|[{mark}].*[{mark}]")).any():
            return pc.replace_substring(text, mark, "")
        decimal = _decimal_mark(table)
        if decimal == other:
            table.remark(f"In numbers such as 1{mark}234 the mark separates thousands", table.title(column))
            return pc.replace_substring(text, mark, "")
        if decimal is None and mark == ",":
            raise table.problem(
                f"the comma in {table.title(column)} can mark decimals or thousands "
                f"({table.quote(column, int(np.argmax(marked)))}). Save the numbers with decimal points and no commas."
            )
    return text


def _decimal_mark(table: Table) -> str | None:
    """Return the decimal mark of the table's other numbers, if they agree."""
    cells = [cell for column in range(len(table.headers)) for cell in table.sample(column, 30)]
    matches = [re.fullmatch(r"-?\d+([.,])(\d{1,2}|\d{4,})", cell) for cell in cells]
    marks = {match[1] for match in matches if match}
    return marks.pop() if len(marks) == 1 else None
