"""Which weights a run uses for its classes and overlays, and what its summary must say of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from movetrail.errors import InputError, warn
from movetrail.learning.unknowns import Unknowns, flat_effect, list_unknowns
from movetrail.maps.overlays.overlay import ANY_VALUE, describe_overlay
from movetrail.sampling.map_window import WeightedMap
from movetrail.sampling.overlay_window import WeightedOverlay
from movetrail.study.inputs import Inputs, Study
from movetrail.study.time_grid import FEWEST_STEPS, Timing
from movetrail.terrain.effects import Effect
from movetrail.terrain.preference import (
    Preference,
    barriers_only,
    class_weights,
    describe_barriers,
    effects_of,
    is_estimated,
    paper_preference,
    with_effects,
)
from movetrail.units import describe_duration

ENOUGH_FIXES = 50
"""A study with fewer is too short for the default weights to be learnt."""
FAILURES = (InputError, ArithmeticError, np.linalg.LinAlgError, MemoryError)
"""Where learning was not asked for by name, a run outlives these."""

_HOUR = pd.Timedelta("1h")
# Default weights do not depend on the user's seed, so that runs with different seeds sample the same posterior.
_OWN_SEED = 0
_NO_GAIN = "none improved the prediction of held-out fixes"
_ONE_CLASS = "there is only one passable class near the track"


@dataclass(frozen=True)
class Weighting:
    """A preference, the map and overlays that it applies to, and where it came from."""

    inputs: Inputs
    preference: Preference
    origin: Literal["default", "paper", "given", "estimate"]
    """Until it is settled, one that is to be learnt has only its barriers."""
    why_none: str = _NO_GAIN
    """Why what was to be learnt has no weights, if it has none."""

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each class of the map, and last that of no data."""
        cover = self.inputs.landcover
        return np.ones(2) if cover is None else class_weights(self.preference, cover.legend)

    @cached_property
    def effects(self) -> dict[str, Effect]:
        """The overlays' weights that are known: their own, or else the preference's."""
        stored = effects_of(self.preference)
        found = {name: one._effect or stored.get(name) for name, one in self.inputs.overlays.items()}
        return {name: effect for name, effect in found.items() if effect is not None}

    def for_study(self, study: Study) -> Self:
        """Give the default the paper's weights, under the paper's model or for want of fixes."""
        movements = study.fitted.movements.values()
        fixes = sum(len(one.fixes.intervals) + 1 for one in movements)
        if self.origin != "default" or (fixes >= ENOUGH_FIXES and any(one.model.switches for one in movements)):
            return self
        return replace(self, preference=_papers(self.inputs), origin="paper")

    def land(self, study: Study) -> WeightedMap:
        """What is not known yet weighs 1."""
        assert study.cell is not None
        overlays = tuple(
            WeightedOverlay(name, one, self.effects.get(name) or flat_effect(one, study))
            for name, one in study.overlays.items()
        )
        per, glance = self.preference.per.value, self._glance.value
        return WeightedMap(study.landcover, study.crs, study.cell, self.weights, per, overlays, glance)

    def unknowns(self, study: Study) -> Unknowns:
        cover, classes = study.landcover, False
        if cover is not None and self.origin in ("default", "estimate"):
            passable = {one.name for one, weight in zip(cover.legend.classes, self.weights, strict=False) if weight}
            classes = self.origin == "estimate" or len(passable) > 1
        return list_unknowns(self.land(study), classes=classes, overlays=study.overlays.keys() - self.effects.keys())

    def settled(self, study: Study, timing: Timing, seed: int, workers: int | None) -> Self:
        """Learn the weights that are not known."""
        self = self.for_study(study)
        if self.origin == "estimate":
            return replace(self, preference=self.estimate(study, timing, _HOUR, seed, workers))
        unknowns = self.unknowns(study)
        if not unknowns.terms:
            return replace(self, why_none=_ONE_CLASS)
        # These are slow to import, and many runs do without.
        from movetrail.learning.estimates import describe_fixes, learnt_preference
        from movetrail.learning.folds import deal_folds, shrunk
        from movetrail.learning.rounds import learn_quickly

        try:
            learnt = shrunk(learn_quickly(study, unknowns, timing, _OWN_SEED, workers), deal_folds(study))
            notes = [f"{describe_fixes(learnt)} Shrunk as far as best predicts held-out fixes."]
            return replace(self, preference=learnt_preference(learnt, self.preference, _HOUR, notes))
        except FAILURES as error:
            return self.failed(error)

    def estimate(
        self, study: Study, timing: Timing, per: pd.Timedelta, seed: int, workers: int | None, *notes: str
    ) -> Preference:
        """Learn in full, with no shrinking. `notes` are added to those of the result."""
        from movetrail.learning.doubts import doubts
        from movetrail.learning.estimates import describe_fixes, describe_walks, learnt_preference
        from movetrail.learning.rounds import learn

        learnt = learn(study, self.unknowns(study), timing, seed, workers)
        own = [f"{describe_fixes(learnt)} The seed was {seed}.", describe_walks(learnt), *doubts(learnt)]
        return learnt_preference(learnt, Preference(self.preference.weights, per=per), per, [*own, *notes])

    def failed(self, error: Exception) -> Self:
        """Go on without the weights that could not be learnt, and warn unless there was no call for any."""
        from movetrail.learning.design import NothingToCompare

        if isinstance(error, NothingToCompare):
            return replace(self, why_none=_ONE_CLASS)
        overlays = [one for name, one in self.inputs.overlays.items() if name not in self.effects]
        if self.origin == "default" or any(one._allowed == ANY_VALUE for one in overlays):
            warn(f"Weights could not be learnt, so the run goes on with the barriers and the weights given. {error}")
        return replace(self, why_none=f"none could be learnt ({str(error).partition('. ')[0] or type(error).__name__})")

    def describe(self) -> list[str]:
        cover, notes = self.inputs.landcover, []
        if cover is not None:
            notes.append(f"{self._describe_classes()} {describe_barriers(self.preference, cover.legend)}")
        return [*notes, *(f'Overlay "{name}", {self.describe_overlay(name)}' for name in self.inputs.overlays)]

    def describe_overlay(self, name: str) -> str:
        overlay, effect = self.inputs.overlays[name], self.effects.get(name)
        if effect is None:
            return describe_overlay(overlay, f"no weight, as {self.why_none}")
        weights = effect.describe() + " (learnt)" * (overlay._effect is None)
        if effect.kind == "lines" and effect.weights[0]:
            weights += f", as paths are seen every {describe_duration(self._glance)}"
        return describe_overlay(overlay, weights)

    @cached_property
    def _glance(self) -> pd.Timedelta:
        """The step at which the weight of a crossing is stated: the longest that a run takes by default."""
        return self.inputs.typical_interval / FEWEST_STEPS

    def _describe_classes(self) -> str:
        per, weights = describe_duration(self.preference.per), self.preference.weights
        if self.origin == "given":
            return f"Habitat weights are as given, and apply per {per}."
        if self.origin == "paper":
            listed = ", ".join(f"{name} {weight:g}" for name, weight in weights.items() if weight)
            assumed = (
                f"Habitat weights are assumed, not measured: {listed}, per {per} (the typical time between fixes)."
                if weights
                else "All passable ground is assumed to be alike, as the defaults do not cover the map's classes."
            )
            short = sum(map(len, self.inputs.fixes.values())) < ENOUGH_FIXES
            return f'{assumed} To learn weights from {"a longer" if short else "the"} track, use preference="estimate".'
        if not is_estimated(self.preference):
            return f"There are no habitat weights, as {self.why_none}: all passable ground is taken to be alike."
        shrinking = ", shrunk as far as best predicts held-out fixes" * (self.origin == "default")
        return f"Habitat weights were estimated from the track{shrinking}, and apply per {per}; see .preference."


