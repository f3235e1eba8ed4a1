"""The continuous-time correlated random walk (Johnson, London, Lea and Durban 2008), and its Gaussian chain."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from movetrail.errors import InputError
from movetrail.smc.compiling import inlined, kernel
from movetrail.smc.engine import GaussianChain, condition_in_place, from_roots

DIFFUSE = 1e16
"""The variance of a position about which nothing is known, in square metres."""


@dataclass(frozen=True)
class CTCRW:
    """A continuous-time correlated random walk at one speed, to pass as `model=` in place of a fitted one.

    On each axis, dV = -beta V dt + sigma dB and dL = V dt, with beta in 1/h and sigma in m/h^1.5.
    The animal keeps its heading for about 1 / beta hours, at a mean speed of sigma sqrt(pi / (4 beta)) m/h.

    Args:
        beta: The rate at which the velocity is forgotten, per hour.
        sigma: The size of the noise that stirs it, in m/h^1.5.

    Example:
        >>> paths = movetrail.smooth("collar.csv", model=movetrail.CTCRW(0.6, 800))
    """

    beta: float
    sigma: float

    def __post_init__(self) -> None:
        for name, unit in (("beta", "1/h"), ("sigma", "m/h^1.5")):
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not 1e-20 < float(value) < 1e20:
                raise InputError(f"CTCRW: {name} is {value!r}. Give a positive, finite number in {unit}.")
            object.__setattr__(self, name, float(value))


@inlined
def transition(beta: float, sigma: float, dt: float) -> tuple[float, float, float, float, float]:
    """Return (a, b, q_ll, q_lv, q_vv): over dt hours V becomes a V and L gains b V, plus noise of covariance q."""
    x = beta * dt
    lost = -math.expm1(-x)
    if x < 0.05:
        # x - lost - lost^2 / 2 cancels to x^3 / 3. As x = -log(1 - lost), it is the tail of that series.
        tail = 0.0
        for power in range(14, 2, -1):
            tail = tail * lost + 1.0 / power
        tail *= lost * lost * lost
    else:
        tail = x - lost - lost * lost / 2
    b, scale = lost / beta, sigma * sigma
    return 1.0 - lost, b, scale * tail / (beta * beta * beta), scale * b * b / 2, scale * b * (1.0 - lost / 2)


def displacement_variance(model: CTCRW, hours: np.ndarray | float) -> np.ndarray:
    """Return the variance along one axis of the distance moved in that time, in square metres."""
    x = model.beta * np.asarray(hours)
    return model.sigma**2 / model.beta**3 * np.where(x < 1e-4, x * x / 2, x + np.expm1(-x))


def conditioned_chain(
    model: CTCRW, steps: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray
) -> GaussianChain:
    """Return the law of (x, y, vx, vy) on a grid, given fixes `xy` with errors `cov` at the grid points `at`.

    `steps` are the hours between grid points. The first position is diffuse and the first velocity stationary.
    """
    count = len(steps) + 1
    transitions, roots = np.zeros((count, 4, 4)), np.zeros((count, 4, 4))
    _fill_steps(model.beta, model.sigma, steps, transitions, roots)
    roots[0] = np.diag(np.sqrt([DIFFUSE, DIFFUSE, *[model.sigma**2 / (2 * model.beta)] * 2]))
    means = np.zeros((count, 4))
    means[:, :2] = xy[0]
    chain = from_roots(np.concatenate([[0.0], np.cumsum(steps)]), means, transitions, roots)
    condition_in_place(chain, at, xy, np.eye(2, 4), cov)
    return chain


@kernel
def _fill_steps(beta: float, sigma: float, steps: np.ndarray, transitions: np.ndarray, roots: np.ndarray) -> None:
    for k in range(1, len(steps) + 1):
        a, b, q_ll, q_lv, q_vv = transition(beta, sigma, steps[k - 1])
        spread = math.sqrt(q_ll)
        for axis in range(2):
            speed = axis + 2
            transitions[k, axis, axis], transitions[k, axis, speed], transitions[k, speed, speed] = 1.0, b, a
            roots[k, axis, axis], roots[k, speed, axis] = spread, q_lv / spread
            roots[k, speed, speed] = math.sqrt(q_vv - q_lv * q_lv / q_ll)
