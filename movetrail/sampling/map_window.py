"""Putting a segment on the map: its window, and the fixes that lie too deep in a barrier for their error."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from movetrail.errors import InputError
from movetrail.maps.landcover import LandCover, barrier_margin, read_window, window_for_paths
from movetrail.maps.lattice import blank_window
from movetrail.maps.overlays.sources import LineSource
from movetrail.maps.rasters.mosaic import own_lattice
from movetrail.projection import grid_to_ground
from movetrail.sampling.overlay_window import WeightedOverlay, cut_overlays
from movetrail.sampling.scene import Scene
from movetrail.study.limits import check_window
from movetrail.study.time_grid import Segment
from movetrail.terrain.ground import with_neutral_nodata
from movetrail.terrain.legends import LandClass, Legend
from movetrail.terrain.routes import PLAUSIBLE
from movetrail.terrain.window import Bounds, Window
from movetrail.units import HOUR

CONFLICT = 4.0
"""A fix conflicts if passable ground is further away than this many of its standard deviations."""
RELAXED = 2.0
"""Its error is then widened until passable ground is this many away."""
BARE = Legend("none", (LandClass(1, "ground", None, "#ffffff"),))
"""What lies under the overlays where there is no land cover."""


@dataclass(frozen=True)
class WeightedMap:
    """The map and the overlays, as one run uses them."""

    cover: LandCover | None
    crs: CRS
    cell: float
    weights: np.ndarray
    per: int
    overlays: tuple[WeightedOverlay, ...] = ()
    glance: int = HOUR
    """The weight of a line is that of a crossing as it is seen every so many nanoseconds."""

    def window(self, animal: str, bounds: Bounds, *, as_mapped: bool = False) -> Window:
        """Cut a window as paths meet it, or `as_mapped`, in which the margins of barriers keep their own classes."""
        check_window(animal, bounds, self.cell)
        if self.cover is None:
            return self._bare_window(bounds)
        read = read_window if as_mapped else window_for_paths
        return read(self.cover, self.crs, bounds, self.cell, np.flatnonzero(self.weights == 0).tolist())

    def _bare_window(self, bounds: Bounds) -> Window:
        """Take the cells of the overlay that set their size, if it lies in the working CRS."""
        sources = (one.overlay._source for one in self.overlays)
        lattices = (
            own_lattice(one.tiles, self.crs) for one in sources if not isinstance(one, LineSource) and one.tiles
        )
        own = next((one for one in lattices if one and min(one[:2]) == self.cell), (self.cell, self.cell, (0.0, 0.0)))
        window = blank_window(BARE, bounds, *own)
        window.classes[:] = 0
        return window


def blind_scene(segment: Segment, crs: CRS) -> Scene:
    fixes = segment.fixes
    return Scene(
        fixes.animal, segment.number, segment.model, segment.grid(), fixes.xy, fixes.cov, grid_to_ground(fixes.xy, crs)
    )


def site(segment: Segment, land: WeightedMap) -> tuple[Scene, np.ndarray]:
    """Return the segment's scene, with conflicting fixes relaxed, and which fixes those are."""
    scene = blind_scene(segment, land.crs)
    needed = _reach(scene, land.cell)
    while True:
        scene = _read(scene, land, needed)
        depth = scene.depths(scene.xy, scene.cov, CONFLICT)
        if np.isfinite(depth).all():
            break
        # All of the window is barrier, so look further afield.
        width = max(needed[2] - needed[0], needed[3] - needed[1])
        if width > 5000 * land.cell:
            raise InputError(
                f"No passable ground lies anywhere near some fixes of {scene.animal}. Check the barriers and legend=."
            )
        needed = (needed[0] - width, needed[1] - width, needed[2] + width, needed[3] + width)

    conflicting = depth > CONFLICT
    if conflicting.any():
        scene = scene.with_errors(scene.cov * np.where(conflicting, (depth / RELAXED) ** 2, 1.0)[:, None, None])
        wider = _reach(scene, land.cell)
        if min(wider[0] - needed[0], wider[1] - needed[1], needed[2] - wider[2], needed[3] - wider[3]) < 0:
            corners = np.array([needed, wider])
            scene = _read(scene, land, (*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0)))
    return scene, conflicting


def _reach(scene: Scene, cell: float) -> Bounds:
    """Return bounds that hold every plausible route, and every fix with the ground that its error could reach."""
    spread = (PLAUSIBLE + 1) * np.sqrt(np.einsum("kii->ki", scene.blind.cov))
    error = np.minimum(CONFLICT * np.sqrt(np.einsum("kii->ki", scene.cov)), spread.max())
    low = np.minimum((scene.blind.mean - spread).min(axis=0), (scene.xy - error).min(axis=0)) - 4 * cell
    high = np.maximum((scene.blind.mean + spread).max(axis=0), (scene.xy + error).max(axis=0)) + 4 * cell
    return low[0], low[1], high[0], high[1]


def _read(scene: Scene, land: WeightedMap, bounds: Bounds) -> Scene:
    window = land.window(scene.animal, bounds)
    # The ground near the track: points spread evenly over three standard deviations round the blind mean.
    count = 4096
    points = np.linspace(0, len(scene) - 1, count).astype(int)
    radius, angle = 3 * np.sqrt(np.arange(count) * 0.7548777 % 1), 2.3999632 * np.arange(count)
    spread = np.sqrt(np.einsum("kii->ki", scene.blind.cov[points])) + land.cell
    near = scene.blind.mean[points] + spread * radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    as_mapped = None
    if scene.grid.tallied and land.cover is not None:
        as_mapped = land.window(scene.animal, window.bounds, as_mapped=True) if barrier_margin(land.cover) else window
    weights = with_neutral_nodata(land.weights, window.classes_at(*near.T))
    return scene.on(
        window, weights, land.per, cut_overlays(land.overlays, land.crs, window, scene, near, land.glance), as_mapped
    )
