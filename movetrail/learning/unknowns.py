"""What is to be learnt, and the features of a path that it weighs.

The log weight of a path is linear in its features: the hours in each class and area, the hours near each knot of a
curve, and the crossings of each set of lines. All weights that are known make one more feature, whose factor is 1.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from movetrail.maps.overlays.overlay import Overlay, holds_at
from movetrail.maps.overlays.sources import NumberSource
from movetrail.sampling.map_window import WeightedMap
from movetrail.study.inputs import Study
from movetrail.study.map_agreement import sample_fixes
from movetrail.terrain.effects import Effect, Kind

KNOWN = 0
"""The feature that is the log weight of a path under all known weights, with its bonus for turning back."""

_KNOTS = 6
_TAIL = 0.005  # the share of the values near the track that lie beyond each end of a curve


class Term(NamedTuple):
    """The classes of the land cover, or one overlay."""

    name: str
    kind: Kind | Literal["classes"]
    features: slice
    """Unless it is of lines, the last one is no data."""
    values: tuple[float, ...] = ()
    """The knots of a curve."""


@dataclass(frozen=True)
class Unknowns:
    land: WeightedMap
    """With the barriers and the known weights. What is to be learnt weighs 1 on it."""
    terms: tuple[Term, ...] = ()

    @property
    def known(self) -> np.ndarray:
        """The factor on each feature while nothing is learnt."""
        return 1.0 * (np.arange(self.terms[-1].features.stop if self.terms else 1) == KNOWN)


def list_unknowns(land: WeightedMap, *, classes: bool, overlays: Collection[str]) -> Unknowns:
    """Number the features of the land cover's `classes`, if they are to be learnt, and of the named overlays."""
    terms, first = [], KNOWN + 1
    if classes:
        terms.append(Term("", "classes", slice(first, first := first + len(land.weights))))
    for one in land.overlays:
        if one.name in overlays:
            count = {"lines": 1, "area": 3, "numbers": len(one.effect.values) + 1}[one.effect.kind]
            terms.append(Term(one.name, one.effect.kind, slice(first, first := first + count), one.effect.values))
    return Unknowns(land, tuple(terms))


def flat_effect(overlay: Overlay, study: Study) -> Effect:
    """Return weights of 1. A curve gets knots that span the passable values within a step of the fixes."""
    source = overlay._source
    if not isinstance(source, NumberSource):
        return Effect(source.kind, (1.0,))
    xy, time, _ = sample_fixes({name: one.fixes for name, one in study.fitted.movements.items()})
    steps = np.concatenate([np.diff(one.fixes.xy, axis=0) for one in study.fitted.movements.values()])
    xy, time = xy[holds_at(overlay, time)], time[holds_at(overlay, time)]
    near = xy + steps[np.random.default_rng(0).integers(len(steps), size=len(xy))]
    values = np.concatenate([source.values_at(study.crs, places, time) for places in (xy, near)])
    knots = _knots(values[(values >= overlay._allowed[0]) & (values <= overlay._allowed[1])])
    return Effect("numbers", (1.0,) * len(knots), knots)


def _knots(values: np.ndarray) -> tuple[float, ...]:
    """Space round numbers halfway between evenly and by quantiles, so that each has data and no span is left bare."""
    if len(distinct := np.unique(values)) <= _KNOTS:
        return tuple(distinct.tolist()) or (0.0,)
    quantiles = np.quantile(values, np.linspace(_TAIL, 1 - _TAIL, _KNOTS))
    low, high = quantiles[[0, -1]] if quantiles[0] < quantiles[-1] else (values.min(), values.max())
    knots = (quantiles + np.linspace(low, high, _KNOTS)) / 2
    return tuple((np.unique(knots.round(-int(np.floor(np.log10((high - low) / 20))))) + 0.0).tolist())
