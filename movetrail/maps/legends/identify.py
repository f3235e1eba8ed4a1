"""Choosing the legend of a map.

One value means different things in different legends, so codes that fit are never enough. A legend is chosen on
proof (an attribute table or a colour table), or when the codes, the name and the grid agree. Failing that, a map
that names its own classes is taken at its word. Otherwise we ask, and offer only the legends of that part of the world.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.errors import InputError, warn
from movetrail.maps.legends.given import build_legend, fold_name
from movetrail.maps.legends.published import (
    CORINE,
    CORINE_FINLAND,
    CORINE_GRID,
    FILL,
    NLCD,
    PUBLISHED,
    TITLES,
    WORLDCOVER,
    is_mapped_by,
)
from movetrail.projection import unbound
from movetrail.terrain.legends import Legend
from movetrail.units import counted
from movetrail.wording import listing

NUMBERS = "a raster of numbers, such as elevation or tree cover, which serves as an Overlay but not as land cover"
NOT_CODES = (
    f"These are not class codes. Either this is {NUMBERS}, or its codes were interpolated when it was resampled or "
    "reprojected. If so, use the original map, which movetrail reprojects itself, or resample by nearest neighbour."
)

_CORINE_NAME = r"corine|(?<![a-z])clc|(?<![a-z])code_?(90|00|06|12|18|24)(?!\d)"
_RECODED_NAME = r"recl|recod|regroup|remap|simplif|aggreg|binary|mask|level_?[12]|lvl_?[12]|backbone|clc_?plus|clc\+"
_CORINE_LEVEL_2 = {11, 12, 13, 14, 21, 22, 23, 24, 31, 32, 33, 41, 42, 51, 52}
# The grid codes that make up the bulk of any European landscape.
_COMMON_IN_GRID = {2, 3, 12, 13, 15, 16, 17, 18, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 31, 32, 34, 36, 39, 41, 44}
# As European grid codes, these would be irrigated land, rice, vines, olives, maquis, glaciers or nothing at all.
_ONLY_FINNISH_IN_FINLAND = {13, 14, 15, 17, 22, 28, 34, 45, 46, 47}
_OVERSEAS_CORINE_CRS = (2972, 2975, 4471, 4559)


@dataclass(frozen=True)
class Evidence:
    """What is known of a map before its legend is."""

    name: str
    counts: Mapping[int, int]
    """How often each code was met, in cells or polygons. For a large raster it is a sample."""
    title: str
    """The names of the file, band, layer and column."""
    crs: CRS
    lonlat: tuple[float, float]
    cell: float | None = None
    """In the units of the CRS."""
    colours: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    table_path: Path | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    """What the file itself calls its codes."""
    name_columns: Sequence[str] = ()
    """The columns of its table that hold text, among which `column=` chooses."""

    @property
    def codes(self) -> set[int]:
        return set(self.counts).difference(FILL)

    def is_named(self, pattern: str) -> bool:
        title = self.title.lower()
        return bool(re.search(pattern, title)) and not re.search(_RECODED_NAME, title)

    def has_cell(self, size: float) -> bool:
        return self.cell is not None and abs(self.cell / size - 1) < 0.02

    def share(self, codes: Iterable[int]) -> float:
        return sum(self.counts.get(code, 0) for code in codes) / max(sum(self.counts[c] for c in self.codes), 1)


def choose_legend(evidence: Evidence, given: Legend | None, *, own_names: bool = False) -> tuple[Legend, list[str]]:
    """Return the legend, checked against the map, and why it was chosen. `own_names` passes over published ones."""
    proofs = {legend.name: why for legend in _fitting(evidence) if (why := _proof(evidence, legend))}
    if given is None:
        found = proofs or {legend.name: why for legend in _fitting(evidence) if (why := _signs(evidence, legend))}
        if len(found) == 1 and not own_names:
            ((name, why),) = found.items()
            legend = PUBLISHED[name]
            notes = [f'Legend: "{name}" ({TITLES[name]}), recognised from {why}.']
        elif evidence.names and evidence.codes <= set(evidence.names):
            legend = _own_names(evidence)
            notes = [f"Legend: {counted(len(legend.classes), 'class', 'classes')}, named in the map's .aux.xml file."]
        else:
            raise InputError(_question(evidence))
    else:
        legend = given
        check_codes(evidence.counts, legend, evidence.name)
        published = legend in PUBLISHED.values()
        title = f'"{legend.name}" ({TITLES[legend.name]})' if published else f"{len(legend.classes)} classes"
        notes = [f"Legend: {title}, as given."]
        if published and proofs and legend.name not in proofs:
            name, why = next(iter(proofs.items()))
            notes.append(f'Going by {why}, {evidence.name} needs legend="{name}", not "{legend.name}". Check it.')
            warn(notes[-1])
    blank = sorted(set(evidence.counts) & set(legend.nodata))
    if blank:
        notes.append(f"{_listed(blank).capitalize()} {'is' if len(blank) == 1 else 'are'} taken as no data.")
    return legend, notes


def check_codes(codes: Iterable[float], legend: Legend, name: str) -> None:
    """Raise if the map has codes that the legend lacks."""
    unknown = sorted(set(codes) - _known(legend))
    if not unknown:
        return
    if any(code % 1 for code in unknown):
        raise InputError(f"{name} holds values such as {next(c for c in unknown if c % 1):.5g}. {NOT_CODES}")
    problem = f"{name} has {_listed([int(code) for code in unknown])}, which the legend"
    if legend in PUBLISHED.values():
        raise InputError(
            f'{problem} "{legend.name}" lacks. Either that is the wrong legend, or the map was recoded or '
            "interpolated. Give the right one with legend=, or use the original map."
        )
    raise InputError(f'{problem} lacks. Add every code to legend=, and give any that mean no data the name "nodata".')


def _own_names(evidence: Evidence) -> Legend:
    """Return the legend that the file gives, in its own colours. Fill values that it does not name are no data."""
    colours = {code: "#" + bytes(colour).hex() for code, colour in evidence.colours.items()}
    rows = [(code, name, None, colours.get(code)) for code, name in sorted(evidence.names.items())]
    fill = [(code, "nodata") for code in FILL if code not in evidence.names]
    return build_legend([*rows, *fill], "custom", evidence.name)[0]


def _known(legend: Legend) -> set[int]:
    return {land_class.code for land_class in legend.classes} | set(legend.nodata)


def _fitting(evidence: Evidence) -> list[Legend]:
    return [legend for legend in PUBLISHED.values() if evidence.codes <= _known(legend)]


def _proof(evidence: Evidence, legend: Legend) -> str | None:
    if evidence.table is not None and _table_agrees(evidence.table, legend):
        return "its attribute table"
    matches = {
        c.code: np.abs(np.subtract(evidence.colours[c.code], list(bytes.fromhex(c.colour[1:])))).max() <= 12
        for c in legend.classes
        if c.code in evidence.colours
    }
    met = [matches.get(code, False) for code in evidence.codes - set(legend.nodata)]
    # Some programs keep only the colours in use, and others the whole palette.
    if (len(met) >= 3 and np.mean(met) >= 0.85) or sum(matches.values()) >= 0.8 * len(legend.classes):
        return "its colour table"
    return None


def _table_agrees(table: pd.DataFrame, legend: Legend) -> bool:
    """Tell whether some column gives the legend's class names, or the three-digit Corine codes behind its values."""
    value = next((column for column in table if str(column).lower() == "value"), None)
    values = pd.to_numeric(table.index.to_series() if value is None else table[value], errors="coerce")
    expected = [{c.code: fold_name(c.name) for c in legend.classes}]
    if legend is CORINE_GRID:
        expected.append({c.code: str(twin.code) for c, twin in zip(legend.classes, CORINE.classes, strict=True)})
    for _, column in table.items():
        entries = {code: fold_name(str(entry).removesuffix(".0")) for code, entry in zip(values, column, strict=True)}
        if legend is CORINE_FINLAND and _has_finnish_levels(entries):
            return True
        for labels in expected:
            hits = [entry == labels[code] for code, entry in entries.items() if code in labels and entry != "none"]
            if len(hits) >= 2 and np.mean(hits) >= 0.8:
                return True
    return False


