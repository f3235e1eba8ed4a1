"""Rasters on disk or in memory, read a block at a time."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio import Affine
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window as Block

from movetrail.errors import InputError
from movetrail.maps.crs import plane_crs
from movetrail.maps.legends.identify import NUMBERS
from movetrail.offline import open_raster
from movetrail.wording import listing

RASTER_SUFFIXES = (".tif", ".tiff", ".img", ".asc")
PICTURE = (
    "is a picture (red, green and blue), not a map of class codes. Use the producer's raster of classes, "
    'or in QGIS export the layer as "raw data" instead of a "rendered image".'
)
_LARGEST_READ = 2048 * 2048

BlockReader: TypeAlias = Callable[[slice, slice], tuple[np.ndarray, np.ndarray]]
"""Takes rows and columns, and gives the values and where they are valid."""


@dataclass(frozen=True, eq=False)
class Tile:
    """One band of one raster. It holds no open file."""

    name: str
    source: Any
    """A name that GDAL opens, or a DataArray of (rows, columns)."""
    crs: CRS
    transform: Affine
    shape: tuple[int, int]
    nodata: float | None
    band: int = 1
    masked: bool = False
    """Whether an alpha band or a mask marks the missing cells."""
    description: str = ""
    """What the metadata say that the raster is."""
    driver: str | None = None
    colours: dict[int, tuple[int, ...]] | None = None

    @contextmanager
    def reader(self) -> Iterator[BlockReader]:
        """Open the raster for some reads. Closing it frees GDAL's cache, and no handle is shared between threads."""
        if not isinstance(self.source, str):
            yield lambda rows, columns: self._with_validity(np.asarray(self.source[rows, columns]))
            return

        def read(rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
            block = Block.from_slices(rows, columns)
            values, valid = self._with_validity(dataset.read(self.band, window=block))
            if self.masked:
                valid &= dataset.read_masks(self.band, window=block) > 0
            return values, valid

        try:
            with open_raster(self.source, self.driver) as dataset:
                yield read
        except RasterioError as error:
            raise InputError(
                f"Could not read the cells of {self.name}: {error.__cause__ or error}. The file is damaged, "
                "cut short or no longer there. Fetch it again."
            ) from None

    def holds(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Tell which fractional columns and rows lie on the raster."""
        return ((column >= 0) & (column < self.shape[1])) & ((row >= 0) & (row < self.shape[0]))

    def _with_validity(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if values.dtype.kind == "b":
            values = values.astype(np.uint8)
        if values.dtype.kind != "f":
            return values, np.ones(values.shape, dtype=bool) if self.nodata is None else values != self.nodata
        # Besides NaN, this drops the fill near -3.4e38, which programs round in different ways.
        valid = np.abs(values) < np.float32(1e30)
        if self.nodata is not None and abs(self.nodata) < 1e30:
            valid &= values != values.dtype.type(self.nodata)
        return values, valid


def gather(read: BlockReader, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of some cells, and which are valid. Cells far apart are read in separate blocks."""
    top, bottom, left, right = int(row.min()), int(row.max()) + 1, int(column.min()), int(column.max()) + 1
    if (bottom - top) * (right - left) <= _LARGEST_READ:
        values, valid = read(slice(top, bottom), slice(left, right))
        index = (row - top) * (right - left) + (column - left)
        return values.ravel()[index], valid.ravel()[index]
    half = row < (top + bottom) // 2 if bottom - top > right - left else column < (left + right) // 2
    first, second = (gather(read, row[part], column[part]) for part in (half, ~half))
    values, valid = np.empty(len(row), first[0].dtype), np.empty(len(row), bool)
    (values[half], valid[half]), (values[~half], valid[~half]) = first, second
    return values, valid


def open_tiles(path: Path, layer: str | int | None) -> list[Tile] | None:
    """Return the raster in a file, or those in a zip archive. None means that GDAL finds no raster there."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = [name for name in sorted(archive.namelist()) if is_raster_name(Path(name))]
            tiles = [_open_tile(f"/vsizip/{path}/{name}", Path(name).name, layer) for name in names]
            if any(tiles) and not all(tiles):
                raise InputError(
                    f"{names[tiles.index(None)]} in {path.name} is damaged, and would leave a hole in the map. "
                    "Fetch the archive again, or unpack it and give the other tiles."
                )
            return [tile for tile in tiles if tile is not None] or None
    tile = _open_tile(str(path), path.name, layer)
    return None if tile is None else [tile]


def is_raster_name(path: Path) -> bool:
    """Tell whether a file in a folder or an archive is a raster, and not a hidden file or a sidecar."""
    return path.suffix.lower() in RASTER_SUFFIXES and not path.name.startswith(".")


def _open_tile(source: str, name: str, layer: str | int | None) -> Tile | None:
    with ExitStack() as stack:
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = stack.enter_context(open_raster(source))
        except (RasterioError, CRSError, UnicodeError):
            return None
        if dataset.count == 0:
            variables = {full.rsplit(":", 1)[-1].strip("/"): full for full in dataset.subdatasets}
            if not variables:
                return None
            if layer not in variables:
                raise InputError(f"{name} holds several rasters: {', '.join(variables)}. Say which with layer=.")
            return _open_tile(variables[layer], name, None)
        band = _choose_band(dataset, name, layer)
        cure = "Assign one in a GIS, or with: gdal_edit -a_srs EPSG:<code> FILE"
        crs = plane_crs(dataset.crs or None, name, cure)
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(f"{name} does not say where its cells lie. Export it again as a GeoTIFF, from a GIS.")
        if dataset.dtypes[band - 1].startswith("complex"):
            raise InputError(f"{name} holds complex numbers, not class codes. Use a land-cover map.")
        colours = None
        with suppress(ValueError):
            colours = {code: colour[:3] for code, colour in dataset.colormap(band).items()}
        tags = dataset.tags()
        titles = [dataset.descriptions[band - 1], *(tags.get(key) for key in ("title", "TITLE", "NC_GLOBAL#title"))]
        return Tile(
            name=name,
            source=source,
            crs=crs,
            transform=dataset.transform,
            shape=dataset.shape,
            nodata=dataset.nodatavals[band - 1],
            band=band,
            masked=MaskFlags.per_dataset in dataset.mask_flag_enums[band - 1],
            description=" ".join(filter(None, titles)),
            driver=dataset.driver,
            colours=colours,
        )


def is_picture(dtype: str, bands: int, says_red: bool, labelled: bool) -> bool:
    """Tell whether bands are red, green and blue. Measurements come in threes too, but seldom as bytes."""
    return dtype in ("uint8", "uint16") if says_red else dtype == "uint8" and bands in (3, 4) and not labelled


def _has_fractions(dataset: Any) -> bool:
    """Tell whether the middle row of a raster holds numbers that are not whole."""
    with suppress(RasterioError):
        values = dataset.read(window=Block(0, dataset.height // 2, dataset.width, 1), masked=True).compressed()
        return values.dtype.kind == "f" and bool((values[np.isfinite(values)] % 1).any())
    return False


def _choose_band(dataset: Any, name: str, layer: str | int | None) -> int:
    bands = [band for band, kind in enumerate(dataset.colorinterp, 1) if kind != ColorInterp.alpha] or [1]
    labels = {band: dataset.descriptions[band - 1] for band in bands}
    if layer is not None:
        for band, label in labels.items():
            if str(layer) in (str(band), label, dataset.tags(band).get("NETCDF_VARNAME")):
                return band
    elif len(bands) == 1:
        return bands[0]
    elif is_picture(dataset.dtypes[0], len(bands), ColorInterp.red in dataset.colorinterp, any(labels.values())):
        raise InputError(f"{name} {PICTURE} If one of its bands does hold classes, choose it, as in layer=1.")
    elif _has_fractions(dataset):
        raise InputError(f"{name} is {NUMBERS}. If one of its {len(bands)} bands holds classes, choose it with layer=.")
    listed = listing([f"{band} ({label})" if label else str(band) for band, label in labels.items()], 12)
    problem = "has several bands" if layer is None else f"has no band {layer!r}"
    raise InputError(f"{name} {problem}. Say which holds the classes with layer=, one of: {listed}.")
