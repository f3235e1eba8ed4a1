"""Numbers and pictures as short text, which the report's script unpacks."""

import base64
import io
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from movetrail.terrain.window import Bounds
from movetrail.units import SECOND


@dataclass(frozen=True)
class Frame:
    """An animal's own origin and unit of length, and the report's origin of time in nanoseconds."""

    west: float
    south: float
    unit: float
    epoch: int

    def packed(self, xy: np.ndarray) -> str:
        # A wild fix may lie anywhere on Earth, or nowhere.
        counts = np.nan_to_num((xy - [self.west, self.south]) / self.unit, nan=2**29).clip(-(2**29), 2**29)
        return pack(counts.round().T.ravel())

    def seconds(self, nanoseconds: np.ndarray) -> str:
        return pack(((nanoseconds - self.epoch) // SECOND).clip(-(2**29), 2**30))

    def timed(self, xy: np.ndarray, nanoseconds: np.ndarray) -> dict[str, Any]:
        return {"xy": self.packed(xy.reshape(-1, 2)), "seconds": self.seconds(nanoseconds)}


def pack(values: np.ndarray) -> str:
    """Differences, with the sign in the lowest bit, byte plane by byte plane, deflated. report.js undoes this."""
    steps: np.ndarray = np.diff(values.ravel().astype(np.int64), prepend=0)
    planes = ((steps << 1) ^ (steps >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def picture(values: np.ndarray, colours: np.ndarray, bounds: Bounds) -> dict[str, Any]:
    """Return a PNG of `colours[values]`, with its place on the map."""
    if len(colours) <= 256:
        image = Image.fromarray(values.astype(np.uint8))
        image.putpalette(colours.tobytes(), "RGBA")
    else:
        image = Image.fromarray(colours[values])
    content = io.BytesIO()
    image.save(content, "PNG", compress_level=3)
    return {"bounds": bounds, "source": "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()}
