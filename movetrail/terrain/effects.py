"""The weights of an overlay, given or learnt."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

Kind = Literal["lines", "area", "numbers"]


@dataclass(frozen=True)
class Effect:
    """One weight for each crossing of lines or each hour in an area, or weights per hour along a curve of numbers."""

    kind: Kind
    weights: tuple[float, ...]
    values: tuple[float, ...] = ()
    """Of a curve: the rising numbers that have those weights."""
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    """The 95% intervals of learnt weights."""
    rare: tuple[bool, ...] = ()

    def table(self, name: str, hours: float) -> pd.DataFrame:
        """Return the rows of `Preference.table`, with weights that apply once in so many hours."""
        labels = knot_labels(name, self.values) or [name]
        numbers = np.array([self.weights, self.low, self.high]).T ** (1.0 if self.kind == "lines" else hours)
        return pd.DataFrame(numbers, pd.Index(labels, name="class"), ["weight", "low", "high"]).assign(rare=self.rare)

    def describe(self) -> str:
        if set(self.weights) == {1.0}:
            return "no weight"
        if self.kind == "numbers":
            pairs = (f"{weight:.3g} at {value:.7g}" for value, weight in zip(self.values, self.weights, strict=True))
            return f"weights per hour of {', '.join(pairs)}"
        unit = "crossing" if self.kind == "lines" else "hour inside"
        return f"a weight of {self.weights[0]:.3g} per {unit}" if self.weights[0] else "a barrier"


def knot_labels(name: str, values: tuple[float, ...]) -> list[str]:
    """Name the points of a curve, with all the digits that a raster holds."""
    return [f"{name} = {value:.7g}" for value in values]


def checked_effect(kind: Kind, rare: list[bool], **numbers: list[float]) -> Effect:
    """Return a learnt effect from the fields of a file. Raise ValueError or TypeError if they make no sense."""
    effect = Effect(
        kind, rare=tuple(map(bool, rare)), **{name: tuple(map(float, own)) for name, own in numbers.items()}
    )
    count, positive = (
        len(effect.values) if kind == "numbers" else 1,
        np.array([effect.weights, effect.low, effect.high]),
    )
    shaped = kind in get_args(Kind) and positive.shape[1] == len(rare) == count > 0
    if not (shaped and np.all(np.isfinite(positive) & (positive > 0)) and np.all(np.diff(effect.values) > 0)):
        raise ValueError(effect)
    return effect
