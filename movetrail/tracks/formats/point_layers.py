"""Layers of points in the GIS formats that GDAL reads."""

import codecs
import re
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from movetrail.errors import InputError
from movetrail.files import refuse_unreadable_layer_path
from movetrail.offline import local_layers
from movetrail.tracks.columns.names import roles_of
from movetrail.tracks.formats.archives import check_texts
from movetrail.tracks.formats.frames import read_frame
from movetrail.tracks.formats.track_file import TrackFile
from movetrail.tracks.table import Table

_STARTS = (b"SQLite format 3", b"\x00\x00\x27\x0a", b"fgb\x03")
_SUFFIXES = {".shp", ".dbf", ".gpkg", ".gpx", ".gml", ".geojson", ".mif", ".ods", ".gmt"}
_MARKUP = re.compile(r"\s*(<[?!a-zA-Z]|\x1e?\{\s*\"|!table)")


def recognises(file: TrackFile) -> bool:
    """Tell whether a file, or a geodatabase's folder, is one for GDAL."""
    known = file.suffix in _SUFFIXES or file.start.startswith(_STARTS) or _MARKUP.match(file.opening)
    return file.path.is_dir() or bool(file.start and known)


def read(file: TrackFile) -> list[Table]:
    """Return the one layer of fixes."""
    path = file.path
    with tempfile.TemporaryDirectory(prefix="movetrail-") as folder:
        if file.start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # GDAL knows XML and JSON only in UTF-8
            text = re.sub(r"^<\?xml.*?\?>", '<?xml version="1.0"?>', path.read_text(encoding="utf-16"))
            path = Path(folder, path.name)
            path.write_text(text, encoding="utf-8")
        refuse_unreadable_layer_path(path)
        with local_layers(path):
            table = _read_layer(path)
    table.native_times = True
    return [table]


def _read_layer(path: Path) -> Table:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about measures and field types that a track does not use
        kinds = dict(pyogrio.list_layers(path).tolist())
        points = [layer for layer, kind in kinds.items() if kind and ("Point" in kind or kind == "Unknown")]
        frames = {layer: _layer_frame(path, layer) for layer in points or list(kinds)[:1]}
        frames = {layer: frame for layer, frame in frames.items() if len(frame)}
        if "track_points" in frames and "tracks" in kinds:
            # In GPX the name of a track is not on its points, and waypoints beside a track are landmarks.
            names = pyogrio.read_dataframe(path, layer="tracks", read_geometry=False)["name"]
            fixes = frames["track_points"].drop(columns="name")
            check_texts(path, map(names.to_dict().get, fixes["track_fid"]))
            fixes.insert(0, "track", fixes["track_fid"].map(names))  # first, so that advice names it and not the number
            table = read_frame(fixes, path.name)
            if "waypoints" in frames:
                table.remark("Waypoints beside the tracks were skipped", f"{len(frames['waypoints']):,} of them")
            if names.nunique() > 1:
                table.remark('The named tracks of a GPX file are one animal, unless columns={"animal": "track"}')
            return table
    timed = {layer: frame for layer, frame in frames.items() if any("time" in roles_of(name) for name in frame)}
    frames = timed or frames
    if not frames:
        raise InputError(f"{path.name} has no points. Check that the download or export finished.")
    if len(frames) > 1:
        raise InputError(
            f"{path.name} has several layers of points: {', '.join(frames)}. Save the one with the fixes as a file "
            "of its own, or pass what geopandas.read_file reads from that layer."
        )
    return read_frame(next(iter(frames.values())), path.name)


def _layer_frame(path: Path, layer: str) -> pd.DataFrame:
    from pyogrio import raw

    # As text, times keep their own offsets, and those with none are not taken for UTC.
    about, _, shapes, fields = raw.read(path, layer=layer, datetime_as_string=True, force_2d=True)
    frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)))
    if shapes is None:
        return frame
    frame = frame.drop(columns="geometry", errors="ignore")
    return gpd.GeoDataFrame(frame, geometry=shapely.from_wkb(shapes), crs=about["crs"])
