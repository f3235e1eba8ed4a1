"""Where a segment gets thorough sweeps, and how many, within a budget."""

from typing import NamedTuple

import numpy as np

from movetrail.pipeline.scene import Scene, runs

RATES = (0.25, 1.25, 6.0)
"""Thorough sweeps per ordinary sweep that each level of effort adds to the one below."""

# Thorough sweeps may add this many times the grid to the cost of a sweep or, on a short segment, this many steps.
_SHARE, _STEPS = 5.0, 20_000


class Place(NamedTuple):
    """Grid points `first` to `last`, and their thorough sweeps per ordinary sweep."""

    first: int
    last: int
    rate: float


def slow_places(scene: Scene, levels: np.ndarray, cost: float) -> tuple[Place, ...]:
    """Plan for each interval's level of effort. A step of a thorough sweep costs `cost` ordinary ones."""
    knots = scene.knots
    spans = [(*span, rate) for level, rate in enumerate(RATES) for span in runs(levels > level, 0)]
    if not spans:
        return ()
    first, last, rates = map(np.array, zip(*spans, strict=True))
    # The ends of a place stay put, so they must lie some way outside it.
    margin = max(int(1.5 * np.median(np.diff(knots))), 4)
    starts, stops = np.maximum(knots[first] - margin, 0), np.minimum(knots[last] + margin, knots[-1])

    # Where the budget binds, it is the dearest intervals that go short.
    intervals, budget = last - first, max(_SHARE * len(scene), _STEPS)
    each = rates * (stops - starts) * cost / intervals
    cap = each.max()
    while np.minimum(each, cap) @ intervals > budget:
        cap *= 0.9
    rates = rates * np.minimum(cap / each, 1)
    return tuple(map(Place, starts.tolist(), stops.tolist(), rates.tolist()))
