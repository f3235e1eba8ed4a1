"""The Kalman filter's arithmetic for a position and a heading in the plane, for use in kernels.

A point of the plane is a complex number, and a 2 x 2 matrix a tuple of its four entries, row by row. Tuples stay in
registers, which matters since these functions run hundreds of times for every fix.
"""

import math
from typing import TypeAlias

import numpy as np

from movetrail.movement.ctcrw import DIFFUSE
from movetrail.movement.states.walks import Step
from movetrail.smc.compiling import inlined, routine

Matrix: TypeAlias = tuple[float, float, float, float]
Belief: TypeAlias = tuple[complex, complex, Matrix, Matrix, Matrix]
"""The means of x and u, the covariance of x, that of x with u, and that of u."""
Future: TypeAlias = tuple[complex, complex, Matrix, Matrix, Matrix]
"""(y, z, K, R, S): all that comes later says as much as seeing y ~ N(x + K u, R) and z ~ N(u, S) would."""

BELIEF_SIZE = 16
ZERO: Matrix = (0.0, 0.0, 0.0, 0.0)
UNIT: Matrix = (1.0, 0.0, 0.0, 1.0)

_LOG_TWO_PI = math.log(2 * math.pi)
_FAINT = 1e-7  # a precision of the heading that says nothing, beside its prior precision of 1


@inlined
def plus(one: Matrix, other: Matrix, factor: float) -> Matrix:
    return (
        one[0] + factor * other[0],
        one[1] + factor * other[1],
        one[2] + factor * other[2],
        one[3] + factor * other[3],
    )


@inlined
def widened(matrix: Matrix, variance: float) -> Matrix:
    return matrix[0] + variance, matrix[1], matrix[2], matrix[3] + variance


