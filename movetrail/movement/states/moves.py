"""Redrawing the states of a few cells, with the path integrated out.

A fine path gives its own state away, so states drawn given the path would never change. Here only the belief at the
start of a short span and the future at its end are held, and the Kalman filter scores each proposal in between
(after Gerlach, Carter and Kohn 2000). Every proposal undoes itself when made twice, so the moves are reversible.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from movetrail.movement.states.beliefs import Belief, Future, agreement, observe, predict, surprise
from movetrail.movement.states.timeline import Timeline, between, error_of
from movetrail.smc.compiling import as_int, inlined, routine
from movetrail.smc.random import uniform

Move: TypeAlias = tuple[int, int, int, int]
"""The first and last cell of a run, and two states to exchange in it. If they are equal, the run is reversed."""

_MOST_TRIES, _TRIES_IN_A_GROUP = 24, 10
_SINGLE_CELLS, _REVERSALS = 0.3, 0.15  # shares of the proposals


class Setting(NamedTuple):
    """The model at one draw of its parameters, and all that is drawn beside the path."""

    steps: np.ndarray
    """(states, lengths, 5) from `step_table`."""
    chances: np.ndarray
    """(slots, states, states) from `log_chances`."""
    states: np.ndarray
    """(cells,) int8."""
    added: np.ndarray
    """(fixes,) the round variance that is added to each error."""


class Span(NamedTuple):
    """A few intervals, and all that is known outside them."""

    past: Belief
    first_node: int
    last_node: int
    first_fix: int
    end_fix: int
    """The fixes from `first_fix` up to this one are observed on the way."""
    future: Future
    open_end: bool
    """Whether there is no future."""


@routine
def span_score(line: Timeline, now: Setting, span: Span) -> float:
    """Return the log likelihood of a span's fixes and future, less a constant."""
    belief, node, total = span.past, span.first_node, 0.0
    for fix in range(span.first_fix, span.end_fix):
        belief, node = predict(belief, between(line, now.steps, now.states, node, line.at[fix])), line.at[fix]
        error = error_of(line, now.added, fix)
        total += surprise(belief, line.xy[fix], error)
        belief = observe(belief, line.xy[fix], error)
    if span.open_end:
        return total
    return total + agreement(predict(belief, between(line, now.steps, now.states, node, span.last_node)), span.future)


@routine
def move_states(line: Timeline, now: Setting, span: Span, low: int, high: int, stream: np.ndarray) -> float:
    """Make Metropolis moves on the cells from `low` up to `high`. Return the span's score after them, or NaN."""
    if len(now.steps) == 1 or high <= low:
        return np.nan
    score = span_score(line, now, span)
    for _ in range(min(high - low, _MOST_TRIES if span.end_fix <= span.first_fix + 1 else _TRIES_IN_A_GROUP)):
        move = choose_move(len(now.steps), low, high, stream)
        odds = prior_odds(line, now, move)
        if worth_scoring(odds, stream):
            make_move(now.states, move)
            proposed = span_score(line, now, span)
            if accepted(odds, proposed - score, stream):
                score = proposed
            else:
                make_move(now.states, move)
    return score


@inlined
def worth_scoring(odds: float, stream: np.ndarray) -> bool:
    """Spend a third of the log prior odds first, which spares the filter many hopeless proposals."""
    return odds >= 0.0 or (odds > -np.inf and uniform(stream) ** 3 < math.exp(odds))


@inlined
def accepted(odds: float, gain: float, stream: np.ndarray) -> bool:
    rest = gain + 2 * odds / 3
    return rest >= 0.0 or (rest > -40.0 and uniform(stream) < math.exp(rest))


@inlined
def choose_move(count: int, low: int, high: int, stream: np.ndarray) -> Move:
    first, other_end = low + as_int(uniform(stream) * (high - low)), low + as_int(uniform(stream) * (high - low))
    one, kind = as_int(uniform(stream) * count), uniform(stream)
    last = first if kind < _SINGLE_CELLS else other_end
    following = one + 1 if one + 1 < count else 0
    other = one if kind > 1 - _REVERSALS else following
    return min(first, last), max(first, last), one, other


@inlined
def _after(states: np.ndarray, move: Move, cell: int) -> int:
    """Return the state that a move would give to one of its cells."""
    first, last, one, other = move
    state = as_int(states[np.uint64(first + last - cell if one == other else cell)])
    return other if state == one else one if state == other else state


@inlined
def prior_odds(line: Timeline, now: Setting, move: Move) -> float:
    """Return the log prior odds of a move, or minus infinity if it would change nothing."""
    first, last, states = move[0], move[1], now.states
    odds, changed = 0.0, False
    old = new = np.uint64(states[np.uint64(max(first - 1, 0))])
    for cell in range(first, min(last + 2, len(states))):
        slot, was = np.uint64(line.slot[np.uint64(cell)]), np.uint64(states[np.uint64(cell)])
        becomes = np.uint64(_after(states, move, cell)) if cell <= last else was
        odds += now.chances[slot, new, becomes] - now.chances[slot, old, was]
        old, new, changed = was, becomes, changed or was != becomes
    return odds if changed else -np.inf


@inlined
def make_move(states: np.ndarray, move: Move) -> None:
    """Make a move, or undo it."""
    first, last = move[0], move[1]
    for cell in range(first, (first + last) // 2 + 1):
        mirror = first + last - cell
        states[np.uint64(cell)], states[np.uint64(mirror)] = _after(states, move, cell), _after(states, move, mirror)
