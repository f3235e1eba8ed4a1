"""Predicting held-out fixes under a model with states.

A fix says much about the states round it, so it cannot be taken out of a finished draw, as it can under one speed.
Instead every few fixes are hidden together, and states and paths are drawn afresh from the rest.

Weights are learnt from another comparison: the states are drawn given all fixes, and only the path is drawn without
the hidden ones. A fix at which the animal rests then says nothing of the ground there, so a den is not taken for a
preference. Nor is a sprint a surprise that only extreme weights could explain.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from movetrail.movement.states.course import Course
from movetrail.observations import Observations

_HIDDEN_EVERY = 4
_BURN_IN, _PATHS_PER_SWEEP, _PATHS_PER_PARAMETERS = 10, 2, 8

Follower = Callable[[np.ndarray, int, np.ndarray], None]
"""Is given which targets are hidden, the number of a path, and that path as (1, points, 2)."""


class StatePrediction(NamedTuple):
    log_density: np.ndarray
    """(targets,) of each fix."""
    nearer: np.ndarray
    """(targets, draws) whether the fix that a path predicts lies nearer the middle of them all than the real one."""


def predict_hidden(
    course: Course,
    instants: Observations,
    targets: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    follow: Follower | None = None,
) -> StatePrediction:
    """Predict each of the `targets` among the course's fixes, which are `instants`."""
    log_density, predicted = np.empty(len(targets)), np.empty((len(targets), draws, 2))
    for turn in np.unique(targets % _HIDDEN_EVERY):
        which, densities = np.flatnonzero(targets % _HIDDEN_EVERY == turn), []
        course.hide(targets[which])
        for number, seen in enumerate(_states(course, draws, rng)):
            path = _blind_path(course)
            densities.append(seen[targets[which]])
            predicted[which, number] = path[0, course.knots[targets[which]], :2]
            if follow is not None:
                follow(which, number, path)
        log_density[which] = logsumexp(densities, axis=0) - np.log(draws)
    course.hide(targets[:0])
    predicted += rng.standard_normal(predicted.shape) @ np.linalg.cholesky(instants.cov[targets]).swapaxes(1, 2)
    middle = np.median(predicted, axis=1, keepdims=True)
    miss = np.linalg.norm(instants.xy[targets, None] - middle, axis=2)
    return StatePrediction(log_density, np.linalg.norm(predicted - middle, axis=2) < miss)


def paths_given_states(
    course: Course, targets: np.ndarray, draws: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """Yield what a Follower is given, for paths with no target hidden and with each set of them.

    `rng` is the course's own. The paths of one draw share their noise, most of which cancels when they are compared.
    """
    sets = [
        targets[:0],
        *(np.flatnonzero(targets % _HIDDEN_EVERY == turn) for turn in np.unique(targets % _HIDDEN_EVERY)),
    ]
    for number, _ in enumerate(_states(course, draws, rng)):
        noise = rng.bit_generator.state
        for which in sets:
            rng.bit_generator.state = noise
            course.hide(targets[which])
            yield which, number, _blind_path(course)
        course.hide(targets[:0])


def blind_paths(course: Course, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield paths given all the fixes. The course is in the states of each when it is yielded."""
    return (_blind_path(course) for _ in _states(course, draws, rng))


def _blind_path(course: Course) -> np.ndarray:
    return course.draw_blind()[None]


def _states(course: Course, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Move states and parameters on for each of so many paths, and yield the log densities of the hidden fixes."""
    offset = rng.random() * _PATHS_PER_PARAMETERS
    for _ in range(_BURN_IN):
        course.sweep_blind()
    for number in range(draws):
        if number % _PATHS_PER_PARAMETERS == 0:
            course.use_parameters((number + offset) / draws)
        if number % _PATHS_PER_SWEEP == 0:
            densities = course.sweep_blind()
        yield densities
