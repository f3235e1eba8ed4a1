"""Refusing at once a run that could not end well. The limits lie well above real studies."""

import itertools
import shutil
from pathlib import Path

import numpy as np

from movetrail.errors import InputError
from movetrail.execution import store
from movetrail.files import nearest_existing
from movetrail.observations import Observations
from movetrail.study.time_grid import FEWEST_STEPS, Segment, Timing, cut_at_gaps, grid_size, step_for
from movetrail.terrain.window import Bounds
from movetrail.units import describe_length

MOST_SEGMENT_POINTS = 10e6
MOST_POINTS = 1e9
MOST_BYTES_IN_MEMORY = 8e9
MOST_BYTES = 1e12
MOST_CELLS = 1e9
BYTES_PER_POSITION = 21
CHECKPOINT_BYTES_PER_POINT = 300
WORKING_BYTES_PER_POINT = 1000


def check_least_size(fixes: dict[str, Observations], timing: Timing, draws: int, checkpoint: Path | None) -> None:
    """Refuse, before anything is fitted or compiled, a run that is too large even with the coarsest default step."""
    sizes = [
        grid_size(part, timing.step or step_for(one, FEWEST_STEPS), timing.times)
        for one in fixes.values()
        if len(one.intervals)
        for part in cut_at_gaps(one, timing)
    ]
    if sizes:  # Which units are this run's is not known yet, so here all may be.
        _check_sizes(sizes, timing.times is not None, draws, checkpoint, _stored(checkpoint))


def check_size(segments: list[Segment], draws: int, checkpoint: Path | None, done: int = 0) -> None:
    """Refuse a grid or a result that is too large to hold. `done` bytes of it are in the checkpoint already."""
    _check_sizes([segment.size() for segment in segments], segments[0].times is not None, draws, checkpoint, done)


def _check_sizes(sizes: list[tuple[float, float]], times: bool, draws: int, checkpoint: Path | None, done: int) -> None:
    cure = "a longer step=" + " or fewer times=" * times
    longest, points = max(size[0] for size in sizes), sum(size[0] for size in sizes)
    if longest > MOST_SEGMENT_POINTS:
        where = f"in one unbroken stretch, which needs {_bytes(longest * WORKING_BYTES_PER_POINT)} of memory"
        raise InputError(_too_many_points(longest, MOST_SEGMENT_POINTS, where, cure))
    if points > MOST_POINTS:
        raise InputError(_too_many_points(points, MOST_POINTS, "in all", cure))

    _check_result(points, sum(size[1] for size in sizes), draws, checkpoint, done)


def _check_result(points: float, kept: float, draws: int, checkpoint: Path | None, done: int) -> None:
    size = kept * draws * BYTES_PER_POSITION
    smaller = 'keep fewer points with times= (such as times="1h") or a longer step=, or ask for fewer draws='
    if size > MOST_BYTES:
        raise InputError(
            f"The paths would take {_bytes(size)}, over the limit of {_bytes(MOST_BYTES)}. To go on, {smaller}."
        )
    if checkpoint is None and size > MOST_BYTES_IN_MEMORY:
        raise InputError(
            f"The paths would take {_bytes(size)} of memory, over the limit of {_bytes(MOST_BYTES_IN_MEMORY)}. "
            f"Give a folder as checkpoint=, so that they stay on disk, or {smaller}."
        )
    if checkpoint is not None:
        units = max(size + CHECKPOINT_BYTES_PER_POINT * points - done, 0)
        needed = units + size * (size > store.LARGEST_IN_MEMORY)
        if needed > (free := _free_space(checkpoint)):
            stored = _stored(checkpoint)
            delete = f" Deleting the folder would free {_bytes(stored)} of earlier work." * (stored > max(done, 1e5))
            raise InputError(
                f"The run needs {_bytes(needed)} in {checkpoint}, and that disk has only {_bytes(free)} free. "
                f"Make room, choose another folder, {smaller}.{delete}"
            )


def check_windows(segments: list[Segment], cell: float, covered: Bounds | None) -> None:
    """Refuse, before any is sampled, the maps that are too large even without a margin round the fixes."""
    for animal, own in itertools.groupby(segments, lambda segment: segment.fixes.animal):
        parts = [segment.fixes.xy for segment in own]
        whole = np.concatenate(parts)
        for xy in (*parts, whole if covered is None else np.clip(whole, covered[:2], covered[2:])):
            (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
            check_window(animal, (west, south, east, north), cell)


def check_window(animal: str, bounds: Bounds, cell: float) -> None:
    """Refuse a piece of map that is too large to hold."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    if not width * height / cell**2 <= MOST_CELLS:
        raise InputError(
            f"The map round {animal} would be {describe_length(width)} by {describe_length(height)}, which is "
            f"{width * height / cell**2:.2g} cells of {describe_length(cell)} and over the limit of {MOST_CELLS:.0e}. "
            "Read the map with a coarser resolution=, or smooth a shorter part of the track."
        )


def check_layers(animal: str, cells: int, layers: int) -> None:
    """Refuse overlays whose slices of time take as much room as too many `layers` of a window's cells."""
    if cells * layers > MOST_CELLS:
        raise InputError(
            f"The overlays round {animal} would take {_bytes(2 * cells * layers)} of memory, as each slice of time has "
            f"{cells:,} cells. The limit is {_bytes(2 * MOST_CELLS)}. Keep fewer slices, such as one a week, read the "
            "land cover with a coarser resolution=, or smooth a shorter part of the track."
        )


def _stored(checkpoint: Path | None) -> int:
    return 0 if checkpoint is None else sum(unit.stat().st_size for unit in checkpoint.glob("*.npz"))


def _free_space(folder: Path) -> int:
    try:
        return shutil.disk_usage(nearest_existing(folder)).free
    except OSError as error:  # such as a drive that is not there
        raise InputError(f"The folder {folder} cannot be used: {error.strerror}. Choose another.") from error


def _too_many_points(points: float, limit: float, where: str, cure: str) -> str:
    return f"The paths would have {points:,.0f} points {where}. The limit is {limit:,.0f}. Choose {cure}."


def _bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
