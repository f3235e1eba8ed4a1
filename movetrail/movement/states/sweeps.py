"""Passes over all the fixes with no regard to terrain: the likelihood, and a Gibbs sweep of states and errors.

A filter runs one way first, and notes what it believes at each fix. The sweep then comes back, and redraws the cells
on both sides of each fix together with the size of its error, since either can explain a surprise. The way is chosen
at random, which makes a sweep of the states reversible, and so fit to be a Metropolis proposal.
"""

import math
from typing import NamedTuple

import numpy as np

from movetrail.movement.states.beliefs import (
    BELIEF_SIZE,
    as_future,
    observe,
    pinned,
    predict,
    recall,
    remember,
    surprise,
    vague,
)
from movetrail.movement.states.moves import (
    Setting,
    Span,
    accepted,
    choose_move,
    make_move,
    move_states,
    prior_odds,
    span_score,
    worth_scoring,
)
from movetrail.movement.states.switching import USUAL_SLOTS
from movetrail.movement.states.timeline import CELLS_PER_INTERVAL, Timeline, between, error_of, most_fixes, whole
from movetrail.movement.states.walks import backwards
from movetrail.smc.compiling import as_int, inlined, kernel, routine
from movetrail.smc.random import uniform

HIDDEN = 1e14
"""Square metres: a fix with this much added to its error has no say."""

_LONG_BOUT, _WIDEST_GROUP = 2.5, 12  # intervals


class Tails(NamedTuple):
    """The extra errors that the fixes may have, in classes of size."""

    sizes: np.ndarray
    """(classes,) variances, as multiples of a fix's `unit`."""
    chances: np.ndarray
    """(sensors, classes) their log chances."""
    sensor: np.ndarray
    unit: np.ndarray
    allowed: np.ndarray
    """How many of the classes each fix may have."""
    size: np.ndarray
    """The class that each fix has now."""


_NONE = np.zeros(0, np.int64)
FIXED_ERRORS = Tails(np.zeros(0), np.zeros((0, 0)), _NONE, np.zeros(0), _NONE, _NONE)
"""Tails that leave every error as it is."""


def sweep(line: Timeline, now: Setting, tails: Tails, stream: np.ndarray) -> np.ndarray:
    """Redraw all states and errors in place. Return the log density of each HIDDEN fix, given the states."""
    densities, blocks = np.full(len(line.at), np.nan), whole(line)
    memory, no_path = np.empty((len(line.at) + 1, BELIEF_SIZE)), np.zeros((0, 2), complex)
    groups = [1, *wide_groups(now)][:: 1 if stream[-1] % 2 else -1]  # A bit of the random state picks their order.
    _sweep(line, now, tails, blocks, np.array(groups), no_path, memory, densities, stream)
    return densities


def sweep_blocks(
    line: Timeline, now: Setting, blocks: np.ndarray, groups: list[int], path: np.ndarray, stream: np.ndarray
) -> None:
    """Redraw the states in some blocks, given the `path` at their ends, once for each size in `groups`.

    The move is reversible if those read the same backwards.
    The cell in which a block starts keeps its state, so that a block can be taken back without regard to the others.
    """
    memory, densities = np.empty((most_fixes(blocks) + 1, BELIEF_SIZE)), np.empty(len(line.at))
    _sweep(line, now, FIXED_ERRORS, blocks, np.array(groups), path, memory, densities, stream)


def longest_bout(now: Setting) -> float:
    """Return the mean cells in a bout of the state that lasts longest, or 0 if there is only one state."""
    return -1 / float(now.chances[USUAL_SLOTS].mean(axis=0).diagonal().max()) if len(now.steps) > 1 else 0.0


def wide_groups(now: Setting) -> list[int]:
    """Where bouts last for many fixes, a further sweep takes that many at a time, so that a whole bout can change."""
    intervals = longest_bout(now) / CELLS_PER_INTERVAL
    return [int(min(2 * intervals, _WIDEST_GROUP))] if intervals > _LONG_BOUT else []


@kernel
def log_likelihood(line: Timeline, now: Setting) -> float:
    """Return the log density of the fixes given the states, less a constant."""
    belief, node, total = vague(line.xy[0]), 0, 0.0
    for fix in range(len(line.at)):
        belief, node = predict(belief, between(line, now.steps, now.states, node, line.at[fix])), line.at[fix]
        error = error_of(line, now.added, fix)
        total += surprise(belief, line.xy[fix], error)
        belief = observe(belief, line.xy[fix], error)
    return total


