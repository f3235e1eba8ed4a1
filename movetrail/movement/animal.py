"""One animal's movement, under either model: what paths are drawn from, and what became of its fixes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from movetrail.movement.ctcrw import DIFFUSE
from movetrail.movement.models import MovementModel, OneSpeed, Switching
from movetrail.movement.one_speed.fitting import OneSpeedFit
from movetrail.movement.one_speed.kalman import Series
from movetrail.movement.one_speed.likelihood import maximise
from movetrail.movement.states.fitting import Evidence, StatesFit
from movetrail.movement.trips import find_trips
from movetrail.observations import NO_ROW, Observations


@dataclass(frozen=True)
class Movement:
    """One animal's fit."""

    model: MovementModel
    one_speed: OneSpeedFit
    """The paper's fit. Under the default model it is only the start."""
    fixes: Observations
    """The fixes that are kept, with their errors as scaled and widened. Paths are conditioned on these."""
    widened: int
    """How many of them have a wider error than stated, beside the common error scale."""
    wild_rows: np.ndarray
    jumps: np.ndarray
    """For each kept fix, whether the step to it is out of all proportion to the rest of the track."""
    breaks: np.ndarray
    """The jumps that were left out of the fit. No path crosses them."""
    source: tuple[Evidence, StatesFit] | None = None
    """What the default model was fitted to, and what came of it."""

    @property
    def speed_known(self) -> bool:
        """Whether the fixes show how fast the animal goes."""
        if isinstance(self.model, Switching):
            return self.model.parameters.speed_known()
        return self.one_speed.estimate.shows_speed(self.fixes)

    def at_one_speed(self) -> MovementModel:
        """Return the best single walk for the same fixes and errors, which is the rival to beat."""
        if not self.model.switches:
            return self.model
        return OneSpeed(maximise(Series.of(self.fixes, self.breaks * DIFFUSE), estimate_error=False).model)


class Waypoints(NamedTuple):
    """Places that an animal must have passed between its fixes."""

    time: np.ndarray
    xy: np.ndarray
    sd: np.ndarray


def without_states(fit: OneSpeedFit) -> Movement:
    """Return the paper's model of an animal."""
    return Movement(OneSpeed(fit.estimate.model), fit, fit.fixes, fit.widened, fit.wild_rows, fit.jumps, fit.breaks)


def evidence_for_states(fixes: Observations, start: OneSpeedFit, *, robust: bool) -> Evidence:
    """Return what the default model is fitted to. The one-speed fit names the fixes and steps that are in doubt."""
    fixes = replace(fixes, cov=fixes.cov * start.estimate.error_scale**2)
    suspects, breaks = np.isin(fixes.rows, start.wild_rows), np.isin(fixes.rows, start.fixes.rows[start.breaks])
    doubt = np.zeros(len(fixes))
    if not robust:
        return Evidence(fixes, None, doubt, breaks)
    trips, flights = find_trips(fixes, suspects, breaks)
    kept, points = start.fixes, fixes.xy @ [1, 1j]
    doubt[~suspects] = kept.cov[:, 0, 0] - fixes.cov[~suspects, 0, 0]
    doubt[suspects & ~trips] = (
        np.abs(points - np.interp(fixes.time, kept.time, kept.xy @ [1, 1j]))[suspects & ~trips] ** 2
    )
    return Evidence(fixes, suspects & ~trips, doubt, breaks & ~flights)


def with_waypoints(evidence: Evidence, waypoints: Waypoints) -> Evidence:
    """Return the evidence with waypoints among its fixes. They have no row in the track."""
    fixes, at = evidence.fixes, np.searchsorted(evidence.fixes.time, waypoints.time)

    def joined(values: np.ndarray, added: np.ndarray | int) -> np.ndarray:
        return np.insert(values, at, added, axis=0)

    own = fixes.rows, fixes.time, fixes.xy, fixes.cov, fixes.kind
    added = NO_ROW, waypoints.time, waypoints.xy, waypoints.sd[:, None, None] ** 2 * np.eye(2), 0
    suspects = None if evidence.suspects is None else joined(evidence.suspects, 0)
    merged = Observations(fixes.animal, *map(joined, own, added))  # type: ignore[arg-type]
    return Evidence(merged, suspects, joined(evidence.doubt, 0), joined(evidence.breaks, 0))


def with_states(start: OneSpeedFit, evidence: Evidence, fit: StatesFit) -> Movement:
    """Return the default model of an animal."""
    fixes, (added, wild) = evidence.fixes, fit.verdict
    wild = wild | (fixes.rows == NO_ROW)
    kept = replace(fixes, cov=fixes.cov + added[:, None, None] * np.eye(2)).take(~wild)
    breaks = evidence.breaks[~wild]  # None is lost: only suspects can be wild, and no break leads to one.
    jumps = start.jumps if evidence.suspects is None else breaks
    model = Switching(fit.parameters, fit.changes, fit.states)
    return Movement(
        model, start, kept, int(np.sum(added[~wild] > 0)), fixes.rows[fit.verdict.wild], jumps, breaks, (evidence, fit)
    )
