"""The terrain-blind law of the path in blocks whose ends stay put, one step at a time, given the states.

A Kalman filter runs back from the end of a block. What it believes at a point, and where the path was one point
earlier, give that point's law. A particle filter can then follow the path forwards.
"""

import numpy as np

from movetrail.movement.states.beliefs import (
    ZERO,
    Belief,
    Matrix,
    given_next,
    observe,
    pinned,
    plus,
    predict,
    roots,
    turned,
    vague,
)
from movetrail.movement.states.moves import Setting
from movetrail.movement.states.timeline import Timeline, between, error_of
from movetrail.movement.states.walks import Step, backwards
from movetrail.smc.blockwise import Laws
from movetrail.smc.compiling import inlined, kernel


@kernel
def fill_laws(
    line: Timeline, now: Setting, nodes: np.ndarray, ends: np.ndarray, fixes: np.ndarray, path: np.ndarray, laws: Laws
) -> None:
    """`ends` and `path` are in points, which lie at `nodes`. `fixes` is the last fix that each block heeds."""
    start = 0
    for block in range(len(ends)):
        first, last, fix = ends[block, 0], ends[block, 1], fixes[block]
        belief = vague(line.xy[-1]) if last == len(path) - 1 else _at(path, last)
        for point in range(last, first - 1, -1):
            while fix >= 0 and line.at[fix] == nodes[point]:
                belief, fix = observe(belief, line.xy[fix], error_of(line, now.added, fix)), fix - 1
            row, law = start + point - first, _at(path, first) if first else belief
            gains = (ZERO, ZERO, ZERO, ZERO)
            if point > first:
                step = backwards(between(line, now.steps, now.states, nodes[point - 1], nodes[point]))
                before = _at(path, point - 1)
                law = given_next(belief, step, before[0], before[1])
                gains, belief = _gains(law, step), predict(belief, step)
            _put(laws.transition, row, gains)
            _put(laws.root, row, roots(law))
            means = law[0].real, law[0].imag, law[1].real, law[1].imag
            for i in range(4):
                laws.means[row, i] = means[i]

        # So far each mean is that which follows the path's own point before it.
        for row in range(start + 1, start + last - first + 1):
            for j in range(4):
                away = laws.means[row - 1, j] - path[first + row - start - 1, j]
                for i in range(4):
                    laws.means[row, i] += laws.transition[row, i, j] * away
        start += last - first + 1


@inlined
def _at(path: np.ndarray, point: int) -> Belief:
    return pinned(complex(path[point, 0], path[point, 1]), complex(path[point, 2], path[point, 3]))


@inlined
def _gains(law: Belief, step: Step) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """Return how the means of x, and then of u, follow the x and the u that `given_next` was given.

    It makes two independent observations. The gain of each is its covariance with the result, over its variance.
    """
    _, _, xx, xu, uu = law
    a, b, q_xx, q_xu, q_uu = step
    share = q_xu / q_uu
    slope, precision = b - a * share, 1.0 / max(q_xx - share * q_xu, 1e-14 * q_xx)
    x_by_x, u_by_x = plus(ZERO, plus(xx, xu, slope), precision), plus(ZERO, plus(turned(xu), uu, slope), precision)
    return (
        x_by_x,
        plus(plus(ZERO, xu, a / q_uu), x_by_x, -share),
        u_by_x,
        plus(plus(ZERO, uu, a / q_uu), u_by_x, -share),
    )


@inlined
def _put(table: np.ndarray, row: int, quarters: tuple[Matrix, Matrix, Matrix, Matrix]) -> None:
    for i in range(4):
        for j in range(4):
            table[row, i, j] = quarters[i // 2 * 2 + j // 2][i % 2 * 2 + j % 2]