def _has_finnish_levels(entries: Mapping[float, str]) -> bool:
    """Tell whether a column holds Corine codes whose first digits change where the Finnish groups do."""
    levels = {code: entry for code, entry in entries.items() if re.fullmatch(r"[1-5][1-4][1-5]\d?", entry)}
    finnish, european = ({c.code: c.group for c in legend.classes} for legend in (CORINE_FINLAND, CORINE_GRID))
    groups = {str(c.code)[0]: c.group for c in CORINE.classes}
    return (
        len(levels) >= 3
        and all(finnish.get(int(code)) == groups[entry[0]] for code, entry in levels.items())
        and any(european.get(int(code)) != groups[entry[0]] for code, entry in levels.items())
    )


def _signs(evidence: Evidence, legend: Legend) -> str | None:
    """Return the signs that together point to `legend`, if there are enough."""
    codes = evidence.codes - set(legend.nodata)
    lon, lat = evidence.lonlat
    in_finland = is_mapped_by(CORINE_FINLAND, lon, lat)
    if legend is CORINE:
        named, native = evidence.is_named(_CORINE_NAME), _on_corine_grid(evidence)
        # Below 200, the Copernicus global map uses the same numbers for kinds of forest.
        rural = any(code > 200 for code in codes)
        enough = (rural and (len(codes) >= 2 or native)) or (named and bool(codes))
    elif legend is CORINE_GRID:
        named, native = evidence.is_named(_CORINE_NAME), _on_corine_grid(evidence)
        enough = _looks_like_grid_codes(evidence, codes) and (named or (native and len(codes) >= 3))
        if in_finland:
            european = native or evidence.is_named(r"u20\d\d_clc|g100_|g250_")
            enough &= european and not evidence.codes & (_ONLY_FINNISH_IN_FINLAND | {48, 49})
    elif legend is CORINE_FINLAND:
        named, native = evidence.is_named(_CORINE_NAME), evidence.has_cell(20)
        enough = in_finland and _looks_finnish(evidence, codes) and native and (named or len(codes) >= 5)
        enough |= evidence.is_named(r"clc_?2018_?fi_?20m") and max(codes, default=0) > 16
        # The earlier editions number their classes differently.
        enough &= not evidence.is_named(r"(clc|corine)\D?(20)?(00|06|12)(?!\d)")
    elif legend is WORLDCOVER:
        named, native = evidence.is_named(r"world[\W_]?cover"), evidence.has_cell(1 / 12000)
        # Other global maps count in tens too, with other meanings. Only this one has a 95 among them.
        enough = named or (native and len(codes) >= 2) or (95 in codes and len(codes) >= 4)
    else:
        assert legend is NLCD
        named = evidence.is_named(r"nlcd")
        native = evidence.has_cell(30) and "albers" in _projection(evidence.crs)
        typical = bool(codes & {52, 71, 81, 82, 90, 95}) and bool(codes & {41, 42, 43})
        in_america = -180 < lon < -60 and lat > 17
        enough = (named and bool(codes)) or (in_america and len(codes) >= (3 if native else 6) and typical)
    if not enough or _table_objects(evidence, legend):
        return None
    signs = ["its codes", *(["its name"] if named else []), *(["its grid"] if native else [])]
    return " and ".join([", ".join(signs[:-1]), signs[-1]]) if len(signs) > 1 else signs[0]