@inlined
def _times(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inlined
def turned(matrix: Matrix) -> Matrix:
    return matrix[0], matrix[2], matrix[1], matrix[3]


@inlined
def _symmetric(matrix: Matrix) -> Matrix:
    mean = (matrix[1] + matrix[2]) / 2
    return matrix[0], mean, mean, matrix[3]


@inlined
def _apply(matrix: Matrix, point: complex) -> complex:
    return complex(matrix[0] * point.real + matrix[1] * point.imag, matrix[2] * point.real + matrix[3] * point.imag)


@inlined
def _inverse(matrix: Matrix) -> tuple[Matrix, float]:
    """Return the inverse of a covariance, and its determinant. One that rounding has left singular gets zeros."""
    determinant = matrix[0] * matrix[3] - matrix[1] * matrix[2]
    scale = 1.0 / determinant if determinant > 1e-290 else 0.0
    return (matrix[3] * scale, -matrix[1] * scale, -matrix[2] * scale, matrix[0] * scale), max(determinant, 1e-290)


@inlined
def log_normal(miss: complex, cov: Matrix) -> float:
    precision, determinant = _inverse(cov)
    pull = _apply(precision, miss)
    return -(miss.real * pull.real + miss.imag * pull.imag + math.log(determinant)) / 2 - _LOG_TWO_PI


@inlined
def vague(near: complex) -> Belief:
    """Return the belief that knows nothing."""
    return near, 0j, widened(ZERO, DIFFUSE), ZERO, UNIT


@inlined
def pinned(x: complex, u: complex) -> Belief:
    """Return the belief, or the future, that knows everything."""
    return x, u, ZERO, ZERO, ZERO


@inlined
def predict(belief: Belief, step: Step) -> Belief:
    x, u, xx, xu, uu = belief
    a, b, q_xx, q_xu, q_uu = step
    cross = plus(xu, uu, b)
    xx = widened(plus(plus(xx, cross, b), turned(xu), b), q_xx)
    return x + b * u, a * u, xx, widened(plus(ZERO, cross, a), q_xu), widened(plus(ZERO, uu, a * a), q_uu)


@inlined
def observe(belief: Belief, y: complex, error: Matrix) -> Belief:
    """Condition on y ~ N(x, error)."""
    x, u, xx, xu, uu = belief
    precision = _inverse(plus(xx, error, 1.0))[0]
    pull, left = _apply(precision, y - x), _times(error, precision)
    uu = _symmetric(plus(uu, _times(turned(xu), _times(precision, xu)), -1.0))
    # A product, unlike the usual difference, holds its digits after a vague start.
    return x + _apply(xx, pull), u + _apply(turned(xu), pull), _symmetric(_times(left, xx)), _times(left, xu), uu


@inlined
def surprise(belief: Belief, y: complex, error: Matrix) -> float:
    """Return the log density of y ~ N(x, error)."""
    return log_normal(y - belief[0], plus(belief[2], error, 1.0))


@inlined
def _sheared(belief: Belief, by: Matrix) -> Belief:
    """Return the belief about x + by u, and u."""
    x, u, xx, xu, uu = belief
    cross = plus(xu, _times(by, uu), 1.0)
    xx = plus(plus(xx, _times(cross, turned(by)), 1.0), _times(by, turned(xu)), 1.0)
    return x + _apply(by, u), u, xx, cross, uu


@inlined
def _swapped(belief: Belief) -> Belief:
    """Exchange x and u, so that `observe` sees the heading."""
    return belief[1], belief[0], belief[4], turned(belief[3]), belief[2]


@routine
def as_future(belief: Belief) -> Future:
    """Turn the belief of a filter that ran backwards into what its fixes alone say, by dividing out u's prior."""
    x, u, xx, xu, uu = belief
    precision = _inverse(uu)[0]
    slope = _times(xu, precision)
    doubt = _inverse(widened(precision, _FAINT - 1.0))[0]
    left = plus(xx, _times(slope, turned(xu)), -1.0)
    return x - _apply(slope, u), _apply(doubt, _apply(precision, u)), plus(ZERO, slope, -1.0), left, doubt


@inlined
def agreement(belief: Belief, future: Future) -> float:
    """Return the log likelihood of the future under a belief, less a constant."""
    y, z, slope, error, doubt = future
    belief = _sheared(belief, slope)
    return surprise(belief, y, error) + surprise(_swapped(observe(belief, y, error)), z, doubt)


@routine
def given_next(belief: Belief, step: Step, x: complex, u: complex) -> Belief:
    """Condition on where the animal was, and how it was headed, one `step` later."""
    a, b, q_xx, q_xu, q_uu = step
    share = q_xu / q_uu
    slope = b - a * share
    belief = observe(_sheared(belief, widened(ZERO, slope)), x - share * u, widened(ZERO, q_xx - share * q_xu))
    belief = _sheared(belief, widened(ZERO, -slope))
    if a < 1e-8:
        return belief
    return _swapped(observe(_swapped(belief), u * (1.0 / a), widened(ZERO, q_uu / (a * a))))


@routine
def draw(belief: Belief, for_x: complex, for_u: complex) -> tuple[complex, complex]:
    """Return x and u from a belief, given two pairs of standard normals."""
    x, u, xx, xu, uu = belief
    change = _apply(_root(uu), for_u)
    slope = _times(xu, _inverse(uu)[0])
    return x + _apply(slope, change) + _apply(_root(plus(xx, _times(slope, turned(xu)), -1.0)), for_x), u + change


@inlined
def roots(belief: Belief) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """Return the four quarters of the lower triangular root of the covariance of x and u."""
    _, _, xx, xu, uu = belief
    root = _root(xx)
    below = _times(turned(xu), turned(_inverse(root)[0]))
    return root, ZERO, below, _root(plus(uu, _times(below, turned(below)), -1.0))


@inlined
def _root(cov: Matrix) -> Matrix:
    first = math.sqrt(max(cov[0], 0.0))
    below = cov[2] / first if first > 0.0 else 0.0
    return first, 0.0, below, math.sqrt(max(cov[3] - below * below, 0.0))


@inlined
def matrix_at(table: np.ndarray, row: int, column: int) -> Matrix:
    return table[row, column], table[row, column + 1], table[row, column + 2], table[row, column + 3]


@inlined
def recall(table: np.ndarray, row: int) -> Belief:
    means = matrix_at(table, row, 0)
    x, u = complex(means[0], means[1]), complex(means[2], means[3])
    return x, u, matrix_at(table, row, 4), matrix_at(table, row, 8), matrix_at(table, row, 12)


@inlined
def remember(table: np.ndarray, row: int, belief: Belief) -> None:
    x, u, xx, xu, uu = belief
    values = (x.real, x.imag, u.real, u.imag) + xx + xu + uu  # noqa: RUF005 (Numba cannot unpack into a tuple)
    for column in range(BELIEF_SIZE):
        table[row, column] = values[column]
