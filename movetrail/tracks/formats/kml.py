"""KML: placemarks that are a point with a time, and `gx:Track`s.

Makers add a line through the fixes and pins for landmarks. Those have no times, and are skipped. Links to other
files are never followed. A placemark's name may be its animal's, or only a caption for the map.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from movetrail.errors import InputError
from movetrail.projection import WGS84
from movetrail.tracks.columns.names import roles_of
from movetrail.tracks.formats import markup
from movetrail.tracks.formats.archives import check_texts
from movetrail.tracks.formats.frames import read_frame
from movetrail.tracks.formats.track_file import TrackFile
from movetrail.tracks.table import Table
from movetrail.tracks.times.stamps import layout_of, shape_of

_LON, _LAT = "point longitude", "point latitude"
_ARGOS_FOLDER = re.compile(r"Program \d+/Platform (\d+)(?:/|$)")
"""How the Argos service files its locations. It gives them no class."""


def recognises(file: TrackFile) -> bool:
    """Tell whether a file is KML."""
    return markup.root_name(file) == "kml" or (file.suffix == ".kml" and markup.root_name(file) is not None)


def read(file: TrackFile) -> list[Table]:
    """Return a row for each timed point."""
    rows, others = [], 0
    for folder, placemark in _placemarks(markup.parse(file), ""):
        argos = _ARGOS_FOLDER.search(folder)
        filed = {"folder": folder} | ({"ptt": argos[1], "sensor": "Argos"} if argos else {})
        points = [filed | point for point in _points(placemark, file.name)]
        rows += points
        others += not points
    if not rows:
        raise InputError(
            f"{file.name} has no points, only lines, areas or links. A track needs a point with a time for each fix: "
            "export the fixes, not the line through them."
        )
    check_texts(file.path, (cell for row in rows for cell in row.values()))
    timed = [row for row in rows if any(cell and "time" in roles_of(key) for key, cell in row.items())] or rows
    frame = pd.DataFrame(timed, dtype=object)
    if not frame["timestamp"].any():
        frame = frame.drop(columns="timestamp")  # so that the user is offered the column that does hold the times
    elif _are_captions(frame["Name"], frame["timestamp"]):
        frame["Name"] = ""
    table = read_frame(frame.drop(columns=[_LON, _LAT]), file.name)
    table.points = frame[[_LON, _LAT]].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    table.crs, table.native_times = WGS84, True
    table.grouping = table.headers.index("folder")
    if any(row["begin"] for row in timed):
        table.remark("Placemarks with a span of time were put at its beginning")
    if skipped := others + len(rows) - len(timed):
        table.remark("Placemarks that are not points with a time were skipped", f"{skipped:,} of them")
    return [table]


def _are_captions(names: pd.Series, times: pd.Series) -> bool:
    """Tell whether the names of points are their dates, their running numbers, or marks on a few such as "Start"."""
    given = names[names != ""]
    if given.nunique() < 2:
        return False
    if given.is_unique and len(given) < len(names) / 2:
        return True
    # An id such as 21-03-04 looks like a date too, but lasts longer than one. A local day touches two in UTC.
    dated = all(map(layout_of, given.map(shape_of).unique()))
    if dated and times.str[:10].groupby(given).nunique().max() <= 2:
        return True
    numbers = pd.to_numeric(given.str.extract(r"^\D*(\d{1,9})$")[0]).to_numpy(dtype=float)
    # Animals 1, 2 and 3 may be listed in turn too, but then each has more fixes than there are animals.
    return bool(np.mean(np.diff(numbers) == 1) > 0.8 and given.nunique() ** 2 > 4 * len(given))


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    """Yield each placemark, with the names of the folders round it."""
    for child in parent:
        if child.tag == "Placemark":
            yield folder, child
        elif child.tag in ("Document", "Folder"):
            name = "" if parent.tag == "kml" else _text(child, "name")  # the outermost holds everything
            yield from _placemarks(child, f"{folder}/{name}".strip("/"))


def _points(placemark: Element, name: str) -> Iterator[dict[str, str]]:
    cells = {"Name": _text(placemark, "name"), "description": _text(placemark, "description")}
    cells |= {side: _text(placemark, f"TimeSpan/{side}") for side in ("begin", "end")}
    cells |= {item.get("name", ""): _text(item, "value") for item in placemark.iter("Data")}
    cells |= {item.get("name", ""): (item.text or "").strip() for item in placemark.iter("SimpleData")}
    # The placemark's own time states its zone, which one in its data may not.
    cells["timestamp"] = _text(placemark, "TimeStamp/when") or cells.get("timestamp") or cells["begin"]
    for point in placemark.iter("Point"):
        yield cells | _position(_text(point, "coordinates").split(","))
    for track in placemark.iter("Track"):
        times, places = track.findall("when"), track.findall("coord")
        if len(times) != len(places):
            raise InputError(f"{name} has a track of {len(times):,} times and {len(places):,} places. Export it again.")
        arrays = {item.get("name", ""): item.findall("value") for item in track.iter("SimpleArrayData")}
        arrays = {key: values for key, values in arrays.items() if len(values) == len(times)} | {"timestamp": times}
        for index, place in enumerate(places):
            own = {key: (values[index].text or "").strip() for key, values in arrays.items()}
            yield cells | own | _position((place.text or "").replace(",", " ").split())


def _position(numbers: list[str]) -> dict[str, str]:
    """More than a longitude, a latitude and a height means decimal commas, and no position to trust."""
    lon, lat = numbers[:2] if len(numbers) in (2, 3) else ("", "")
    return {_LON: lon.strip(), _LAT: lat.strip()}


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
