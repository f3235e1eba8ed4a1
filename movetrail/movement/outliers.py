"""Heavy-tailed errors: how far to trust each fix, judged by where all the others put the animal.

A fix's error covariance is its stated one times an unknown factor, which is mostly 1 and otherwise has a tail like
that of Student's t. Each fix gets the one factor that gives it the pull on the path that it has on average under
its posterior. A fix that is probably more than ten times as far out as stated is wild, and is left out.

Animals also move in bursts, and a burst is no error. So the prediction has heavy tails where the track shows them,
and it is given slack wherever the fixes agree with each other on a journey that the model finds too fast.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from movetrail.movement.ctcrw import CTCRW, displacement_variance
from movetrail.movement.kalman import Series, invert, leave_one_out
from movetrail.observations import Observations

LONGEST_RUN = 10
"""More wild fixes in a row than this are taken for a place where the animal really was."""

_FACTORS = 4.0 ** np.arange(21)
_WILD = _FACTORS > 100
_BURSTS = np.array([1.0, 4.0, 16.0])
_IGNORED = 1e13  # square metres: an error so large that the fix has no pull
_PASSES = 12


@dataclass(frozen=True)
class Screening:
    factor: np.ndarray
    """(n,) what each error covariance is multiplied by."""
    wild: np.ndarray


def no_screening(count: int) -> Screening:
    return Screening(np.ones(count), np.zeros(count, dtype=bool))


def screen(fixes: Observations, model: CTCRW) -> Screening:
    """Weigh the fixes under a given model."""
    if len(fixes) < 4:
        return no_screening(len(fixes))
    series = Series.of(fixes)
    course = np.column_stack([_running_median(axis) for axis in series.xy.T])
    error = np.einsum("nii->n", series.cov) / 2
    expected = displacement_variance(model, series.hours) + np.minimum(error + np.roll(error, 1), 4 * np.median(error))
    series = replace(series, slack=series.slack + _journeys(series, course, expected))

    # Fixes in a run of wild ones vouch for each other, so all suspects start outside and must earn their way back.
    astray = np.hypot(*(series.xy - course).T)
    factor, wild = np.ones(len(fixes)), astray > 6 * np.sqrt(np.median(astray) ** 2 + np.median(expected) + error)
    heavy = 0.02
    for _ in range(_PASSES):
        cov = np.where(wild[:, None, None], _IGNORED * np.eye(2), series.cov * factor[:, None, None])
        verdict, distance, heavy = _judge(*leave_one_out(model, replace(series, cov=cov)), series.cov, heavy)
        # A bad fix makes its neighbours look bad too, so only the worst of them loses trust in one pass.
        worse = ~wild & (verdict.wild | (verdict.factor > 1.5 * factor))
        waits = worse & (distance < maximum_filter1d(np.where(worse, distance, 0), 5))
        changed = (verdict.wild != wild) | (~wild & (np.abs(np.log(verdict.factor / factor)) > 0.5))
        factor, wild = np.where(waits, factor, verdict.factor), np.where(waits, wild, verdict.wild)
        if changed.mean() < 1e-3 and not (waits & verdict.wild).any():
            break
    # Where most fixes disagree with the model, it is the model that is wrong.
    return no_screening(len(fixes)) if wild.mean() > 0.5 else Screening(np.where(wild, 1.0, factor), wild)


def _running_median(values: np.ndarray) -> np.ndarray:
    return median_filter(values, size=2 * min(LONGEST_RUN, (len(values) - 1) // 2) + 1, mode="mirror")


def _journeys(series: Series, course: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return extra variance for the steps on which the animal seems truly to have outrun the model."""
    lasting = np.sum(np.diff(course, axis=0, prepend=course[:1]) ** 2, axis=1) / expected
    steps = np.diff(series.xy, axis=0, prepend=series.xy[:1])
    velocity = steps / np.maximum(series.hours, 1e-6)[:, None]
    speed = np.hypot(*velocity.T)
    alike = np.hypot(*(velocity - np.roll(velocity, 1, axis=0)).T) < 0.6 * np.minimum(speed, np.roll(speed, 1))
    steady = np.where(alike & np.roll(alike, -1), np.sum(steps**2, axis=1) / expected, 0)
    excess = np.maximum(
        maximum_filter1d(np.where(lasting > 25, lasting, 0), LONGEST_RUN + 1),
        maximum_filter1d(np.where(steady > 9, steady, 0), 7),
    )
    return np.minimum(excess * expected, _IGNORED / 10)


