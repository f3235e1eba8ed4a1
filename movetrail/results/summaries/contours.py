"""The most used ground that holds a given share of an animal's time.

Cells are taken in order of use until they hold the share. Where the draws are too few to fill the
cells, that order is mostly chance, and the result would be a spray of single cells whose area grows
with the number of draws. The order then comes from a smoothed map, while the time held is still
counted from the draws themselves.
"""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from movetrail.errors import InputError
from movetrail.results.animal_paths import AnimalPaths
from movetrail.results.lattice import Cells, Lattice
from movetrail.results.result import Result
from movetrail.results.summaries import cautions
from movetrail.results.summaries.activity import States, animals_in, read_states
from movetrail.results.summaries.cells import lattice_of, visited_cells
from movetrail.terrain.preference import class_weights

LEVELS = (0.5, 0.95)
UNSEEN_SHARE = 0.02
"""Cells are full enough if half the draws spend at most this share of time in cells that the other half never met."""
MOST_BLOCKS = 6_000_000


@dataclass(frozen=True)
class Ranking:
    """A grid of blocks of `size` by `size` cells, scored by use. Its first block is (top, left) among blocks."""

    score: np.ndarray
    blocks: Cells
    size: int
    top: int
    left: int

    def best(self, level: float) -> np.ndarray:
        """Return a mask of the best blocks that hold `level` of the time."""
        rows, columns = self.blocks.rows - self.top, self.blocks.columns - self.left
        scores = self.score[rows, columns]
        order = np.argsort(-scores, kind="stable")
        held = np.cumsum(self.blocks.total[order])
        last = min(int(np.searchsorted(held, level * held[-1] * (1 - 1e-12))), len(order) - 1)
        mask = self.score > scores[order[last]]
        mask[rows[order[: last + 1]], columns[order[: last + 1]]] = True
        return mask


def contours(result: Result, levels: float | Sequence[float], state: Any) -> gpd.GeoDataFrame:
    """Return a row per animal and level."""
    shares, states = _checked(levels), read_states(result, state)
    cautions.give(cautions.of_contours(result))
    tables = [animal_contours(paths, shares, states=states) for paths in animals_in(result, states)]
    table = pd.concat(tables, ignore_index=True)
    return gpd.GeoDataFrame(table, geometry="geometry", crs=result.crs)


def animal_contours(
    paths: AnimalPaths, levels: tuple[float, ...] = LEVELS, cells: Cells | None = None, states: States = None
) -> pd.DataFrame:
    """Return animal, level, area in square metres and in square kilometres, and geometry."""
    key = ("contours", paths.name, levels, states)
    if key not in paths.result._memo:
        cells = cells or visited_cells(paths, states)
        lattice = lattice_of(paths.result)
        ranking = _rank(cells, _smoothing(cells))
        shapes = np.array([_outline(paths, cells, ranking, level, lattice) for level in levels])
        area = shapely.area(shapes)
        columns = {"animal": paths.name, "level": levels, "area": area, "area_km2": area / 1e6, "geometry": shapes}
        paths.result._memo[key] = pd.DataFrame(columns)
    return paths.result._memo[key]


def _checked(levels: float | Sequence[float]) -> tuple[float, ...]:
    given = np.ravel(np.array(levels, dtype=object)).tolist()
    if not given or not all(isinstance(level, numbers.Real) and 0 < float(level) <= 1 for level in given):
        raise InputError(f"levels={levels!r} must be shares of time over 0 and up to 1, such as levels=(0.5, 0.95).")
    return tuple(float(level) for level in given)


def _smoothing(cells: Cells) -> int:
    """Return the width, in cells, of the smallest blocks that the draws fill."""
    width = 1
    while cells.sums[1].any() and width < 4096:
        even, odd = cells.in_blocks(width).sums
        if even[odd == 0].sum() + odd[even == 0].sum() <= UNSEEN_SHARE:
            break
        width = math.ceil(width * 1.4)
    return width


