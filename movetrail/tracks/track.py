"""The Track, and what the other packages take from it."""

import datetime
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from movetrail.observations import Observations
from movetrail.projection import WGS84, ground_to_grid, reproject
from movetrail.tracks.columns.error_models import ELLIPSE, MODELS
from movetrail.tracks.covariances import to_covariance, transformed, turn_to_grid
from movetrail.tracks.summary import SourceReport, describe_sources
from movetrail.units import to_nanoseconds
from movetrail.wording import listing


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """The fixes of one animal or many, as `read_track` returns them.

    Print it to see what was read, left out and assumed. Every call that takes a track takes one of these.

    Its `fixes` are a GeoDataFrame with a row for every input row, and its `notes` are the sentences of that summary.

    Examples
    --------
    >>> import movetrail, pandas as pd
    >>> times = ["2021-05-01 06:00", "2021-05-01 10:00", "2021-05-01 14:00"]
    >>> table = pd.DataFrame({"animal": "Ada", "time": times, "lon": [11.04, None, 11.05], "lat": 46.01})
    >>> track = movetrail.read_track(table)
    >>> track.animals
    ['Ada']
    >>> track.fixes["status"].tolist()
    ['used', 'no position', 'used']
    """

    fixes: gpd.GeoDataFrame
    """A row for every input row, in input order.

    The columns are `animal`, `time` (UTC), `geometry`, `source`, `source_row`, `status` ("used", or why
    not), and the error: `sd_x` and `sd_y` in metres along the axes of `crs`, `rho` and `error_model`.
    """
    notes: tuple[str, ...] = ()
    """What was read, left out and assumed."""
    _inputs: tuple[Path, ...] = ()
    _sources: tuple[SourceReport, ...] = ()
    _timezone: datetime.tzinfo | None = None
    """The `timezone=` that the track was read with."""
    _mortality: np.ndarray | None = None
    """For each row, the tag's signal, so that a track that is cut can say whether the cut was enough."""

    @property
    def animals(self) -> list[str]:
        """The sorted names of the animals that have used fixes."""
        return sorted(self.fixes["animal"][self.fixes["status"] == "used"].unique())

    @property
    def crs(self) -> CRS:
        """The CRS of the positions: that of the file, or longitude and latitude."""
        return self.fixes.crs

    def __repr__(self) -> str:
        return "\n  ".join([f"Track of {listing(self.animals, 6)}", *self.notes])


def _used_rows(track: Track) -> np.ndarray:
    return np.flatnonzero((track.fixes["status"] == "used").to_numpy(dtype=bool))


def _coordinates(track: Track, rows: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(np.asarray(track.fixes.geometry.array)[rows])


def used_lonlat(track: Track) -> np.ndarray:
    """Return the (n, 2) longitudes and latitudes of the used fixes, in the order of their rows."""
    return reproject(_coordinates(track, _used_rows(track)), track.crs, WGS84)


def observations(track: Track, crs: CRS) -> dict[str, Observations]:
    """Return each animal's used fixes in time order, with positions and error covariances in `crs`.

    A fix that `crs` cannot hold is not finite.
    """
    fixes, rows = track.fixes, _used_rows(track)
    codes, names = pd.factorize(fixes["animal"].iloc[rows], sort=True)
    times = to_nanoseconds(fixes["time"])[rows]
    order = np.lexsort((times, codes))
    rows, times = rows[order], times[order]
    own = _coordinates(track, rows)
    cov = to_covariance(*(fixes[name].to_numpy(dtype=float)[rows] for name in ("sd_x", "sd_y", "rho")))

    # In the track's own CRS, errors stand as given. Only ellipses, measured on the ground, take its stretch.
    moved = (fixes["error_model"] == ELLIPSE).to_numpy(dtype=bool)[rows] | (track.crs != crs)
    if moved.any():
        cov[moved] = transformed(cov[moved], _change_of_axes(reproject(own[moved], track.crs, WGS84), track.crs, crs))
    xy = reproject(own, track.crs, crs)
    kinds = pd.Index(list(MODELS)).get_indexer(fixes["error_model"])[rows]
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
    return {
        name: Observations(name, *(values[start:end] for values in (rows, times, xy, cov, kinds)))
        for name, start, end in zip(names, np.r_[0, ends[:-1]], ends, strict=False)
    }


def _change_of_axes(lonlat: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """Return (n, 2, 2) matrices from ground metres along the axes of `source` to coordinates in `target`."""
    # Within 0.01 degrees these change by a part in 10,000, and most fixes share such a cell with many others.
    cells = lonlat.round(2)
    codes, distinct = pd.factorize(cells[:, 0] + 1j * cells[:, 1])
    places = np.column_stack([distinct.real, distinct.imag])
    with np.errstate(invalid="ignore"):
        return (ground_to_grid(places, target) @ turn_to_grid(places, source).transpose(0, 2, 1))[codes]


def inspection(track: Track) -> str:
    """Return the text of `movetrail inspect`: the columns chosen in each file, and the rows left out by reason."""
    return describe_sources(track.fixes, track._sources) + "\n\n" + "\n".join(track.notes)
