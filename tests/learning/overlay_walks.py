"""Tracks among roads and hills, and of animals that rest and sprint, by code that shares nothing with movetrail."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from tests.learning.terrain_walks import CELL, ORIGIN, SIDE, START, World, exact_step, resample

RELIEF = 100.0
"""Metres from the mean height to the hilltops."""
STEPS = 4
"""In each hour, which is the time between fixes."""


def height(xy):
    """Return the height of the cell under (2, n) places."""
    x, y = (np.floor(xy / CELL) + 0.5) * CELL
    return RELIEF * (np.sin(x / 170) + np.sin(y / 130)) / 2


def as_fixes(path, rng, error=15.0):
    x, y = (path[::STEPS] + ORIGIN + rng.normal(0, error, path[::STEPS].shape)).T
    return pd.DataFrame({"time": START + pd.to_timedelta(np.arange(len(x)), unit="h"), "x": x, "y": y, "sd": error})


@dataclass(frozen=True)
class Landscape:
    """A path is weighted by `crossing` for each road, and for each hour by a curve of the height, 1 at height 0."""

    crossing: float = 0.4
    rise: float = 0.8
    """The log weight on the hilltops."""
    rests: bool = False
    """Whether the animal stops for hours at a time."""
    fixes: int = 800
    spacing: float = 900.0
    """Metres between roads, which run north and south."""
    hump: float = 0.0
    """How much the log weight of the hilltops and the hollows falls short of a straight line."""

    def log_weight(self, heights):
        relative = np.asarray(heights) / RELIEF
        return self.rise * relative - self.hump * relative**2

    def draw(self, seed, population=400):
        """Return fixes in EPSG:3035, roads and heights. The path is the ancestry of a survivor among many walkers."""
        rng, count = np.random.default_rng(seed), (self.fixes - 1) * STEPS
        transition, root = exact_step(1.0, 300.0, 1 / STEPS)
        state, weight = np.zeros((2, 2, population)), np.ones(population)
        state[0] = rng.uniform(0, 5000, (2, 1))
        # Rests are not chosen by the weights, so the whole population shares them.
        awake = bouts(count + 1, rng) if self.rests else np.ones(count + 1, bool)
        places, parents = np.empty((count + 1, 2, population)), {}
        places[0] = state[0]
        for k in range(1, count + 1):
            weight, moving = weight * np.exp(self.log_weight(height(state[0])) / STEPS), awake[k]
            if weight.sum() ** 2 < 0.7 * population * (weight @ weight):
                parents[k] = resample(weight, population, rng)
                state, weight = state[:, :, parents[k]], np.ones(population)
            before = state[0]
            state = (transition @ state.reshape(2, -1) + root @ rng.standard_normal((2, 2 * population))).reshape(
                2, 2, -1
            )
            state[0] = state[0] if moving else before
            weight, places[k] = (
                weight * self.crossing ** np.abs(state[0, 0] // self.spacing - before[0] // self.spacing),
                state[0],
            )
            weight /= weight.max()
        path, (chosen,) = np.empty((count + 1, 2)), resample(weight, 1, rng)
        for k in range(count, -1, -1):
            path[k], chosen = places[k][:, chosen], parents[k][chosen] if k in parents else chosen
        return as_fixes(path, rng), *_layers(path, self.spacing)


def _layers(path, spacing):
    low, high = np.floor(path.min(axis=0) / CELL) - 60, np.ceil(path.max(axis=0) / CELL) + 60
    x, y = (np.arange(low[0], high[0]) + 0.5) * CELL, (np.arange(high[1], low[1], -1) - 0.5) * CELL
    coords = {"y": y + ORIGIN[1], "x": x + ORIGIN[0]}
    heights = xr.DataArray(height(np.array(np.meshgrid(x, y))), coords, ("y", "x"), attrs={"crs": "EPSG:3035"})
    lines = [shapely.LineString([(at, y[0]), (at, y[-1])]) for at in np.unique(x // spacing) * spacing]
    return gpd.GeoSeries(lines, crs=3035).translate(*ORIGIN), heights


def bouts(steps, rng, hours=5.0):
    """Tell at which steps an animal is on the move, in bouts of about so many hours."""
    return np.cumsum(rng.random(steps) < 1 / (hours * STEPS)) % 2 == 0


def den_dweller(seed, fixes=600, den=2, sigma=300.0):
    """Return the fixes and the map of an animal that heeds no terrain as it walks, but rests only in one class."""
    rng = np.random.default_rng(seed)
    world, (transition, root) = World.random(rng, lake=None), exact_step(1.0, sigma, 1 / STEPS)
    state, path, resting = np.zeros((2, 2)), np.empty(((fixes - 1) * STEPS + 1, 2)), False
    for k in range(len(path)):
        path[k], chance = state[0], rng.random()
        resting = chance > 1 / (8 * STEPS) if resting else world.classes_at(state[0]) == den and chance < 0.2
        state = transition @ state + root @ rng.standard_normal((2, 2))
        state[0] = path[k] if resting else state[0]
    return as_fixes(path, rng), world.map_round(path)


def shore_dweller(seed, fixes=600, rests=False):
    """Return the fixes and the map of an animal that heeds no class, and turns back at lakes, which field rings."""
    rng, fine = np.random.default_rng(seed), 4
    from_middle = np.abs(np.arange(SIDE) % 12 - 5.5)
    world = World((np.maximum.outer(from_middle, from_middle) < 4).astype(int), lake=(3, 3))
    transition, root = exact_step(1.0, 300.0, 1 / (STEPS * fine))
    state, path = np.zeros((2, 2)), np.empty(((fixes - 1) * STEPS * fine + 1, 2))
    awake = np.repeat(bouts(fixes * STEPS, rng) | (not rests), fine)
    for k in range(len(path)):
        path[k], moved = state[0], transition @ state + root @ rng.standard_normal((2, 2))
        if awake[k]:
            # Reversing keeps the animal evenly spread over the land.
            state = state * [[1], [-1]] if world.blocked(state[0, :, None], moved[0, :, None])[0] else moved
    return as_fixes(path[::fine], rng), world.map_round(path)
