"""Telling the fit of the detours that barriers force.

A fish that goes steadily down a winding river has fixes on a straight line, and a fit to those alone rules out the
river. So where a barrier blocks all that the one-speed fit finds plausible between two fixes, and a modest detour gets
round it, waypoints along that detour are added to the fixes from which the states are fitted. Paths are not tied to
them: they only teach the model how fast the animal must go, and how much it must turn.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from movetrail.maps.landcover import LandCover, cell_size, positions_at, window_for_paths
from movetrail.maps.lattice import blank_window
from movetrail.maps.overlays.overlay import ANY_VALUE, Overlay, holds_at, passable_values
from movetrail.maps.overlays.sources import LineSource
from movetrail.movement.animal import Movement, Waypoints
from movetrail.terrain.ground import Ground
from movetrail.terrain.legends import plain_legend
from movetrail.terrain.lines import LineSet
from movetrail.terrain.overlaid import Overlaid, Sheet, weigh_overlaid
from movetrail.terrain.shortest_route import shortest_route
from movetrail.terrain.window import Bounds
from movetrail.units import HOUR

_LONGEST_DETOUR = 3.0  # times the straight line. A longer way round is more likely a fault of the map or the fix.
_CLEAR_STEP = 6.0  # standard deviations of the fixes' errors
_PLAUSIBLE = 2.5  # standard deviations of the path
_MOST_STEPS_PROBED, _MOST_DETOURS, _MOST_WAYPOINTS = 500, 40, 16
_CELLS_ALONG, _MOST_CELLS_ALONG = 150, 700  # the straight line: for polygons, and at most for a raster


@dataclass(frozen=True)
class _Barriers:
    """All that bars the way. `cover` is None unless some class does."""

    crs: CRS
    cover: LandCover | None
    passable: np.ndarray
    """For each class of the map, and for no data."""
    overlays: list[Overlay]

    def block(self, ways: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Tell for which steps there is no getting through. `ways` is (steps, points, ways side by side, 2)."""
        probes, fenced = ways[:, 1:-1], np.zeros((len(ways), ways.shape[2]), dtype=bool)
        xy, barred = probes.reshape(-1, 2), np.zeros(probes.shape[:3], dtype=bool)
        if self.cover is not None:
            barred |= ~self.passable[positions_at(self.cover, self.crs, xy)].reshape(barred.shape)
        for overlay in self.overlays:
            source, held = overlay._source, holds_at(overlay, time)
            if isinstance(source, LineSource):
                edges = source.edges(self.crs, (*ways.min(axis=(0, 1, 2)), *ways.max(axis=(0, 1, 2))))
                lines = shapely.STRtree(shapely.linestrings(edges.reshape(-1, 2, 2)))
                met = lines.query(shapely.linestrings(ways.swapaxes(1, 2)).ravel(), "intersects")[0]
                fenced.flat[met[held[met // ways.shape[2]]]] = True
            else:
                values = source.values_at(self.crs, xy, np.repeat(time, len(xy) // len(time))).reshape(barred.shape)
                low, high = passable_values(overlay)
                barred |= ((values < low) | (values > high)) & held[:, None, None]
        return np.any(np.all(barred, axis=2), axis=1) | np.all(fenced, axis=1)

    def cell_size(self, near: np.ndarray) -> float | None:
        """Return that of the land cover, or else of the finest overlay, if any has cells of its own."""
        sources = (one._source for one in self.overlays)
        sizes = (one.cell_size(self.crs, near) for one in sources if not isinstance(one, LineSource))
        own = None if self.cover is None else cell_size(self.cover, self.crs, near)
        return own or min(filter(None, sizes), default=None)

    def ground(self, bounds: Bounds, cell: float, time: np.ndarray) -> Ground:
        """Return the barriers as they are at one instant, which is an array of one."""
        if self.cover is None:
            window = blank_window(plain_legend("land"), bounds, cell, cell)
            weights = np.ones(window.nodata + 1)
        else:
            window = window_for_paths(self.cover, self.crs, bounds, cell, np.flatnonzero(~self.passable).tolist())
            weights = 1.0 * self.passable
        sheets, lines, zero = [], [], np.zeros(1, np.int64)
        for overlay in (one for one in self.overlays if holds_at(one, time)[0]):
            if isinstance(source := overlay._source, LineSource):
                lines.append(LineSet("", source.edges(self.crs, window.bounds), 0.0, np.ones(1), np.zeros(1)))
            else:
                values = source.cut(self.crs, window, int(source.slice_at(time)[0]), barrier=True)
                sheets.append(Sheet("", values[None], zero, zero, zero, 0.0, passable_values(overlay)))
        return weigh_overlaid(window, weights, HOUR, Overlaid(tuple(sheets), tuple(lines)))


def find_waypoints(
    cover: LandCover | None, weights: np.ndarray | None, overlays: Iterable[Overlay], crs: CRS, movement: Movement
) -> Waypoints:
    """Return points on the forced detours of an animal, given its fit at one speed."""
    fixes, found = movement.fixes, [(np.zeros(0, np.int64), np.zeros((0, 2)), np.zeros(0))]
    passable = np.ones(0, dtype=bool) if weights is None else weights != 0
    barring = [one for one in overlays if passable_values(one) != ANY_VALUE]
    barriers = _Barriers(crs, None if passable.all() else cover, passable, barring)
    steps = _blocked_steps(barriers, movement) if barriers.cover is not None or barring else np.zeros(0, int)
    for step in steps[:: 1 + len(steps) // _MOST_DETOURS]:
        ends, (start, stop) = fixes.xy[step : step + 2], fixes.time[step : step + 2]
        length = float(np.hypot(*(ends[1] - ends[0])))
        cell = barriers.cell_size(ends) or length / _CELLS_ALONG
        if length > _MOST_CELLS_ALONG * cell:
            continue
        low, high = ends.mean(axis=0) + np.array([[-1], [1]]) * (_LONGEST_DETOUR / 2 * length + 2 * cell)
        ground = barriers.ground((low[0], low[1], high[0], high[1]), cell, fixes.time[step : step + 1])
        route = shortest_route(ground, ends, np.sqrt(np.einsum("nii->n", fixes.cov[step : step + 2]) / 2))
        line = None if route is None else shapely.LineString(route).simplify(cell)
        if line is not None and line.length < _LONGEST_DETOUR * length:
            shares = np.linspace(0, 1, min(2 * len(line.coords), _MOST_WAYPOINTS + 2))[1:-1]
            xy = shapely.get_coordinates(shapely.line_interpolate_point(line, shares, normalized=True))
            # The pace along the way is a guess, so each waypoint is loose by a fraction of their spacing.
            found.append(
                (start + (shares * (stop - start)).astype(np.int64), xy, np.full(len(xy), line.length * shares[0] / 8))
            )
    return Waypoints(*map(np.concatenate, zip(*found, strict=True)))


def _blocked_steps(barriers: _Barriers, movement: Movement) -> np.ndarray:
    """Return the steps across which, somewhere, all plausible ground is barrier. A few probes of the map tell."""
    fixes = movement.fixes
    chords, hours, error = np.diff(fixes.xy, axis=0), np.diff(fixes.hours), np.einsum("nii->n", fixes.cov) / 2
    lengths, noise = np.hypot(*chords.T), error[1:] + error[:-1]
    steps = np.flatnonzero((lengths > _CLEAR_STEP * np.sqrt(noise)) & (hours > 0) & ~movement.breaks[1:])
    steps = steps[:: 1 + len(steps) // _MOST_STEPS_PROBED]
    if not len(steps):
        return steps
    # The variance of a walk midway between two known points, at a quarter of that of its second difference.
    midway = movement.model.spread(hours[steps] / 2) - movement.model.spread(hours[steps]) / 4
    across = (
        chords[steps, ::-1] * [-1, 1] * (np.sqrt(np.maximum(midway, 0) + noise[steps] / 4) / lengths[steps])[:, None]
    )
    shares, sides = np.linspace(0.15, 0.85, 8)[:, None, None], np.linspace(-_PLAUSIBLE, _PLAUSIBLE, 7)[:, None]
    probes = fixes.xy[steps, None, None] + shares * chords[steps, None, None] + sides * across[:, None, None]
    starts, ends = (np.broadcast_to(fixes.xy[at, None, None], probes[:, :1].shape) for at in (steps, steps + 1))
    return steps[barriers.block(np.concatenate([starts, probes, ends], axis=1), fixes.time[steps])]