@kernel
def _sweep(
    line: Timeline,
    now: Setting,
    tails: Tails,
    blocks: np.ndarray,
    sizes: np.ndarray,
    path: np.ndarray,
    memory: np.ndarray,
    densities: np.ndarray,
    stream: np.ndarray,
) -> None:
    for task in range(len(blocks) * len(sizes)):
        block, group = task // len(sizes), sizes[task % len(sizes)]
        first, last, first_fix = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        count, open_end = blocks[block, 3] - first_fix, last == len(line.time) - 1
        low = line.cell[first + 1] + 1 if first else 0
        high = len(now.states) if open_end else as_int(line.cell[last + 1])
        start = pinned(path[first, 0], path[first, 1]) if first else vague(line.xy[0])
        finish = vague(line.xy[-1]) if open_end else pinned(path[last, 0], path[last, 1])
        if count == 0:
            span = Span(start, first, last, first_fix, first_fix, finish, open_end)
            move_states(line, now, span, low, high, stream)

        # The first pass only notes its beliefs. The second comes back the other way, and makes the moves.
        moves_forwards, skipped = uniform(stream) < 0.5, as_int(uniform(stream) * group)
        groups = (count + skipped + group - 1) // group if count else 0
        for moving in (False, True):
            forwards = moves_forwards == moving
            belief = start if forwards else finish
            for turn in range(groups):
                place = turn if forwards else groups - 1 - turn
                fix = first_fix + max(place * group - skipped, 0)
                end_fix = first_fix + min((place + 1) * group - skipped, count)
                before = line.at[fix - 1] if place > 0 else first
                after = line.at[end_fix] if place < groups - 1 else last
                if moving:
                    past = belief if forwards else recall(memory, place - 1) if place > 0 else start
                    future = finish
                    if place < groups - 1:
                        future = as_future(recall(memory, place + 1) if forwards else belief)
                    span = Span(past, before, after, fix, end_fix, future, open_end and place == groups - 1)
                    _move_round_fixes(line, now, tails, span, low, high, densities, stream)
                node = before if forwards else after
                for passed in range(end_fix - fix):
                    next_fix = fix + passed if forwards else end_fix - 1 - passed
                    reached = line.at[next_fix]
                    step = between(line, now.steps, now.states, min(node, reached), max(node, reached))
                    belief, node = predict(belief, step if forwards else backwards(step)), reached
                    belief = observe(belief, line.xy[next_fix], error_of(line, now.added, next_fix))
                if not moving:
                    remember(memory, place, belief)


@inlined
def _move_round_fixes(
    line: Timeline,
    now: Setting,
    tails: Tails,
    span: Span,
    low: int,
    high: int,
    densities: np.ndarray,
    stream: np.ndarray,
) -> None:
    """Move a span's cells from `low` up to `high`. If it has one fix, move its error, and score it if hidden."""
    fix, empty = span.first_fix, span.first_node == span.last_node
    if not empty:
        low, high = max(low, line.cell[span.first_node + 1]), min(high, line.cell[span.last_node] + 1)
    elif len(line.time) > 1:
        high = low
    score = move_states(line, now, span, low, high, stream)
    if span.end_fix > fix + 1:
        return
    if len(tails.size) and tails.allowed[fix] > 1:
        _move_error(line, now, tails, span, low, high, score, stream)
    if now.added[fix] == HIDDEN:
        without = span_score(line, now, span) + math.log(2 * math.pi * HIDDEN)
        now.added[fix] = 0.0
        densities[fix] = span_score(line, now, span) - without
        now.added[fix] = HIDDEN


@routine
def _move_error(
    line: Timeline, now: Setting, tails: Tails, span: Span, low: int, high: int, score: float, stream: np.ndarray
) -> None:
    """Propose any size of error, then the next size up or down, and then any size with other states too."""
    fix = span.first_fix
    sensor, allowed = tails.sensor[fix], tails.allowed[fix]
    for turn in range(3 if high > low and len(now.steps) > 1 else 2):
        old, chance = tails.size[fix], uniform(stream)
        any_other, next_door = (old + 1 + as_int(chance * (allowed - 1))) % allowed, old + (1 if chance < 0.5 else -1)
        new = next_door if turn == 1 else any_other
        if not 0 <= new < allowed:
            continue
        odds = tails.chances[sensor, new] - tails.chances[sensor, old]
        if not worth_scoring(odds, stream):
            continue
        if math.isnan(score):
            score = span_score(line, now, span)
        move = choose_move(len(now.steps), low, high, stream)
        of_states = prior_odds(line, now, move) if turn == 2 else 0.0
        before, now.added[fix] = now.added[fix], tails.sizes[new] * tails.unit[fix]
        if turn == 2:
            make_move(now.states, move)
        proposed = span_score(line, now, span)
        if accepted(odds, proposed - score + of_states, stream):
            score, tails.size[fix] = proposed, new
        else:
            now.added[fix] = before
            if turn == 2:
                make_move(now.states, move)
