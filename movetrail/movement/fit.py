"""The fitted movement model of each animal."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from movetrail.errors import InputError
from movetrail.movement.animal import Movement
from movetrail.movement.ctcrw import CTCRW, displacement_variance
from movetrail.movement.models import Switching
from movetrail.movement.one_speed.likelihood import Estimate
from movetrail.movement.states.fitting import Evidence, StatesFit
from movetrail.movement.states.parameters import Parameters
from movetrail.units import counted, describe_duration, describe_length, to_utc
from movetrail.wording import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """How each animal moves, fitted without terrain. `movetrail.fit` makes one, and every Ensemble has one.

    Attributes:
        table: By animal, the best single correlated random walk: beta (1/h), sigma (m/h^1.5), se_log_beta,
            se_log_sigma, error_scale, log_likelihood (given the first fix, with errors as widened) and brownian.
            That is true where the fixes show no heading, and the standard errors are then NaN.
        residuals: A row per fix under that walk: animal, time, and as x and y its miss from where the earlier
            fixes put it, in standard deviations.
        notes: What was assumed or left out, in sentences.
        states: By animal and state: its `share` of the time, the `bout_hours` for which it typically lasts, the
            mean `speed` in m/h (NaN if the fixes do not show it), and `hourly_move`, the straight-line metres that
            an hour of it typically covers. It is empty under the paper's model.

    Example:
        >>> movetrail.fit("collar.csv").states["share"]
    """

    table: pd.DataFrame
    residuals: pd.DataFrame
    notes: tuple[str, ...] = ()
    states: pd.DataFrame = field(default_factory=pd.DataFrame)
    _speed_known: dict[str, bool] = field(default_factory=dict)
    """Whether the fixes show each animal's speed. For an animal that is missing, they do unless it is `brownian`."""
    _draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The draws of each animal's parameters under the default model."""
    _sources: dict[str, tuple[Evidence, StatesFit]] = field(default_factory=dict)
    """What the fixes were judged to be, which spares `smooth` judging the same fixes again. It is not stored."""

    def __repr__(self) -> str:
        lines = [f"Movement of {counted(len(self.table), 'animal')}, fitted without terrain"]
        animals = (f"{name}: {_describe(self, name)}" for name in self.table.index)
        lines.append("  " + listing(animals, _MOST_LISTED, "\n  "))
        return "\n".join([*lines, *(f"- {note}" for note in self.notes)])

    def plot(self, *, animal: str | None = None, ax: list[Axes] | None = None) -> np.ndarray:
        """Plot the residuals of one animal or all: over time, against the normal, and their autocorrelation.

        They are those of one speed, so they show what the states have to explain.

        Args:
            animal: The name of one animal. The default is all.
            ax: Three Matplotlib axes to draw on. The default is a new figure.

        Returns:
            The three axes.

        Example:
            >>> movetrail.fit("collar.csv").plot(animal="Daisy")
        """
        from movetrail.movement.residual_plot import plot_residuals

        if animal is not None and animal not in self.table.index:
            raise InputError(f"No animal is called {animal!r}. The fit has {listing(self.table.index, 20)}.")
        return plot_residuals(self.residuals if animal is None else self.residuals[self.residuals.animal == animal], ax)


def _describe(fit: Fit, animal: str) -> str:
    """Say how an animal moves."""
    row, known = fit.table.loc[animal], fit._speed_known.get(animal, not fit.table.at[animal, "brownian"])
    if len(fit.states):
        said = "; ".join(_describe_state(name, one) for name, one in fit.states.loc[animal].iterrows())
    elif known:
        said = f"moves at about {describe_length(row.sigma * math.sqrt(math.pi / (4 * row.beta)))}/h"
        said += f", and keeps its heading for about {_hours(1 / row.beta)}"
    else:
        hourly = math.sqrt(math.pi / 2 * displacement_variance(CTCRW(row.beta, row.sigma), 1.0))
        said = f"strays about {describe_length(hourly)} in an hour"
    unknown = "" if known else " The fixes are too far apart to show every turn, so speed is not identified."
    scale = "" if row.error_scale == 1 else f" Errors are {row.error_scale:.2g} times those stated."
    return f"{said}.{unknown}{scale}"


def _describe_state(name: str, row: pd.Series) -> str:
    bouts = f" in bouts of {_hours(row.bout_hours)}" if math.isfinite(row.bout_hours) else ""
    return f"{name} {row.share:.0%} of the time{bouts}, straying {describe_length(round(row.hourly_move))} in an hour"


def _hours(hours: float) -> str:
    return describe_duration(pd.Timedelta(hours=min(hours, 1e6)))


def fit_of(movements: dict[str, Movement], notes: tuple[str, ...]) -> Fit:
    """Return the animals' fits as users see them."""
    rows, residuals, parameters = {}, [], {}
    for name, movement in movements.items():
        fit, estimate = movement.one_speed, movement.one_speed.estimate
        rows[name] = {
            "beta": estimate.model.beta,
            "sigma": estimate.model.sigma,
            "se_log_beta": estimate.se_log_beta,
            "se_log_sigma": estimate.se_log_sigma,
            "error_scale": estimate.error_scale,
            "log_likelihood": fit.log_likelihood,
            "brownian": estimate.brownian,
        }
        x, y = fit.residuals.T
        residuals.append(pd.DataFrame({"animal": name, "time": to_utc(fit.fixes.time), "x": x, "y": y}))
        if isinstance(movement.model, Switching):
            parameters[name] = movement.model.parameters
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("animal")
    known = {name: movement.speed_known for name, movement in movements.items()}
    result = Fit(table, pd.concat(residuals).dropna().reset_index(drop=True), notes, _speed_known=known)
    if not parameters:
        return result
    states = pd.concat({name: one.summary() for name, one in parameters.items()}, names=["animal"])
    draws = pd.concat([one.as_table().assign(animal=name) for name, one in parameters.items()], ignore_index=True)
    sources = {name: one.source for name, one in movements.items() if one.source is not None}
    return replace(result, states=states, _draws=draws, _sources=sources)


def parameters_in(fit: Fit, animal: str) -> tuple[Estimate, Parameters | None]:
    """Return what a Fit that is given as the model says of an animal. One of the paper's model has no draws."""
    if animal not in fit.table.index:
        known = listing(fit.table.index, 6)
        raise InputError(f"{animal} is not in the fit given as model=, which has {known}. Fit it, or pass a CTCRW.")
    row = fit.table.loc[animal]
    errors = float(row.se_log_beta), float(row.se_log_sigma)
    estimate = Estimate(CTCRW(row.beta, row.sigma), float(row.error_scale), bool(row.brownian), *errors)
    return estimate, Parameters.from_table(fit._draws[fit._draws["animal"] == animal]) if len(fit._draws) else None
