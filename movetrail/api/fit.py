"""`fit`: the movement model of every animal in a track."""

from dataclasses import replace
from typing import Any

from movetrail.execution.runner import local_runner
from movetrail.movement.fit import Fit
from movetrail.study.animal_fits import FitOptions, fit_animals
from movetrail.study.inputs import read_inputs


def fit(track: Any, *, states: int | str = "auto", estimate_error: bool = False, outliers: str = "auto") -> Fit:
    """Fit how each animal moves, without terrain. Pass the result to `smooth` as model= to use it again.

    Args:
        track: A Track, or anything that `read_track` takes.
        states: 1, 2 or 3 ways of moving, or "auto" for as many as each animal's track supports.
        estimate_error: Whether to multiply the stated errors of the fixes by a fitted scale.
        outliers: "auto" trusts doubtful fixes less and leaves wild ones out. "keep" does neither.

    Returns:
        A Fit, with each animal's states and its best walk at one speed.

    Example:
        >>> fitted = movetrail.fit("collar.csv", states=2)
        >>> fitted.states
    """
    options, inputs = FitOptions(None, outliers, estimate_error, states), read_inputs(track, None)
    with local_runner() as runner:
        result = fit_animals(inputs.fixes, inputs.crs, options, runner).as_fit()
    return replace(result, notes=(*inputs.track.notes, *result.notes))