def choose_weighting(inputs: Inputs, preference: Any) -> Weighting | None:
    """Read the `preference` option. With no map and no overlay there are no weights."""
    word = preference if isinstance(preference, str) else None
    if not (
        preference is None or word in ("estimate", "paper") or isinstance(preference, Preference | Mapping | pd.Series)
    ):
        raise InputError(
            f'preference={preference!r} is not understood. Pass weights such as {{"land": 0}}, a Preference (from a '
            'file: Preference.load(path)), "estimate" or "paper".'
        )
    if word is None and preference is not None:
        preference = _for_overlays(preference if isinstance(preference, Preference) else Preference(preference), inputs)
    if inputs.landcover is None and preference is not None:
        unweighted = any(one._effect is None for one in inputs.overlays.values())
        if not (unweighted if word == "estimate" else word is None and effects_of(preference)):
            raise InputError("preference= needs a map to apply to. Give a land-cover map, or leave preference= out.")
    if inputs.landcover is None and not inputs.overlays:
        return None
    if preference is None or word == "estimate":
        barriers = Preference({}) if inputs.landcover is None else barriers_only(["water"])
        return Weighting(inputs, barriers, "estimate" if word else "default")
    return Weighting(inputs, _papers(inputs), "paper") if word else Weighting(inputs, preference, "given")


def _papers(inputs: Inputs) -> Preference:
    cover = inputs.landcover
    return Preference({}) if cover is None else paper_preference(cover.legend, inputs.typical_interval)


def _for_overlays(preference: Preference, inputs: Inputs) -> Preference:
    """Return the preference with only those learnt weights of overlays that this run uses."""
    used = {}
    for name, effect in effects_of(preference).items():
        overlay = inputs.overlays.get(name)
        if overlay is None:
            warn(f'The preference has weights for an overlay "{name}", which is not in overlays=. They are not used.')
        elif overlay._effect is None:
            if overlay._source.kind != effect.kind:
                raise InputError(
                    f'The preference\'s weights for "{name}" are for {effect.kind}, and that overlay is of '
                    f"{overlay._source.kind}. Pass the overlay that they were learnt with, or give it another name."
                )
            used[name] = effect
    return with_effects(preference, used, (), only=True)
