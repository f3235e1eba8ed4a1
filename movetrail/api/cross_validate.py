"""`cross_validate`: does terrain help to predict a fix that is left out?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from movetrail.api.weighting import FAILURES, Weighting, choose_weighting
from movetrail.execution.runner import local_runner
from movetrail.execution.seeds import resolve_seed
from movetrail.learning.cross_validation import FoldWeights, score_study
from movetrail.learning.doubts import doubts
from movetrail.learning.folds import FOLDS, deal_folds, weights_by_fold
from movetrail.learning.rounds import learn, learn_quickly
from movetrail.learning.unknowns import Unknowns
from movetrail.maps.overlays.overlay import Overlay
from movetrail.movement.ctcrw import CTCRW
from movetrail.movement.fit import Fit
from movetrail.study import limits
from movetrail.study.animal_fits import fit_options
from movetrail.study.inputs import Study, open_study, read_inputs
from movetrail.study.time_grid import Timing, read_timing
from movetrail.terrain.preference import Preference
from movetrail.units import Duration


def cross_validate(
    track: Any,
    landcover: Any = None,
    *,
    overlays: Mapping[str, Overlay] | None = None,
    preference: Preference | Mapping[Any, float] | str | None = None,
    model: Fit | CTCRW | str | None = None,
    step: Duration | None = None,
    outliers: str = "auto",
    seed: int | None = None,
) -> pd.DataFrame:
    """Predict each fix from the others, with terrain and without, under the model that `smooth` would use.

    Args:
        track: A Track, or anything that `read_track` takes.
        landcover: A LandCover, or anything that `read_landcover` takes. With no terrain at all, `gain` is 0.
        overlays: As in `smooth`.
        preference: As in `smooth`. Where weights are learnt, each fix is scored by those learnt at other times.
        model: As in `smooth`.
        step: The longest time between two points of a path, such as "15min".
        outliers: "auto" trusts doubtful fixes less and leaves wild ones out. "keep" does neither.
        seed: The same seed gives the same scores.

    Returns:
        A row per animal. `gain` is how much terrain adds to the mean log score, in nats a fix, and `se` its standard
        error. `gain_over_paper` and `se_over_paper` say the same of the states, against one speed and without terrain.
        `coverage` is the share of fixes inside their 95% region. `fixes` counts those scored, and `unscored` the rest:
        outliers, the ends of the track and of its gaps, and those that a warning names. Fixes at one instant are left
        out together, and count as one. `attrs` has the `seed` and the `notes`.

    Example:
        >>> scores = movetrail.cross_validate("collar.csv", "corine.tif", preference="estimate")
        >>> scores["gain"] > 2 * scores["se"]  # Does terrain help?
    """
    timing, seed = read_timing(step, None, None), resolve_seed(seed)
    inputs = read_inputs(track, landcover, overlays)
    limits.check_least_size(inputs.fixes, timing, 1, None)
    weighting = choose_weighting(inputs, preference)
    with local_runner() as runner:
        study = open_study(inputs, fit_options(model, outliers), runner, weighting.weights if weighting else None)
    weights, notes = (None, []) if weighting is None else fold_weights(weighting.for_study(study), study, timing, seed)
    return score_study(study, weights, timing, seed, [*study.notes, *notes])


def fold_weights(weighting: Weighting, study: Study, timing: Timing, seed: int) -> tuple[FoldWeights, list[str]]:
    """Return the weights that `smooth` would use if it did not have each fold, and notes on them."""
    unknowns, folds = weighting.unknowns(study), deal_folds(study)
    note = f"Each fix was scored by weights learnt without its fold, one of {FOLDS}"
    if weighting.origin == "estimate":
        learnt = learn(study, unknowns, timing, seed, None)
        return FoldWeights(unknowns, folds, weights_by_fold(learnt, folds, cautious=False)), [
            f"{note}.",
            *doubts(learnt),
        ]
    if not unknowns.terms:
        weighting = weighting.settled(study, timing, seed, None)
    else:
        try:
            logs = weights_by_fold(learn_quickly(study, unknowns, timing, seed, None), folds, cautious=True)
            assumed = weighting.describe()[:1] if weighting.origin == "paper" and study.landcover is not None else []
            return FoldWeights(unknowns, folds, logs), [*assumed, f"{note}, and shrunk as `smooth` shrinks them."]
        except FAILURES as error:
            weighting = weighting.failed(error)
    return FoldWeights(Unknowns(unknowns.land), folds, np.ones((FOLDS, 1))), weighting.describe()
