"""`estimate_preference`: terrain weights learnt from the track."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from movetrail.api.weighting import Weighting
from movetrail.errors import InputError
from movetrail.execution.runner import local_runner
from movetrail.execution.seeds import resolve_seed
from movetrail.maps.overlays.overlay import Overlay
from movetrail.movement.ctcrw import CTCRW
from movetrail.movement.fit import Fit
from movetrail.study import limits
from movetrail.study.animal_fits import fit_options
from movetrail.study.inputs import open_study, read_inputs
from movetrail.study.time_grid import read_timing
from movetrail.terrain.keys import Key
from movetrail.terrain.preference import Preference, barriers_only
from movetrail.units import Duration, parse_duration


def estimate_preference(
    track: Any,
    landcover: Any = None,
    *,
    overlays: Mapping[str, Overlay] | None = None,
    barriers: Iterable[Key] = ("water",),
    per: Duration = "1h",
    model: Fit | CTCRW | str | None = None,
    step: Duration | None = None,
    outliers: str = "auto",
    seed: int | None = None,
) -> Preference:
    """Learn the weights of the classes near the track and of overlays, as those that best predict each fix.

    The weights are pooled over the animals, and come with 95% intervals. Those of classes are relative to the most
    used one, and those along a curve to the most used value.

    Args:
        track: A Track, or anything that `read_track` takes.
        landcover: A LandCover, or anything that `read_landcover` takes. With None, only overlays are learnt.
        overlays: A name and an Overlay for each. Those with no weight are learnt, and the rest are taken as known.
        barriers: Classes or groups that cannot be crossed, such as ("land",) for a seal, or () for none.
        per: The time over which a weight applies once. It sets the unit of the result, and does not change the model.
        model: As in `smooth`. A walk of one speed is refitted beside the weights. A CTCRW is taken as true.
        step: The longest time between two points of a path, as in `smooth`.
        outliers: "auto" trusts doubtful fixes less and leaves wild ones out. "keep" does neither.
        seed: The same seed gives the same weights, however many cores there are.

    Returns:
        A Preference, to print, plot, save or pass to `smooth`.

    Example:
        >>> weights = movetrail.estimate_preference("collar.csv", "corine.tif")
        >>> paths = movetrail.smooth("collar.csv", "corine.tif", preference=weights)
    """
    unit, timing, seed = parse_duration(per, "per"), read_timing(step, None, None), resolve_seed(seed)
    keys, inputs = _read_barriers(barriers), read_inputs(track, landcover, overlays)
    weighting = Weighting(inputs, Preference({}) if landcover is None else barriers_only(keys), "estimate")
    if landcover is None and weighting.effects.keys() == inputs.overlays.keys():
        raise InputError(
            "Weights are estimated for the classes of a map, and for overlays. Give a land-cover map, or an Overlay "
            "with no weight=."
        )
    limits.check_least_size(inputs.fixes, timing, 1, None)
    with local_runner() as runner:
        study = open_study(inputs, fit_options(model, outliers), runner, weighting.weights, "barriers")
    return weighting.estimate(study, timing, unit, seed, None, *study.notes)


def _read_barriers(barriers: Any) -> tuple[Key, ...]:
    if isinstance(barriers, str):
        return (barriers,)
    if not isinstance(barriers, list | tuple | set | frozenset | np.ndarray | pd.Index):
        raise InputError(
            f'barriers={barriers!r} is not understood. List classes or groups, as in ("water",), or give () for none.'
        )
    return tuple(sorted(barriers, key=str) if isinstance(barriers, set | frozenset) else barriers)