def _table_objects(evidence: Evidence, legend: Legend) -> bool:
    """Tell whether an attribute table names the classes otherwise, where the codes themselves say little."""
    if evidence.table is None or legend not in (CORINE_GRID, CORINE_FINLAND):
        return False
    words = evidence.table.astype(str).apply(lambda column: column.str.contains(r"[^\W\d_]{5}").any())
    return bool(words.any()) and not evidence.is_named(r"u20\d\d_clc|fi_?20m")


def _projection(crs: CRS) -> str:
    operation = unbound(crs).coordinate_operation
    return "" if operation is None else operation.method_name.lower()


def _on_corine_grid(evidence: Evidence) -> bool:
    if not (evidence.has_cell(100) or evidence.has_cell(250)):
        return False
    lon, lat = evidence.lonlat
    european = "lambert azimuthal" in _projection(evidence.crs) and -32 < lon < 45 and 27 < lat < 72
    return european or evidence.crs.to_epsg() in _OVERSEAS_CORINE_CRS


def _is_home_made(codes: set[int]) -> bool:
    """Tell whether the codes look like someone's own numbering: 1, 2, 3... or 10, 20, 30..."""
    if max(codes, default=0) <= 11 or all(code % 5 == 0 for code in codes):
        return True
    return min(codes) == 1 and max(codes) < 23 and len(codes) >= 0.75 * max(codes)


