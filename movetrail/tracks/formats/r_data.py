"""R's `.rds` and `.rda` files: data frames, tibbles, and the points of sf, move2, amt and adehabitatLT.

The rdata package parses the file, and runs none of its code. Only the columns are converted here, since data frames
carry attributes of every kind, and one that cannot be converted must not stop a track from being read.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.decoding import WESTERN
from movetrail.errors import InputError
from movetrail.tracks.formats.archives import check_expansion, check_texts
from movetrail.tracks.formats.frames import read_frame
from movetrail.tracks.formats.track_file import TrackFile
from movetrail.tracks.table import Table

_START = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d+\r?\n")
_DEEPEST = 3
# Where move2 says which columns play these roles.
_ROLES = {"track_id_column": "animal", "time_column": "time"}


def recognises(file: TrackFile) -> bool:
    """Tell whether a file, once it is unpacked, holds R objects."""
    return _START.match(file.start) is not None


def read(file: TrackFile) -> list[Table]:
    """Return each data frame in the file, also those inside lists."""
    frames = list(_data_frames(_parse(file), "", 0))
    if not frames:
        raise InputError(
            f"{file.name} holds no data frame or sf points. In R, save what as.data.frame() makes of the track."
        )
    check_texts(file.path, (text for _, frame in frames for text in _shared_texts(frame)))
    tables = [_table(frame, file.name) for _, frame in frames]
    if len(tables) > 1:
        for table, (label, _) in zip(tables, frames, strict=True):
            table.name, table.stem, table.optional = f"{file.name} [{label}]", f"{file.path.stem} {label}", True
    return tables


def _parse(file: TrackFile) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    expanded = 0

    def within_limit(expand: Any) -> Any:
        """R stores 1:n as three numbers, however large n is."""

        def checked(state: Any) -> Any:
            nonlocal expanded
            expanded += 8 * abs(int(state.value[0]))
            check_expansion(file.path, expanded)
            return expand(state)

        return checked

    expanders = {key: within_limit(how) if b"compact" in key else how for key, how in DEFAULT_ALTREP_MAP.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's extension
        return parse_data(file.path.read_bytes(), altrep_constructor_dict=expanders).object


def _kind(node: Any) -> str:
    return "NIL" if node is None else str(node.info.type.name)


def _pairs(node: Any) -> dict[str, Any]:
    """Return a pairlist, which is how R keeps attributes and the objects of a workspace."""
    pairs = {}
    while _kind(node) == "LIST":
        if node.tag is not None:
            pairs[_string((node.tag.referenced_object or node.tag).value)] = node.value[0]
        node = node.value[1]
    return pairs


def _string(node: Any) -> str:
    try:
        return str((node.value or b"").decode())
    except UnicodeDecodeError:
        return str(node.value.decode(WESTERN, errors="replace"))


def _strings(node: Any) -> list[str]:
    return [_string(item) for item in node.value] if _kind(node) == "STR" else []


def _named_items(node: Any) -> list[tuple[str, Any]]:
    if _kind(node) != "VEC":
        return list(_pairs(node).items())
    names = _strings(_pairs(node.attributes).get("names")) or [""] * len(node.value)
    return list(zip(names, node.value, strict=True))


def _classes(node: Any) -> list[str]:
    return _strings(_pairs(node.attributes).get("class"))


def _data_frames(node: Any, label: str, depth: int) -> Iterator[tuple[str, Any]]:
    if _kind(node) == "VEC" and "data.frame" in _classes(node):
        yield label, node
    elif depth < _DEEPEST:
        for number, (name, item) in enumerate(_named_items(node), start=1):
            yield from _data_frames(item, f"{label} {name or number}".strip(), depth + 1)


def _shared_texts(frame: Any) -> Iterator[str | None]:
    """Yield the cells of a data frame's factors, which hold each of their texts once."""
    for _, column in _named_items(frame):
        if _kind(column) == "INT" and "factor" in _classes(column):
            levels = dict(enumerate(_strings(_pairs(column.attributes).get("levels")), start=1))
            yield from map(levels.get, np.ma.filled(column.value, 0).ravel().tolist())


def _table(node: Any, name: str) -> Table:
    about, items = _pairs(node.attributes), _named_items(node)
    columns = {header: cells for header, item in items if (cells := _column(item)) is not None}
    for attribute, role in _ROLES.items():
        for header in _strings(about.get(attribute))[:1]:
            # A track of move2 may be one of an animal's deployments, so the animal's own name comes first.
            if header in columns and not (role == "animal" and "individual_local_identifier" in columns):
                columns.setdefault(role, columns[header])
    frame = pd.DataFrame(columns)
    if "id" not in frame and len(own_id := _strings(about.get("id"))) == 1:  # a burst of adehabitatLT
        frame["id"] = own_id[0]
    table = read_frame(frame, name)
    active = _strings(about.get("sf_column"))
    shapes = next((item for header, item in items if "sfc" in _classes(item) and header in (active or [header])), None)
    if shapes is not None:
        table.points = _points(shapes, table)
    table.crs = _crs(about.get("crs_") if shapes is None else _pairs(shapes.attributes).get("crs"))
    return table


def _column(node: Any) -> pd.Series | None:
    """Return a column of text, numbers or times. Lists and matrices are no use to a track."""
    about, classes = _pairs(node.attributes), _classes(node)
    if _kind(node) == "STR":
        return pd.Series(_strings(node), dtype=object)
    if _kind(node) not in ("LGL", "INT", "REAL") or "dim" in about:
        return None
    if "integer64" in classes:  # whole numbers kept in the bits of doubles
        whole = pd.Series(np.asarray(node.value, dtype=float).view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    values = pd.Series(np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan))
    if "factor" in classes:
        return values.map(dict(enumerate(_strings(about.get("levels")), start=1)))
    if "POSIXct" in classes:  # seconds since 1970 in UTC, whatever zone R prints them in
        return pd.to_datetime((values.where(values.abs() < 9e9) * 1e6).round().astype("Int64"), unit="us", utc=True)
    if "Date" in classes:
        return pd.to_datetime(values.where(values.abs() < 1e5) // 1, unit="D").dt.strftime("%Y-%m-%d")
    if "hms" in classes or "ITime" in classes:
        return pd.to_datetime(values.where(values.abs() < 86_400), unit="s").dt.strftime("%H:%M:%S.%f")
    return values.map({0.0: "false", 1.0: "true"}) if _kind(node) == "LGL" else values


def _points(shapes: Any, table: Table) -> np.ndarray:
    if len(shapes.value) != len(table) or not all(
        _kind(shape) in ("REAL", "INT") and "POINT" in _classes(shape) for shape in shapes.value
    ):
        raise table.problem("its geometry is not points with attributes. Save the fixes, each with its time.")
    return np.array([shape.value[:2] for shape in shapes.value], dtype=float).reshape(-1, 2)


def _crs(node: Any) -> CRS | None:
    """Return a CRS of sf: its WKT, or in files from before 2020 its EPSG code or PROJ string."""
    parts = dict(_named_items(node))
    code: Any = parts.get("epsg")
    if _kind(code) in ("INT", "REAL") and np.ma.filled(code.value, 0)[0] > 0:
        return CRS.from_epsg(int(code.value[0]))
    texts = [text for key in ("wkt", "proj4string", "input") for text in _strings(parts.get(key)) if text]
    return CRS.from_user_input(texts[0]) if texts else None
