"""The one result type: many possible paths of one animal or many.

Each method hands over to the module that does the work, and imports it only then, so that a run
which draws no picture never loads Matplotlib.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from pyproj import CRS

    from movetrail.files import PathLike
    from movetrail.movement.fit import Fit
    from movetrail.results.maps import Maps
    from movetrail.terrain.preference import Preference
    from movetrail.units import Duration


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Ensemble:
    """Whole paths that agree with the fixes, with how the animal moves and with the terrain.

    Every draw is equally likely. All intervals are conditional on the fitted movement and on the
    habitat weights: they do not include the uncertainty of either.
    """

    data: xr.Dataset
    """`x` and `y` as (draw, point) in metres, with `time` (UTC), `animal` and `segment` along `point`
    and `chain` along `draw`. The seed, the settings and the version are in `data.attrs`."""
    crs: CRS
    """The CRS of `x` and `y`."""
    fixes: gpd.GeoDataFrame
    """A row for every input row. `status` is "used", or the reason why it was not."""
    fit: Fit
    """The movement model of each animal."""
    preference: Preference | None
    """The habitat weights, or None if there was no map."""
    diagnostics: pd.DataFrame
    """A row per interval between fixes: animal, start, end, ess, rhat and mixed."""
    conflicts: pd.DataFrame
    """A row per place where the fixes contradict a barrier: animal, start, end and kind ("fix" or "crossing")."""
    gaps: pd.DataFrame
    """A row per gap between fixes that was too long to draw paths in: animal, start and end."""
    notes: tuple[str, ...] = ()
    """What was read, left out and assumed, in sentences."""
    _maps: Maps | None = None
    _inputs: tuple[PathLike, ...] = ()
    _memo: dict[Any, Any] = field(default_factory=dict, init=False)
    """Small results that several outputs need, and that each cost a pass over the draws."""

    def sel(self, *, animal: str | Iterable[str] | None = None, time: Any = None) -> Ensemble:
        """Return a smaller Ensemble.

        `animal` is a name or a list of names. `time` is a slice, which includes both its ends, a
        period such as "2021-05", an instant, or a list of instants. Times with no zone are UTC.
        """
        from movetrail.results.selection import select

        return select(self, animal, time)

    def occurrence(self) -> xr.DataArray:
        """Return the share of time spent in each cell, as (animal, y, x). It sums to 1 for each animal.

        The cells are the map's. With no map their size is chosen, and given in `attrs`.
        """
        from movetrail.results.occurrence import occurrence

        return occurrence(self)

    def contours(self, *, levels: float | Sequence[float] = (0.5, 0.95)) -> gpd.GeoDataFrame:
        """Return the most used ground that holds each share of an animal's time, with its area.

        This is where the animal was while it was tracked. It is not a home range.
        """
        from movetrail.results.contours import contours

        return contours(self, levels)

    def habitat_use(self, *, by: Literal["class", "group"] = "class") -> pd.DataFrame:
        """Return each animal's share of time by class or group: `mean`, and a 95% interval from `low` to `high`."""
        from movetrail.results.habitat import habitat_use

        return habitat_use(self, by)

    def distance(self, *, every: Duration | None = None) -> pd.DataFrame:
        """Return metres travelled (`mean`, and a 95% interval from `low` to `high`) and speeds in metres per hour.

        `every` is a duration such as "1D", or "MS" for calendar months. Where the fixes are too far
        apart to tell an animal's speed, its numbers are NaN and `identified` is False.
        """
        from movetrail.results.distance import distance

        return distance(self, every)

    def plot(
        self, *, kind: Literal["paths", "occurrence", "habitat", "mixing"] = "paths", ax: Axes | None = None
    ) -> Axes:
        """Draw on `ax`, or on a new figure, and return the axes."""
        from movetrail.results.plots import plot

        return plot(self, kind, ax)

    def to_geodataframe(self, *, draws: int | None = None, crs: Any = None, points: bool = False) -> gpd.GeoDataFrame:
        """Return a line per animal, segment and draw, or with `points=True` each draw's timed points.

        `draws` keeps only so many, spread over the chains. `crs` defaults to the working CRS.
        """
        from movetrail.results.layers import paths_frame

        return paths_frame(self, draws, crs, points)

    def to_geopackage(self, path: PathLike, *, draws: int | None = None, crs: Any = None, points: bool = False) -> Path:
        """Write styled layers for a GIS, and return the path.

        `draws` limits how many paths are written; the summary layers still use them all. `crs`
        defaults to the working CRS. `points=True` adds a layer of each draw's timed points.
        """
        from movetrail.results.geopackage import write_geopackage

        return write_geopackage(self, path, draws, crs, points)

    def to_netcdf(self, path: PathLike) -> Path:
        """Write the whole ensemble, which `open_ensemble` restores, and return the path."""
        from movetrail.results.netcdf_writer import write_netcdf

        return write_netcdf(self, path)

    def to_geotiff(self, path: PathLike) -> Path:
        """Write the occurrence map with a band per animal, and return the path."""
        from movetrail.results.geotiff import write_geotiff

        return write_geotiff(self, path)

    def to_html(self, path: PathLike) -> Path:
        """Write a report as one file that works offline, and return the path."""
        from movetrail.results.report import write_report

        return write_report(self, path)

    def __repr__(self) -> str:
        from movetrail.results.summary import summarise

        return summarise(self).as_text()

    def _repr_html_(self) -> str:
        from movetrail.results.summary import summarise

        return summarise(self).as_html()


def open_ensemble(path: PathLike) -> Ensemble:
    """Open a file written by `Ensemble.to_netcdf`. The draws stay on disk until they are needed."""
    from movetrail.results.netcdf_reader import read_netcdf

    return Ensemble(**read_netcdf(path))