def _rank(cells: Cells, width: int) -> Ranking:
    top, left, bottom, right = cells.box
    size = max(1, width // 4, math.ceil(math.sqrt((bottom - top) * (right - left) / MOST_BLOCKS)))
    blocks = cells.in_blocks(size)
    # Three running means make a near-Gaussian kernel, with a standard deviation of about half the width.
    reach = round((width / size - 1) / 2 + 0.01)
    top, left, bottom, right = blocks.box
    top, left = top - 3 * reach, left - 3 * reach
    score = np.zeros((bottom + 3 * reach - top, right + 3 * reach - left), dtype=np.float32 if reach else float)
    score[blocks.rows - top, blocks.columns - left] = blocks.total
    if reach:
        from scipy.ndimage import uniform_filter

        for _ in range(3):
            score = uniform_filter(score, 2 * reach + 1, mode="constant")
    return Ranking(score, blocks, size, top, left)


def _outline(paths: AnimalPaths, cells: Cells, ranking: Ranking, level: float, lattice: Lattice) -> shapely.Geometry:
    mask, size = ranking.best(level), ranking.size
    top, left = ranking.top, ranking.left
    rows, columns = cells.rows // size - top, cells.columns // size - left
    if np.count_nonzero(mask) * size**2 > np.count_nonzero(mask[rows, columns]):  # it takes in unvisited cells
        blocked = _barriers(paths)
        if blocked is not None:
            mask, top, left = _passable_part(mask, ranking, cells, paths, blocked, lattice)
            size, rows, columns = 1, cells.rows - top, cells.columns - left
        mask = _visited_patches(mask, rows, columns, _under_lines(paths.result, mask.shape, top, left, size, lattice))
    return _polygons(mask, top, left, size, lattice)


def _barriers(paths: AnimalPaths) -> np.ndarray | None:
    """Return which of a window's values are barriers, or None if none is."""
    maps, preference = paths.result._maps, paths.result.preference
    if maps is None or preference is None:
        return None
    blocked = class_weights(preference, maps.legend) == 0
    return blocked if blocked.any() else None


def _passable_part(
    mask: np.ndarray, ranking: Ranking, cells: Cells, paths: AnimalPaths, blocked: np.ndarray, lattice: Lattice
) -> tuple[np.ndarray, int, int]:
    """Return the mask on the window's own cells, less the barrier cells that no path is on, and its first cell."""
    window, size = paths.window, ranking.size
    assert window is not None
    window_top, window_left = lattice.cell_at_corner(window.west, window.north)
    height, width = window.classes.shape
    box = cells.box
    top = min(box[0], max(window_top, ranking.top * size))
    left = min(box[1], max(window_left, ranking.left * size))
    bottom = max(box[2], min(window_top + height, (ranking.top + mask.shape[0]) * size))
    right = max(box[3], min(window_left + width, (ranking.left + mask.shape[1]) * size))
    fine = mask[np.arange(top, bottom) // size - ranking.top][:, np.arange(left, right) // size - ranking.left]
    visited = cells.rows - top, cells.columns - left
    held = fine[visited]
    rows = np.arange(max(top, window_top), min(bottom, window_top + height))
    first, last = max(left, window_left), min(right, window_left + width)
    for row in rows if last > first else ():
        classes = window.classes[row - window_top, first - window_left : last - window_left]
        fine[row - top, first - left : last - left] &= ~blocked[classes]
    fine[visited] = held
    return fine, top, left


def _under_lines(
    result: Result, shape: tuple[int, ...], top: int, left: int, size: int, lattice: Lattice
) -> np.ndarray:
    """Tell which blocks of a grid the overlays' lines, the edges of their areas or their limits pass through."""
    from rasterio import Affine
    from rasterio.features import rasterize

    lines = [line for one in result._overlays for line in one.lines[one.bold]]
    if not lines:
        return np.zeros(shape, dtype=bool)
    west, north = lattice.corner(top * size, left * size)
    place = Affine(size * lattice.cell_width, 0, west, 0, -size * lattice.cell_height, north)
    return rasterize(lines, shape, transform=place, all_touched=True, dtype="uint8") > 0


def _visited_patches(mask: np.ndarray, rows: np.ndarray, columns: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Drop patches that no path is in, such as those that smoothing has carried over a river or one of the `lines`."""
    from scipy.ndimage import binary_closing, label

    patches, count = label(mask & ~lines)
    visited = np.zeros(count + 1, dtype=bool)
    visited[patches[rows, columns]] = True
    visited[0] = False
    kept = visited[patches]
    kept[rows, columns] = True
    # A line with paths on both sides leaves no slit.
    return mask & (kept | binary_closing(kept, np.ones((3, 3)), mask=lines) if lines.any() else kept)


def _polygons(mask: np.ndarray, top: int, left: int, size: int, lattice: Lattice) -> shapely.Geometry:
    from rasterio.features import shapes

    used_rows, used_columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    mask = np.ascontiguousarray(mask[used_rows[0] : used_rows[-1] + 1, used_columns[0] : used_columns[-1] + 1])
    patches = [shape["coordinates"] for shape, _ in shapes(mask.view(np.uint8), mask=mask)]
    rings = [ring for patch in patches for ring in patch]
    corners = (np.concatenate(rings) + np.array([left + used_columns[0], top + used_rows[0]])) * size
    xy = corners * [lattice.cell_width, -lattice.cell_height] + [lattice.west, lattice.north]
    offsets = [np.cumsum([0, *map(len, parts)]) for parts in (rings, patches, [patches])]
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, xy, offsets)[0]
