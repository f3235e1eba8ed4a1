"""Fields on a grid from which invented landscapes are composed. Lengths are in kilometres."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree


def curve(points: Sequence[Sequence[float]] | np.ndarray, per_span: int = 64) -> np.ndarray:
    """Return a smooth curve through the points, with `per_span` equal steps of time from each to the next."""
    spans = len(points) - 1
    return CubicSpline(np.arange(spans + 1), points, bc_type="natural")(np.arange(spans * per_span + 1) / per_span)


@dataclass(frozen=True)
class Canvas:
    """A grid whose row 0 is the northernmost, with (0, 0) at its south-west corner."""

    columns: int
    rows: int
    cell: float
    rng: np.random.Generator

    @property
    def xy(self) -> np.ndarray:
        """(rows, columns, 2) centres of the cells."""
        x, y = np.meshgrid(np.arange(self.columns) + 0.5, np.arange(self.rows)[::-1] + 0.5)
        return np.stack([x, y], axis=-1) * self.cell

    def noise(self, size: float, *, roughness: float = 1.6, stretch: float = 1.0, angle: float = -55.0) -> np.ndarray:
        """Return a fractal field of unit variance, with features up to about `size` across.

        A lower `roughness` exponent gives more fine detail. Features are `stretch` times longer along `angle`,
        in degrees from east, as ice leaves them.
        """
        east = np.fft.rfftfreq(self.columns, self.cell)[None, :]
        north = -np.fft.fftfreq(self.rows, self.cell)[:, None]
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        frequency = np.hypot(stretch * (east * cos + north * sin), north * cos - east * sin)
        white = np.fft.rfft2(self.rng.random((self.rows, self.columns)) - 0.5)
        field = np.fft.irfft2(white * (frequency**2 + size**-2) ** (-roughness / 2), s=(self.rows, self.columns))
        return (field - field.mean()) / field.std()

    def distance(self, points: Sequence[Sequence[float]] | np.ndarray, xy: np.ndarray | None = None) -> np.ndarray:
        """Return the distance from each cell, or from each of `xy`, to the nearest of the points."""
        return KDTree(points).query(self.xy if xy is None else xy)[0]

    def basin(self, spines: Sequence[Sequence[Sequence[float]]]) -> np.ndarray:
        """Return the distance outside shapes drawn as curves of (x, y, half-width). It is negative inside."""
        xy = self.xy
        outside = np.full((self.rows, self.columns), np.inf)
        for spine in spines:
            for x, y, radius in curve(spine, 8):
                np.minimum(outside, np.hypot(xy[..., 0] - x, xy[..., 1] - y) - radius, out=outside)
        return outside

    def patches(self, count: int, wobble: float) -> np.ndarray:
        """Cut the grid into `count` plots with edges that wobble, and return a uniform random number for each plot."""
        centres = self.rng.random((count, 2)) * (self.columns * self.cell, self.rows * self.cell)
        shift = np.stack([self.noise(0.4), self.noise(0.4)], axis=-1) * wobble
        return self.rng.random(count)[KDTree(centres).query(self.xy + shift, p=1)[1]]


def without_specks(mask: np.ndarray, least: int) -> np.ndarray:
    """Remove the patches, and fill the holes, of fewer than `least` cells."""
    for _ in range(2):
        labels, _ = ndimage.label(mask)
        mask = ~(mask & (np.bincount(labels.ravel())[labels] >= least))
    return mask