def _judge(
    miss: np.ndarray, prediction: np.ndarray, cov: np.ndarray, heavy: float
) -> tuple[Screening, np.ndarray, float]:
    """Return the verdict on each fix, its squared distance in standard deviations, and a new estimate of `heavy`.

    `heavy` is the share of fixes whose error is larger than stated.
    """
    # Along the axes on which both covariances are diagonal, the error has variance 1 and the prediction `spread`.
    precision = invert(cov)
    ratio = precision @ prediction
    middle = np.einsum("nii->n", ratio) / 2
    half = np.sqrt(np.maximum(((ratio[:, 0, 0] - ratio[:, 1, 1]) / 2) ** 2 + ratio[:, 0, 1] * ratio[:, 1, 0], 0))
    white = np.einsum("nij,nj->ni", precision, miss)
    whole = np.einsum("ni,ni->n", miss, white)
    lean = (np.einsum("ni,nij,nj->n", white, prediction, white) - middle * whole) / np.maximum(
        half, 1e-9 * np.abs(middle) + 1e-300
    )
    squares = (whole + np.outer([1, -1], np.clip(lean, -whole, whole))) / 2
    spread = np.maximum(middle + np.outer([1, -1], half), 0)
    distance = np.sum(squares / (spread + 1), axis=0)

    tail = np.maximum(heavy * 7 * _FACTORS**-1.5, 1e-8)
    prior = np.r_[1 - heavy, tail[1:]]
    doubtful = np.flatnonzero(distance > 2)
    posterior = np.zeros((len(doubtful), len(_FACTORS)))
    for burst, chance in zip(_BURSTS, _burst_chances(distance[middle > 4]), strict=True):
        if chance > 0:
            variance = burst * spread[:, doubtful, None] + _FACTORS
            exponent = np.sum(squares[:, doubtful, None] / variance, axis=0)
            posterior += chance * prior * np.exp(-exponent / 2) / np.sqrt(variance[0] * variance[1])
    posterior[:, -1] += 1e-300
    posterior /= posterior.sum(axis=1, keepdims=True)

    factor, wild = np.ones(len(miss)), np.zeros(len(miss), dtype=bool)
    # The spread along the miss itself, which is the direction in which the fix pulls.
    along = (whole / np.maximum(distance, 1e-300) - 1)[doubtful]
    factor[doubtful] = 1 / np.sum(posterior / (along[:, None] + _FACTORS), axis=1) - along
    factor[factor < 1.5] = 1.0
    wild[doubtful] = (posterior[:, _WILD].sum(axis=1) > 0.5) & (distance[doubtful] > 16)
    # Only where the other fixes pin the animal down can a large error be told from a burst of movement.
    telling = middle < 4
    larger = np.sum(1 - posterior[telling[doubtful], 0])
    return Screening(factor, wild), distance, min((larger + 1) / (telling.sum() + 50), 0.5)


def _burst_chances(distances: np.ndarray) -> np.ndarray:
    """Return the chances of `_BURSTS`, from how much heavier than Gaussian the bulk of the misses is."""
    if len(distances) < 30:
        return np.array([0.9, 0.1, 0.0])
    typical, large = np.quantile(distances, [0.5, 0.85])
    gaussian = np.log(0.15) / np.log(0.5)
    share = float(np.clip(0.4 * (large / max(typical, 1e-12) / gaussian - 1.2), 0, 0.3))
    chances = np.array([1, share, share**2 / 2])
    return chances / chances.sum()
