"""Drawing paths given the states, whole or in blocks whose ends stay put.

The path is drawn at the fixes first, by filtering forwards and sampling backwards. Between two places where it is
known both axes are alike, so the bridges that fill it in need only scalar arithmetic. A path is a (nodes, 2) complex
array of positions and headings.
"""

import math

import numpy as np

from movetrail.movement.states.beliefs import (
    BELIEF_SIZE,
    draw,
    given_next,
    observe,
    pinned,
    predict,
    recall,
    remember,
    vague,
)
from movetrail.movement.states.moves import Setting
from movetrail.movement.states.timeline import Timeline, between, error_of, most_fixes, piece
from movetrail.movement.states.walks import STILL, followed_by
from movetrail.smc.compiling import inlined, kernel


def redraw_blocks(line: Timeline, now: Setting, blocks: np.ndarray, path: np.ndarray, rng: np.random.Generator) -> None:
    """Redraw `path` in place within the `blocks`."""
    lengths = blocks[:, 1] - blocks[:, 0]
    normals = rng.standard_normal((int(lengths.sum()) + 1, 4)).view(complex)
    memory, remaining = np.empty((most_fixes(blocks), BELIEF_SIZE)), np.empty((int(lengths.max()), 5))
    _redraw(line, now, blocks, path, normals, memory, remaining)


def fill_between(line: Timeline, now: Setting, known: np.ndarray, path: np.ndarray, rng: np.random.Generator) -> None:
    """Draw `path` in place between the `known` nodes, which include every fix."""
    if len(known) < len(path):
        gaps = np.flatnonzero(np.diff(known) > 1)
        no_fixes = np.zeros_like(gaps)
        redraw_blocks(line, now, np.column_stack([known[gaps], known[gaps + 1], no_fixes, no_fixes]), path, rng)


@kernel
def _redraw(
    line: Timeline,
    now: Setting,
    blocks: np.ndarray,
    path: np.ndarray,
    normals: np.ndarray,
    memory: np.ndarray,
    remaining: np.ndarray,
) -> None:
    used = 0
    for block in range(len(blocks)):
        first, last, first_fix, end_fix = blocks[block, 0], blocks[block, 1], blocks[block, 2], blocks[block, 3]
        belief, node = pinned(path[first, 0], path[first, 1]) if first else vague(line.xy[0]), first
        for fix in range(first_fix, end_fix):
            belief, node = predict(belief, between(line, now.steps, now.states, node, line.at[fix])), line.at[fix]
            belief = observe(belief, line.xy[fix], error_of(line, now.added, fix))
            remember(memory, fix - first_fix, belief)
        node = last + (end_fix == len(line.at))  # An open end is not known yet.
        for fix in range(end_fix - 1, first_fix - 2, -1):
            before = line.at[fix] if fix >= first_fix else first
            if before < node:  # Of the fixes at one instant, the last belief has seen them all.
                if fix >= first_fix:
                    belief = recall(memory, fix - first_fix)
                    if node <= last:
                        step = between(line, now.steps, now.states, before, node)
                        belief = given_next(belief, step, path[node, 0], path[node, 1])
                    path[before, 0], path[before, 1] = draw(belief, normals[used, 0], normals[used, 1])
                    used += 1
                if node <= last:
                    used = _bridge(line, now, before, node, path, normals, used, remaining)
                node = before


@inlined
def _bridge(
    line: Timeline,
    now: Setting,
    first: int,
    last: int,
    path: np.ndarray,
    normals: np.ndarray,
    used: int,
    remaining: np.ndarray,
) -> int:
    """Draw the nodes between two that are known. Return how many `normals` have then been used."""
    step = STILL
    for node in range(last - 1, first, -1):
        step = followed_by(piece(line, now.steps, now.states, node + 1), step)
        for column in range(5):
            remaining[node - first, column] = step[column]
    for node in range(first + 1, last):
        a, b, xx, xu, uu = piece(line, now.steps, now.states, node)
        x, u = path[node - 1, 0] + b * path[node - 1, 1], a * path[node - 1, 1]
        row = node - first
        a, b, q_xx, q_xu, q_uu = (
            remaining[row, 0], remaining[row, 1], remaining[row, 2], remaining[row, 3], remaining[row, 4]
        )  # fmt: skip
        # The end is seen as two independent values: its heading, and its position less what that explains.
        gain = a / (a * a * uu + q_uu)
        miss = path[last, 1] - a * u
        x, u = x + xu * gain * miss, u + uu * gain * miss
        xx, xu, uu = xx - xu * xu * a * gain, xu * (1.0 - uu * a * gain), uu * (1.0 - uu * a * gain)
        share = q_xu / q_uu
        slope = b - a * share
        with_x, with_u = xx + slope * xu, xu + slope * uu
        precision = 1.0 / (with_x + slope * with_u + q_xx - share * q_xu)
        miss = (path[last, 0] - share * path[last, 1] - x - slope * u) * precision
        x, u = x + with_x * miss, u + with_u * miss
        xx, xu, uu = (
            xx - with_x * with_x * precision, xu - with_x * with_u * precision, uu - with_u * with_u * precision
        )  # fmt: skip
        root = math.sqrt(max(uu, 0.0))
        below = xu / root if root > 0.0 else 0.0
        path[node, 1] = u + root * normals[used, 0]
        path[node, 0] = x + below * normals[used, 0] + math.sqrt(max(xx - below * below, 0.0)) * normals[used, 1]
        used += 1
    return used
