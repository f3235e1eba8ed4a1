"""A track, a map and overlays brought together: one CRS, one cell size, and a movement model for each animal."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.errors import warn
from movetrail.execution.runner import Runner
from movetrail.files import PathLike
from movetrail.maps.landcover import LandCover, barrier_margin, cell_size
from movetrail.maps.overlays.overlay import Overlay, read_overlays
from movetrail.maps.overlays.sources import AreaSource, LineSource, NumberSource
from movetrail.maps.reader import read_landcover
from movetrail.movement.animal import Movement
from movetrail.observations import Observations
from movetrail.projection import working_crs
from movetrail.study.animal_fits import FitOptions, Fitted, fit_animals
from movetrail.study.detours import find_waypoints
from movetrail.study.map_agreement import animals_that_suit
from movetrail.study.overlay_agreement import check_overlays
from movetrail.times import typical_interval
from movetrail.tracks.reader import read_track
from movetrail.tracks.track import Track, observations, used_lonlat
from movetrail.units import HOUR, describe_length

# Polygons are cut into at most about this many cells round one animal, unless the user sets a resolution.
# Finer cells mean shorter steps too, and the time of a run grows with them.
_MOST_CHOSEN_CELLS = 12e6
# Where there are only lines, a cell is about as long as one of this many steps between two fixes.
_STEPS_AMONG_LINES = 12


@dataclass(frozen=True)
class Inputs:
    """What was read, before anything is fitted."""

    track: Track
    landcover: LandCover | None
    crs: CRS
    fixes: dict[str, Observations]
    overlays: Mapping[str, Overlay]

    @property
    def typical_interval(self) -> pd.Timedelta:
        """The typical time between fixes, over the whole study."""
        intervals = np.concatenate([one.intervals for one in self.fixes.values()])
        return pd.Timedelta(typical_interval(intervals) if len(intervals) else "1h")


@dataclass(frozen=True)
class Study(Inputs):
    """The inputs, and what was fitted to them."""

    fitted: Fitted
    cell: float | None
    """The size of a map cell in metres, or None with no map and no overlay."""
    barriers: bool
    """Whether anything may bar the way. If not, paths need fewer steps."""
    notes: tuple[str, ...]


def read_inputs(track: Any, landcover: Any, overlays: Any = None) -> Inputs:
    """Read a track, a map or None, and any overlays, and put the fixes in the working CRS."""
    track, named = read_track(track), read_overlays(overlays)
    cover = None if landcover is None else read_landcover(landcover)
    grids = [cover.crs] if cover else [tile.crs for one in area_sources(named).values() for tile in one.tiles[:1]]
    crs = working_crs(used_lonlat(track), [*grids, track.crs])
    return Inputs(track, cover, crs, observations(track, crs), named)


def area_sources(overlays: Mapping[str, Overlay]) -> dict[str, AreaSource | NumberSource]:
    """Return the sources of the overlays that are cut into cells."""
    return {name: one._source for name, one in overlays.items() if not isinstance(one._source, LineSource)}


def input_files(track: Track, landcover: LandCover | None, overlays: Iterable[Overlay] = ()) -> tuple[PathLike, ...]:
    """Return the user's files that were read, which no output may replace."""
    laid_over = (path for one in overlays for path in one._inputs)
    return (*track._inputs, *(landcover._inputs if landcover else ()), *laid_over)


def open_study(
    inputs: Inputs, options: FitOptions, runner: Runner, weights: np.ndarray | None, barrier_option: str = "preference"
) -> Study:
    """Check that track, map and overlays belong together, and fit. `weights` are those of the map's classes."""
    notes: list[str] = []
    fixes, cell = inputs.fixes, None
    if inputs.landcover is not None and weights is not None:
        fixes, notes = animals_that_suit(inputs.fixes, inputs.crs, inputs.landcover, weights, barrier_option)
    if inputs.overlays:
        notes += check_overlays(inputs.overlays, fixes, inputs.crs)
    detours = partial(find_waypoints, inputs.landcover, weights, inputs.overlays.values(), inputs.crs)
    fitted = fit_animals(fixes, inputs.crs, options, runner, detours)
    if inputs.landcover is not None or inputs.overlays:
        cell, remarks = _choose_cell(inputs, list(fitted.movements.values()))
        notes += remarks
        if inputs.landcover is not None and 0 < (margin := barrier_margin(inputs.landcover)) < cell / 2:
            notes.append(
                f"The margin of {describe_length(margin)} has no effect, as it is under half a cell of "
                f"{describe_length(cell)}. Give a wider margin=, or a finer resolution=."
            )
            warn(notes[-1])
    all_notes = (*inputs.track.notes, *fitted.notes, *(inputs.landcover.notes if inputs.landcover else ()), *notes)
    barriers = bool(inputs.overlays) or (weights is not None and bool((weights == 0).any()))
    return Study(
        inputs.track, inputs.landcover, inputs.crs, inputs.fixes, inputs.overlays, fitted, cell, barriers, all_notes
    )


