"""Conditioning of Gaussian chains in square-root form: on observations, and on the end of a block.

Chains here have mean zero: x_k = A_k x_(k-1) + L_k z_k with z_k standard normal, and A_0 = 0. No covariance is ever
formed, let alone subtracted from another, so steps a millisecond long lose no digits and L_k may be singular.
"""

import math
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import inlined, kernel, routine

Dimension = tuple[int, ...]

# A row that shrinks by this factor holds only rounding errors, and dividing by those would wreck a bridge.
# They reach far above 1e-16 when singular noise lies askew to the axes.
_ROUNDING = 1e-11


class Steps(NamedTuple):
    """Tables for x_k = transition[k] x_(k-1) + pull[k] x_u + root[k] z, where u is the end of k's block.

    Roots are lower triangular. A bridge needs no step into a block's end u, so that row holds the law of x_u given
    the block's start instead. Row 0 holds the law of x_0 given the first block's end. Free steps do not use `pull`.
    """

    transition: np.ndarray
    root: np.ndarray
    pull: np.ndarray


def workspace(size: int) -> np.ndarray:
    """Return room for `_absorb`: the array to triangularise, the result, and what is observed."""
    return np.zeros((3, 2 * size, 2 * size))


@routine
def _absorb(
    dims: Dimension,
    transition: np.ndarray,
    root: np.ndarray,
    k: int,
    work: np.ndarray,
    out: Steps,
    row: int,
    full_rank: bool,
) -> None:
    """Condition step k on y = H x_k + C z, where [H C] is in work[2], and write it to `row` of `out`.

    Triangularising [[H L, C], [L, 0]] gives [[C', 0], [K, L']]. Then x_k = (A - G H A) x_(k-1) + G y + L' z with
    G = K / C', and work[2] becomes [H A, C'], the law of y given x_(k-1). `full_rank` says that C has it.
    """
    d = len(dims)
    rows, result, seen = work[0], work[1], work[2]
    for i in range(d):
        for j in range(d):
            product = 0.0
            for m in range(d):
                product += seen[i, m] * root[k, m, j]
            rows[i, j], rows[i, d + j] = product, seen[i, d + j]
            rows[d + i, j], rows[d + i, d + j] = root[k, i, j], 0.0
    for i in range(2 * d):
        result[i, i] = _dot(dims, rows, i, i)

    # Modified Gram-Schmidt. A row that depends on those above it leaves a column of zeros.
    for i in range(2 * d):
        square = _dot(dims, rows, i, i)
        if full_rank:  # Then noise reaches just the directions that it did, however much it shrinks.
            independent = square > 0.0 and (i < d or root[k, i - d, i - d] > 0.0)
        else:
            independent = square > _ROUNDING**2 * result[i, i]
        inverse = 1.0 / square if independent else 0.0
        length = math.sqrt(square) if inverse > 0.0 else 0.0
        result[i, i] = length
        for j in range(i + 1, 2 * d):
            share = _dot(dims, rows, i, j) * inverse
            result[j, i] = share * length
            for m in range(2 * d):
                rows[j, m] -= share * rows[i, m]

    for j in range(d - 1, -1, -1):
        inverse = 1.0 / result[j, j] if result[j, j] > 0.0 else 0.0
        for i in range(d):
            gain = result[d + i, j]
            for m in range(j + 1, d):
                gain -= out.pull[row, i, m] * result[m, j]
            out.pull[row, i, j] = gain * inverse
    for i in range(d):
        for j in range(d):
            product = 0.0
            for m in range(d):
                product += seen[i, m] * transition[k, m, j]
            rows[i, j] = product
    for i in range(d):
        for j in range(d):
            product = transition[k, i, j]
            for m in range(d):
                product -= out.pull[row, i, m] * rows[m, j]
            out.transition[row, i, j], out.root[row, i, j] = product, result[d + i, d + j]
            seen[i, j], seen[i, d + j] = rows[i, j], result[i, j]


@inlined
def _dot(dims: Dimension, rows: np.ndarray, i: int, j: int) -> float:
    d = len(dims)
    left, right = 0.0, 0.0
    for m in range(d):
        left += rows[i, m] * rows[j, m]
        right += rows[i, d + m] * rows[j, d + m]
    return left + right


