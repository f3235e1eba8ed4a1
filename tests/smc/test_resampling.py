"""The paper's three conditions for a valid conditional resampling, and the weights that resampling is given.

(i) The ancestor at the index is the parent. (ii) The others follow the plain resampling, given that.
(iii) Under the plain resampling, each single ancestor is drawn in proportion to the weights.
"""

import itertools
from collections import Counter
from fractions import Fraction

import numba
import numpy as np
import pytest
from scipy import stats

from movetrail import smc
from movetrail.smc.lanes import WIDTH, load, store
from movetrail.smc.resampling import SCHEMES, exponential

LEAST_P = 1e-7
"""Some 10,000 frequency tables are tested."""

WEIGHTS = {
    "uneven": [0.3, 1.9, 0.7, 1.3],
    "nearly even": [1.02, 0.97, 1.0, 1.05],
    "zeros": [0, 2.1, 0, 0.8],
    "ties": [1, 3, 1, 3],
    "all tied": [2, 2, 2],
    "one dominant": [0.01, 0.02, 1, 0.03],
    "N = 2": [0.3, 1],
    "N = 2 with a zero": [0, 1],
    "near underflow": [0.5, 1e-300, 1.25, 2.3],
    "subnormal": [0.3, 0.4, 5e-324, 1.1, 3.3],
}


def exact_law(weights, scheme):
    """Return the probability of each vector of ancestors, from the definitions and in exact arithmetic.

    Systematic resampling leaves survivors in their slots. It and killing end with a uniform cyclic shift.
    """
    g, count, unshifted = [Fraction(one) for one in weights], len(weights), Counter()
    w = [one / sum(g) for one in g]
    if scheme == "systematic":
        order = sorted(range(count), key=lambda i: w[i] * count > 1)
        ends = list(itertools.accumulate(w[i] * count for i in order))
        for low, high in itertools.pairwise(sorted({0, 1, *(end % 1 for end in ends)})):
            middle = Fraction(low + high, 2)
            children = Counter(order[sum(end < middle + j for end in ends)] for j in range(count))
            spare = iter(sorted((children - Counter(range(count))).elements()))
            unshifted[tuple(i if children[i] else next(spare) for i in range(count))] += high - low
    else:
        stay = [one / max(g) if scheme == "killing" else 0 for one in g]
        single = [[stay[i] * (i == j) + (1 - stay[i]) * w[j] for j in range(count)] for i in range(count)]
        for ancestors in itertools.product(range(count), repeat=count):
            unshifted[ancestors] = np.prod([single[i][j] for i, j in enumerate(ancestors)])
    law = Counter()
    for (ancestors, probability), shift in itertools.product((+unshifted).items(), range(count)):
        law[ancestors[shift:] + ancestors[:shift]] += probability / count
    return law


def given(law, index, parent):
    kept = {ancestors: probability for ancestors, probability in law.items() if ancestors[index] == parent}
    total = sum(kept.values())
    return {ancestors: probability / total for ancestors, probability in kept.items()}


def assert_frequencies(counts, probabilities):
    """Each count must be a plausible binomial, and so 0 where the probability is."""
    draws, probabilities = np.sum(counts), np.minimum(probabilities, 1)
    tails = stats.binom.cdf(counts, draws, probabilities), stats.binom.sf(np.subtract(counts, 1), draws, probabilities)
    assert np.min(tails) > LEAST_P / len(counts), "wrong frequencies"


def assert_drawn_from(ancestors, law):
    shape = (ancestors.shape[1],) * ancestors.shape[1]
    probabilities = np.zeros(shape)
    for vector, probability in law.items():
        probabilities[vector] = probability
    counts = np.bincount(np.ravel_multi_index(ancestors.T, shape), minlength=probabilities.size)
    assert_frequencies(counts, probabilities.ravel())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_the_three_conditions_against_the_exact_law(weights, scheme):
    law, rng = exact_law(weights, scheme), np.random.default_rng(1)
    plain = smc.resample(weights, resampling=scheme, draws=100_000, seed=rng)
    assert_drawn_from(plain, law)
    for index in range(len(weights)):
        assert_frequencies(np.bincount(plain[:, index], minlength=len(weights)), np.divide(weights, sum(weights)))
        for parent in np.flatnonzero(weights):
            drawn = smc.resample(weights, resampling=scheme, parent=parent, index=index, draws=20_000, seed=rng)
            assert (drawn[:, index] == parent).all()
            assert_drawn_from(drawn, given(law, index, parent))