def _choose_cell(inputs: Inputs, movements: list[Movement]) -> tuple[float, list[str]]:
    """A land cover that has a cell size keeps it. Otherwise take the finest that the map or an overlay calls for."""
    near, cover = np.concatenate([one.fixes.xy for one in movements]), inputs.landcover
    sizes = {name: source.cell_size(inputs.crs, near) for name, source in area_sources(inputs.overlays).items()}
    own = [size for size in sizes.values() if size is not None]
    cell, notes = None if cover is None else cell_size(cover, inputs.crs, near), []
    if cell is None:
        wanted = [max(size, _least_cell(movements) / 2) for size in own]
        if cover is not None or len(own) < len(sizes):
            for_polygons, note = _polygon_cell(movements, inputs.fixes)
            if for_polygons <= min(wanted, default=np.inf):
                wanted, notes = [for_polygons], [note + " Set resolution= to change that." * (cover is not None)]
        cell = min(wanted) if wanted else _line_cell(movements, inputs.typical_interval)
    for name, size in sizes.items():
        if size is not None and size < cell / 1.5:
            cure = " To keep its detail, read the land cover with a finer resolution=." * (cover is not None)
            notes.append(
                f'The overlay "{name}" has cells of {describe_length(size)}, and is read at the centres of cells of '
                f"{describe_length(cell)}.{cure}"
            )
    return cell, notes


def _line_cell(movements: list[Movement], interval: pd.Timedelta) -> float:
    """Lines are tested as they are, so cells only set the default step and serve to find routes."""
    hours = interval.value / HOUR / _STEPS_AMONG_LINES
    stride = min(math.sqrt(math.pi / 2 * one.at_one_speed().spread(hours)) for one in movements)
    return max(_round_size(stride, up=True), _least_cell(movements))


def _least_cell(movements: list[Movement]) -> float:
    """Return the size at which the ground round the animal that ranges furthest has _MOST_CHOSEN_CELLS."""
    area = 0.0
    for one in movements:
        longest = min(float(np.max(np.diff(one.fixes.hours))), 24.0)
        margin = 10 * math.sqrt(one.model.spread(longest))
        area = max(area, float(np.prod(np.ptp(one.fixes.xy, axis=0) + margin)))
    return _round_size(math.sqrt(area / _MOST_CHOSEN_CELLS), up=True)


def _polygon_cell(movements: list[Movement], stated: dict[str, Observations]) -> tuple[float, str]:
    """Choose the cell size for polygons: half the error of the more precise fixes, unless that is too many cells."""
    errors = np.concatenate([np.abs(np.linalg.det(stated[one.fixes.animal].cov)) ** 0.25 for one in movements])
    wanted = _round_size(float(np.nanquantile(errors, 0.1)) / 2, up=False)
    cell = max(wanted, _least_cell(movements))
    reason = (
        "to suit the errors of the more precise fixes"
        if cell == wanted
        else f"which is coarser than the {describe_length(wanted)} that would suit the fix errors, as the area is large"
    )
    return cell, f"The polygons were cut into cells of {describe_length(cell)}, {reason}."


def _round_size(metres: float, *, up: bool) -> float:
    sizes = 10.0 ** math.floor(math.log10(metres)) * np.array([1, 2, 2.5, 5, 10])
    return float(sizes[sizes >= metres * 0.99][0] if up else sizes[sizes <= metres * 1.05][-1])
