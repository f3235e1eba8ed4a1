"""Running the chains of a segment, and running them again with more effort where they have not mixed."""

from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from movetrail.execution.runner import Runner
from movetrail.mixing import LEAST_ESS, is_mixed
from movetrail.sampling.chains import Chain, ChainResult, Position, run_chain
from movetrail.sampling.draws import Draws
from movetrail.sampling.effort import (
    PILOT_SWEEPS,
    Effort,
    Extra,
    escalate,
    mode_at,
    most_attempts,
    pilot_for,
    plan,
    too_dear_to_repeat,
)
from movetrail.sampling.scene import Scene
from movetrail.sampling.schedule import Schedule
from movetrail.sampling.state_chains import run_blind_states, run_state_chain
from movetrail.sampling.survey import Survey
from movetrail.sampling.trace import worst_quantity

# A segment is not run again for fewer unmixed intervals than this share, since chance alone leaves a few.
_TOLERATED = 0.01
_PILOTS = 2
_PILOT_MARGINS = 1.7, 3.3  # of the least ESS, for unmixed and doubtful intervals. A short run overrates slow ones.
_BURN_IN_AGAIN = 6  # sweeps, in which a chain that goes on adapts to its new effort
_MOST_MODES = 12
_SAFE_MARGIN = 1.5
_DETOUR = 3.0  # standard deviations from the terrain-blind mean


class Gatherer(Protocol):
    """What takes the draws of each chain, by its number."""

    def room(self, number: int) -> dict[str, Any]: ...

    def add(self, scene: Scene, number: int, draws: Draws) -> None: ...


def run_until_mixed(
    scene: Scene, found: Survey | None, schedule: Schedule, seed: int, runner: Runner, gatherer: Gatherer
) -> tuple[np.ndarray, np.ndarray]:
    """Return each interval's ESS and R-hat in the last attempt. With no survey, the chains ignore the terrain."""
    attempts, levels = most_attempts(scene, blind=not found), np.full(len(scene.knots) - 1, Effort.ORDINARY)
    if found and schedule.adaptive:
        levels[scene.per_interval(scene.blind.squares(found.route - scene.blind.mean) > _DETOUR**2)] = Effort.WATCHED
    chains = _Chains(scene, found, schedule, seed, runner)
    # A detour is a sign of hard ground, where the first attempts would only serve to find the slow places.
    for _ in range(_PILOTS if levels.any() and not scene.model.switches else 0):
        foreseen = chains.run(levels, pilot_for(schedule))[0] * schedule.sweeps / PILOT_SWEEPS
        unmixed, doubtful = (foreseen < margin * LEAST_ESS for margin in _PILOT_MARGINS)
        levels = escalate(levels, unmixed=unmixed, doubtful=doubtful)
        attempts -= 1
        if not unmixed.any():
            break
    for _ in range(attempts):
        ess, rhat = chains.run(levels, schedule, gatherer)
        unmixed = ~is_mixed(ess, rhat)
        if not schedule.adaptive or unmixed.sum() <= _TOLERATED * len(levels) or chains.too_dear():
            break
        levels = escalate(levels, unmixed=unmixed, doubtful=~is_mixed(ess, rhat, _SAFE_MARGIN))
    return ess, rhat


class _Chains:
    """The chains of a segment. Each attempt takes them on from where they stand."""

    def __init__(self, scene: Scene, found: Survey | None, schedule: Schedule, seed: int, runner: Runner) -> None:
        self._scene, self._found, self._seed, self._runner, self._runs = scene, found, seed, runner, 0
        self._starts: list[Position | None] = [None] * schedule.chains
        self._centres: list[np.ndarray] = []
        self._modes: list[np.ndarray] = []
        self._expected: float = (len(scene) - 1) * (schedule.burn_in + schedule.sweeps)

    def run(
        self, levels: np.ndarray, schedule: Schedule, gatherer: Gatherer | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ESS and R-hat of each interval.

        A pilot has no `gatherer`. It starts afresh, since a chain may never again find a mode that it has left.
        """
        scene, found, runner = self._scene, self._found, self._runner
        if not gatherer:
            self._starts = [None] * schedule.chains
        elif self._runs and found:
            schedule = replace(schedule, burn_in=min(schedule.burn_in, _BURN_IN_AGAIN))
        extra = runner.here(partial(self._plan, levels, schedule))
        steps = (schedule.burn_in + schedule.sweeps) * (len(scene) - 1 + extra.steps)
        counted_already = min(steps, self._expected)
        runner.progress.expect(schedule.chains * (steps - counted_already))
        self._expected -= counted_already

        function = run_blind_states if not found else run_state_chain if scene.model.switches else run_chain
        chains = [Chain(schedule, self._seed, n, extra, self._runs, one) for n, one in enumerate(self._starts)]
        units = [(scene, found, chain) if found else (scene, chain) for chain in chains]
        room = gatherer.room if gatherer else lambda number: {}
        results, total = runner.run(function, ChainResult, units, steps, room), None
        for number in range(len(units)):
            draws, moments, self._starts[number], centre = next(results)
            if gatherer:
                gatherer.add(scene, number, draws)
            total = moments if total is None else total.joined(moments)
            self._centres += [centre] if len(centre) else []
            del draws, moments
        self._runs += 1
        assert total is not None
        return runner.here(partial(worst_quantity, total))

    def too_dear(self) -> bool:
        """Tell whether the last run has spent all the extra effort that there is."""
        return too_dear_to_repeat(self._scene, np.mean([one.hardness for one in self._starts if one], axis=0))

    def _plan(self, levels: np.ndarray, schedule: Schedule) -> Extra:
        latest = [mode_at(self._scene, centre) for centre in self._centres]
        self._centres, self._modes = [], (self._modes + latest)[-_MOST_MODES:]
        return plan(self._scene, levels, schedule.sweep, blind=not self._found, modes=self._modes)