@pytest.mark.parametrize("scheme", ["systematic", "killing"])
def test_overwriting_one_ancestor_fails_the_same_test(scheme):
    drawn = smc.resample(WEIGHTS["uneven"], resampling=scheme, draws=20_000, seed=1)
    drawn[:, 2] = 1
    with pytest.raises(AssertionError, match="wrong frequencies"):
        assert_drawn_from(drawn, given(exact_law(WEIGHTS["uneven"], scheme), 2, 1))


def awkward_weights(rng):
    """Return weights with any of zeros, ties and a dominant one, and a parent whose weight may be near underflow."""
    count = rng.choice([2, 2, 3, 7, 8, 9, 16, 21])
    weights = (
        rng.integers(1, 4, count).astype(float) if rng.random() < 0.4 else rng.gamma(rng.choice([1, 500]), 1, count)
    )
    parent, other = rng.choice(count, 2, replace=False)
    if rng.random() < 0.4:
        weights[(rng.random(count) < 0.4) & ~np.isin(np.arange(count), [parent, other])] = 0
    if rng.random() < 0.25:
        weights[rng.choice([parent, other])] *= 10.0 ** rng.integers(2, 20)
    if rng.random() < 0.4:
        weights[parent] = rng.choice([1e-15, 1e-17, 1e-300, 5e-324])
    return weights, parent


@pytest.mark.parametrize("scheme", SCHEMES)
def test_awkward_weights(scheme):
    rng = np.random.default_rng(2)
    for _ in range(300):
        weights, parent = awkward_weights(rng)
        count, shares, index = len(weights), weights / weights.sum(), rng.integers(len(weights))
        plain = smc.resample(weights, resampling=scheme, draws=2000, seed=rng)
        drawn = smc.resample(weights, resampling=scheme, parent=parent, index=index, draws=2000, seed=rng)
        assert (drawn[:, index] == parent).all()
        assert (weights[plain] > 0).all() and (weights[drawn] > 0).all()
        assert_frequencies(np.bincount(plain[:, index], minlength=count), shares)
        if scheme == "systematic":
            children = (np.concatenate([plain[:200], drawn[:200]])[:, :, None] == np.arange(count)).sum(axis=1)
            assert np.abs(children - count * shares).max() < 1 + 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [9, 21])
def test_conditioning_on_a_parent_drawn_by_weight_gives_the_plain_law(count, scheme):
    """This follows from (ii) and (iii), and reaches numbers of particles that fill several vectors."""
    rng = np.random.default_rng(3)
    weights = rng.gamma(8, 1, count) * (np.arange(count) != 4)
    plain = smc.resample(weights, resampling=scheme, draws=100_000, seed=rng)
    mixed = [
        smc.resample(weights, resampling=scheme, parent=parent, index=2, draws=draws, seed=rng)
        for parent, draws in enumerate(rng.multinomial(100_000, weights / weights.sum()))
        if draws
    ]
    for other in (3, count - 1):
        pairs = [
            np.bincount(one[:, 2] * count + one[:, other], minlength=count**2) for one in (plain, np.vstack(mixed))
        ]
        assert stats.chi2_contingency(np.array(pairs)[:, np.sum(pairs, axis=0) > 20]).pvalue > LEAST_P


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([0, 0], {}, "at least one positive"),
        ([1, -1], {}, "none negative"),
        ([1, np.nan], {}, "finite"),
        ([1, 0], {"parent": 1}, "weight must be positive"),
        ([1, 1], {"parent": 0, "index": 2}, r"0\.\.1"),
        ([1, 1], {"parent": 0.5}, "parent=0.5"),
    ],
)
def test_bad_arguments_are_explained(weights, options, message):
    with pytest.raises(ValueError, match=message):
        smc.resample(weights, **options)


@numba.njit
def exponentials(values):
    out = np.empty_like(values)
    for at in range(0, len(values), WIDTH):
        store(out, at, exponential(load(values, at)))
    return out


def test_the_vector_exponential_has_eleven_digits():
    # The series is weakest halfway between two powers of two.
    values = -np.concatenate(
        [np.linspace(0, 700, 200_000), np.geomspace(1e-300, 1, 1000), np.arange(0.5, 1000) * np.log(2)]
    )
    np.testing.assert_allclose(exponentials(values), np.exp(values), rtol=1e-11)


def test_the_vector_exponential_at_its_edges():
    values = np.array([0.0, -0.0, -700.5, -1e6, -1e300, -np.inf, np.nan, -np.nan])
    np.testing.assert_array_equal(exponentials(values), [1, 1, 0, 0, 0, 0, np.nan, np.nan])
