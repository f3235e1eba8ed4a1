"""How well a model explains a track, with the states and the sizes of the errors summed out.

This decides how many states a track supports. A particle filter draws the states, and each particle carries a Kalman
filter for the path. Changes of state are proposed more often than the model expects, or a rare take-off would be lost.
"""

import math

import numpy as np

from movetrail.movement.states.beliefs import (
    BELIEF_SIZE,
    matrix_at,
    observe,
    predict,
    recall,
    remember,
    surprise,
    vague,
    widened,
)
from movetrail.movement.states.moves import Setting
from movetrail.movement.states.sweeps import Tails
from movetrail.movement.states.timeline import Timeline, between
from movetrail.movement.trips import PRECISE
from movetrail.smc.compiling import kernel
from movetrail.smc.random import uniform

_PARTICLES = 48
_FORCED = 0.04  # the share of a cell's proposals that pick any state alike
# Where a tag has both kinds of fix, the imprecise ones count for less. Their errors are shared, so that a spare state
# can gain much by following them.
_ENOUGH_PRECISE, _IMPRECISE_SAY = 50, 0.1
_WORST = -60.0  # nats: no one fix counts for less, so that none decides alone


def log_evidence(line: Timeline, now: Setting, tails: Tails, stream: np.ndarray) -> float:
    """Return an estimate of the log density of the fixes given the parameters alone, less a constant."""
    chances = np.exp(now.chances)
    proposal = (1 - _FORCED) * chances + _FORCED / chances.shape[2]
    scratch = now._replace(states=now.states.copy())
    beliefs, states = np.empty((2, _PARTICLES, BELIEF_SIZE)), np.zeros((2, _PARTICLES), np.int8)
    tables = np.cumsum(proposal, axis=2), now.chances - np.log(proposal)
    scores = np.empty(len(line.at))
    _filter(line, scratch, tails, *tables, beliefs, states, np.empty((2, max(_PARTICLES, 32))), scores, stream)
    return float(scores @ say_of_fixes(tails))


def say_of_fixes(tails: Tails) -> np.ndarray:
    """Return how much each fix counts in the evidence."""
    precise = tails.unit <= PRECISE**2
    return np.where(precise | (precise.sum() < _ENOUGH_PRECISE), 1.0, _IMPRECISE_SAY)


@kernel
def _filter(
    line: Timeline,
    now: Setting,
    tails: Tails,
    proposal: np.ndarray,
    correction: np.ndarray,
    beliefs: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
    stream: np.ndarray,
) -> None:
    count = states.shape[1]
    weights, by_size = work[0], work[1]
    for n in range(count):
        remember(beliefs[0], n, vague(line.xy[0]))
    for fix in range(len(line.at)):
        start, end, top = line.at[max(fix - 1, 0)], line.at[fix], -np.inf
        stated = matrix_at(line.cov, fix, 0)
        for n in range(count):
            state, weight = states[0, n], 0.0
            for node in range(start + 1, end + 1):  # In a fit, each piece is a whole cell.
                slot, chance, new = line.slot[line.cell[node]], uniform(stream), 0
                while new < proposal.shape[2] - 1 and chance > proposal[slot, state, new]:
                    new += 1
                weight += correction[slot, state, new]
                now.states[line.cell[node]] = state = np.int8(new)
            belief = predict(recall(beliefs[0], n), between(line, now.steps, now.states, start, end))

            best, summed = -np.inf, 0.0
            for size in range(tails.allowed[fix]):
                error = widened(stated, tails.sizes[size] * tails.unit[fix])
                by_size[size] = tails.chances[tails.sensor[fix], size] + surprise(belief, line.xy[fix], error)
                best = max(best, by_size[size])
            for size in range(tails.allowed[fix]):
                by_size[size] = summed = summed + math.exp(by_size[size] - best)
            chance, chosen = uniform(stream) * summed, 0
            while by_size[chosen] < chance:
                chosen += 1
            error = widened(stated, tails.sizes[chosen] * tails.unit[fix])
            remember(beliefs[1], n, observe(belief, line.xy[fix], error))
            states[1, n], weights[n] = state, weight + best + math.log(summed)
            top = max(top, weights[n])

        summed = 0.0
        for n in range(count):
            weights[n] = summed = summed + math.exp(weights[n] - top)
        scores[fix] = max(top + math.log(summed / count), _WORST)
        offset, parent = uniform(stream), 0
        for n in range(count):
            while parent < count - 1 and weights[parent] < (n + offset) * summed / count:
                parent += 1
            remember(beliefs[0], n, recall(beliefs[1], parent))
            states[0, n] = states[1, parent]
