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
from movetrail.movement.states.timeline import CELLS_PER_INTERVAL, Timeline, between, error_of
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


def fixed_errors() -> Tails:
    """Return tails that leave every error as it is."""
    none = np.zeros(0, np.int64)
    return Tails(np.zeros(0), np.zeros((0, 0)), none, np.zeros(0), none, none)


def fixes_in(line: Timeline, ends: np.ndarray) -> np.ndarray:
    """Return the (blocks, 2) first fix and the end of the fixes in each block, less those at an end that stays put."""
    firsts, lasts = np.searchsorted(line.at, ends[:-1], side="right"), np.searchsorted(line.at, ends[1:])
    firsts[0], lasts[-1] = 0, len(line.at)
    return np.column_stack([firsts, lasts])


def sweep(line: Timeline, now: Setting, tails: Tails, stream: np.ndarray) -> np.ndarray:
    """Redraw all states and errors in place. Return the log density of each HIDDEN fix, given the states."""
    return sweep_blocks(line, now, tails, np.array([0, len(line.time) - 1]), np.zeros((0, 2), complex), stream)


def sweep_blocks(
    line: Timeline, now: Setting, tails: Tails, ends: np.ndarray, path: np.ndarray, stream: np.ndarray
) -> np.ndarray:
    """Do the same between the nodes `ends`, given the `path` at all but the first and last of them.

    The cell in which a block starts keeps its state, so that a block can be taken back without regard to the others.
    """
    densities, fixes = np.full(len(line.at), np.nan), fixes_in(line, ends)
    memory = np.empty((int(np.diff(fixes).max()) + 1, BELIEF_SIZE))
    wide = _wide_groups(now)
    # The sweeps must be reversible in each block apart. For one block, a bit of the random state can pick their order.
    for group in [*wide, 1, *wide] if len(fixes) > 1 else [1, *wide] if stream[-1] % 2 else [*wide, 1]:
        _sweep(line, now, tails, ends, fixes, group, path, memory, densities, stream)
    return densities


def _wide_groups(now: Setting) -> list[int]:
    """Where bouts last for many fixes, a second sweep takes that many at a time, so that a whole bout can change."""
    if len(now.steps) == 1:
        return []
    intervals = -1 / now.chances[USUAL_SLOTS].mean(axis=0).diagonal().max() / CELLS_PER_INTERVAL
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
    ends: np.ndarray,
    fixes: np.ndarray,
    group: int,
    path: np.ndarray,
    memory: np.ndarray,
    densities: np.ndarray,
    stream: np.ndarray,
) -> None:
    for block in range(len(fixes)):
        first, last, open_end = ends[block], ends[block + 1], block == len(fixes) - 1
        low = line.cell[first + 1] + 1 if block else 0
        high = len(now.states) if open_end else as_int(line.cell[last + 1])
        start = pinned(path[first, 0], path[first, 1]) if block else vague(line.xy[0])
        finish = vague(line.xy[-1]) if open_end else pinned(path[last, 0], path[last, 1])
        first_fix, count = fixes[block, 0], fixes[block, 1] - fixes[block, 0]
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