@kernel
def fill_bridges(
    dims: Dimension, transition: np.ndarray, root: np.ndarray, boundaries: np.ndarray, work: np.ndarray, out: Steps
) -> None:
    """Fill `out` with the bridges of every block."""
    d = len(dims)
    for block in range(len(boundaries) - 1):
        lower, upper = boundaries[block], boundaries[block + 1]
        for i in range(d):
            for j in range(d):
                work[2, i, j], work[2, i, d + j] = transition[upper, i, j], root[upper, i, j]
        for k in range(upper - 1, lower, -1):
            _absorb(dims, transition, root, k, work, out, k, False)
        for i in range(d):
            for j in range(d):
                out.transition[upper, i, j], out.root[upper, i, j] = work[2, i, j], work[2, i, d + j]
        if lower == 0:
            _absorb(dims, transition, root, lower, work, out, lower, False)


@kernel
def condition_steps(
    dims: Dimension,
    transition: np.ndarray,
    root: np.ndarray,
    at: np.ndarray,
    rows: np.ndarray,
    work: np.ndarray,
    known: np.ndarray,
    step: Steps,
    offset: np.ndarray,
) -> None:
    """Condition a chain, in place, on rows[n, d] ~ N(rows[n, :d] @ x[at[n]], 1), with `at` rising.

    This is a backward information filter. All that the future says of x_k is kept as d such rows, in `known`, which
    has one more to spare. `step` has room for one step, and `offset` receives each step's constant term.
    """
    d = len(dims)
    n = len(at) - 1
    for k in range(at[n], -1, -1):
        while n >= 0 and at[n] == k:
            for j in range(d + 1):
                known[d, j] = rows[n, j]
            _triangularise(known)
            n -= 1
        for i in range(d):
            for j in range(d):
                work[2, i, j], work[2, i, d + j] = known[i, j], 1.0 if i == j else 0.0
        _absorb(dims, transition, root, k, work, step, 0, True)
        for i in range(d):
            for j in range(d):
                transition[k, i, j], root[k, i, j] = step.transition[0, i, j], step.root[0, i, j]
                offset[k, i] += step.pull[0, i, j] * known[j, d]
        for i in range(d):
            for j in range(d + 1):
                value = work[2, i, j] if j < d else known[i, d]
                for m in range(i):
                    value -= work[2, i, d + m] * known[m, j]
                known[i, j] = value / work[2, i, d + i]


@routine
def _triangularise(rows: np.ndarray) -> None:
    """Rotate the rows of a square array until it is upper triangular."""
    size = len(rows)
    for j in range(size - 1):
        for i in range(j + 1, size):
            length = math.sqrt(rows[j, j] ** 2 + rows[i, j] ** 2)
            if length > 0.0:
                cosine, sine = rows[j, j] / length, rows[i, j] / length
                for m in range(j, size):
                    rows[j, m], rows[i, m] = (
                        cosine * rows[j, m] + sine * rows[i, m],
                        cosine * rows[i, m] - sine * rows[j, m],
                    )


@kernel
def accumulate(transition: np.ndarray, values: np.ndarray) -> None:
    """Run values[k] += transition[k] @ values[k - 1] forwards, in place."""
    count, d = values.shape
    for k in range(1, count):
        for i in range(d):
            value = values[k, i]
            for j in range(d):
                value += transition[k, i, j] * values[k - 1, j]
            values[k, i] = value


@kernel
def multiply_by_covariance(transition: np.ndarray, root: np.ndarray, values: np.ndarray, spare: np.ndarray) -> None:
    """Multiply a (T, d) array by the covariance matrix of the whole path, in place. `spare` holds d numbers."""
    count, d = values.shape
    for k in range(count - 1, -1, -1):
        for j in range(d):
            spare[j] = 0.0
            for i in range(d):
                spare[j] += root[k, i, j] * values[k, i]
                if k > 0:
                    values[k - 1, j] += transition[k, i, j] * values[k, i]
        for i in range(d):
            values[k, i] = 0.0
            for j in range(d):
                values[k, i] += root[k, i, j] * spare[j]
    accumulate(transition, values)


@kernel
def fill_covariances(
    dims: Dimension, transition: np.ndarray, root: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[k] with the leading corner of the covariance of x_k."""
    d = len(dims)
    cov, half = work[0], work[1]
    for k in range(len(out)):
        for i in range(d):
            for j in range(d):
                value = 0.0
                for m in range(d):
                    value += transition[k, i, m] * cov[m, j]
                half[i, j] = value
        for i in range(d):
            for j in range(d):
                value = 0.0
                for m in range(d):
                    value += half[i, m] * transition[k, j, m] + root[k, i, m] * root[k, j, m]
                cov[i, j] = value
        for i in range(out.shape[1]):
            for j in range(out.shape[1]):
                out[k, i, j] = cov[i, j]