def _looks_like_grid_codes(evidence: Evidence, codes: set[int]) -> bool:
    level_2 = codes <= _CORINE_LEVEL_2 and bool(codes & {11, 31})
    unbroken = 7 <= len(codes) < 40 and max(codes) - min(codes) < len(codes)
    return not (_is_home_made(codes) or level_2 or unbroken) and evidence.share(_COMMON_IN_GRID) >= 0.7


def _looks_finnish(evidence: Evidence, codes: set[int]) -> bool:
    # Fields, conifers and mixed forest on mineral soil outweigh the rare classes just before them, unless
    # the numbering is another.
    usual = evidence.share((17, 25, 28)) > evidence.share((16, 24, 27))
    return usual and not _is_home_made(codes) and bool(codes & _ONLY_FINNISH_IN_FINLAND)


def _question(evidence: Evidence) -> str:
    codes = sorted(evidence.codes or evidence.counts)
    if not codes:
        return f"No cell with data was found in {evidence.name}. Check the file, and give its legend with legend=."
    fitting = _fitting(evidence)
    if not fitting and len(codes) > 60:
        return (
            f"{evidence.name} holds {len(codes):,} different values, from {codes[0]} to {codes[-1]}. {NOT_CODES} "
            "If they really are classes, name them with legend=."
        )
    own = ", ".join(f'{code}: "NAME"' for code in codes[:2])
    local = [legend for legend in fitting if is_mapped_by(legend, *evidence.lonlat)]
    if _is_home_made(evidence.codes):  # any numbering from 1 fits these two, and would be read as one large town
        local = [legend for legend in local if legend not in (CORINE_GRID, CORINE_FINLAND)]
    options = "".join(f'\n  legend="{legend.name}" for {TITLES[legend.name]}' for legend in local)
    if len(evidence.name_columns) > 1:
        options += "".join(f'\n  column="{name}" for those names in its .aux.xml' for name in evidence.name_columns)
    if evidence.table_path is not None:
        options += f'\n  legend="{evidence.table_path}" for the names in its attribute table'
    return (
        f"{evidence.name} has {_listed(codes)}, and nothing in it settles what that means. Say which legend it has:"
        f"{options}\n  legend={{{own}{', ...' if len(codes) > 2 else ''}}} or a CSV file of code, name and group, "
        "for classes of your own"
    )


def _listed(codes: list[int]) -> str:
    return f"the code{'s' if len(codes) > 1 else ''} {listing(codes, 12)}"
