"""Which files a map consists of."""

import glob
import os
from pathlib import Path
from typing import Any

from movetrail.errors import InputError
from movetrail.maps.rasters.tiles import is_raster_name

_SIDECARS = {
    ".ovr": "holds only reduced previews",
    ".aux.xml": "holds only notes on the raster",
    ".vat.dbf": "is only an attribute table",
    ".tfw": "holds only the position of the raster",
}


def map_paths(source: Any) -> list[Path]:
    """Return the files that a path, a pattern, a folder or a list of them names."""
    paths = []
    for item in source if isinstance(source, list | tuple) else [source]:
        if hasattr(item, "read_masks"):  # an open rasterio dataset
            item = item.name
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"A map cannot be read from a {type(item).__name__}. Give the path of a raster or of polygons, "
                "a list of tiles, an xarray DataArray or a GeoDataFrame."
            )
        text = os.path.expanduser(item)
        matches = [text] if os.path.exists(text) else sorted(glob.glob(text))
        if not matches:
            raise InputError(f"The map {item} does not exist. Check the name and the folder.")
        for path in (Path(match).absolute() for match in matches):
            tiles = sorted(filter(is_raster_name, path.iterdir())) if path.is_dir() else []
            paths += tiles or [path]
    if not paths:
        raise InputError("The list of map files is empty. Give at least one.")
    for path in paths:
        for suffix, what in _SIDECARS.items():
            if path.name.lower().endswith(suffix):
                main = path.name[: -len(suffix)] + (".tif" if suffix == ".tfw" else "")
                raise InputError(f"{path.name} {what}, not the map. Open the raster that it belongs to: {main}.")
    return list(dict.fromkeys(paths))
