"""The generator: its bits against the published recurrence, and its numbers against their laws."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from movetrail.smc.lanes import WIDTH
from movetrail.smc.random import BATCH, fill_normal, new_stream, normal_buffer, uniform
from tests.smc.exact import Z_MAX


@numba.njit
def _fill(stream, normals, uniforms):
    fill_normal(stream, normals)
    for i in range(len(uniforms)):
        uniforms[i] = uniform(stream)


def draw(stream, normals=0, uniforms=0):
    out = normal_buffer(normals), np.empty(uniforms)
    _fill(stream, *out)
    return out[0].astype(float), out[1]


@pytest.fixture(scope="module")
def normals():
    return draw(new_stream(1), 2**23)[0]


def xoshiro(state, count):
    """Return outputs of xoshiro256++, in Python's integers."""

    def rotated(value, by):
        return (value << by | value >> (64 - by)) % 2**64

    s, outputs = [int(word) for word in state], []
    for _ in range(count):
        outputs.append((rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64)
        shifted = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotated(s[3], 45)
    return np.array(outputs, dtype=np.uint64)


def box_muller(stream, batches):
    """Return the normals that a stream should give, in double precision."""
    words = np.stack([xoshiro(stream[lane : 4 * WIDTH : WIDTH], 2 * batches) for lane in range(WIDTH)], axis=1)
    for_radius, for_angle = words.view(np.uint32).reshape(batches, 2, -1).transpose(1, 0, 2)
    radius = np.sqrt(-2 * np.log((for_radius + 0.5) / 2**32))
    angle = (((for_angle >> 9) + 0.5) / 2**23 - 0.5) * np.pi / 2
    pair = np.array([np.sin(angle), np.where(for_angle & 1, -1, 1) * np.cos(angle)])
    return (radius * np.where(for_angle & 2, pair[::-1], pair)).transpose(1, 0, 2).ravel()


def test_uniforms_are_the_top_bits_of_xoshiro():
    assert xoshiro([1, 2, 3, 4], 3).tolist() == [41943041, 58720359, 3588806011781223]
    stream = new_stream(1)
    expected = (xoshiro(stream[-4:], 1000) >> np.uint64(11)) / 2**53
    np.testing.assert_array_equal(draw(stream, uniforms=1000)[1], expected)


def test_normals_are_the_box_muller_transform_and_carry_on_between_calls():
    stream = new_stream(1)
    expected = box_muller(stream, 400)
    found = np.concatenate([draw(stream, batches * BATCH, 3)[0] for batches in (1, 99, 300)])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(("word", "radius"), [(0, np.sqrt(66 * np.log(2))), (2**64 - 1, 0)])
def test_the_extreme_bits_give_finite_normals(word, radius):
    stream = new_stream(1)
    stream[:WIDTH], stream[3 * WIDTH : 4 * WIDTH] = 0, word  # Then the first output is `word`.
    np.testing.assert_allclose(np.hypot(*draw(stream, BATCH)[0].reshape(2, -1)), radius, atol=1e-4)


def test_moments(normals):
    power = np.ones_like(normals)
    for order in range(1, 9):
        power *= normals
        mean, square = stats.norm.moment(order), stats.norm.moment(2 * order)
        assert abs(power.mean() - mean) < Z_MAX * np.sqrt((square - mean**2) / len(normals))


def test_the_shape(normals):
    assert stats.chisquare(np.bincount((special.ndtr(normals) * 1000).astype(int))).pvalue > 1e-6


def test_both_tails_out_to_five_and_a_half_deviations():
    stream, buffer, rounds = new_stream(2), normal_buffer(2**18), 1024
    far = []
    for _ in range(rounds):
        _fill(stream, buffer, np.empty(0))
        far.append(buffer[np.abs(buffer) > 3.5])
    edges = np.array([3.5, 4, 4.5, 5, 5.5, np.inf])
    expected = -np.diff(stats.norm.sf(edges)) * rounds * len(buffer)
    for sign in (1, -1):
        counts = np.histogram(sign * np.concatenate(far), edges)[0]
        assert counts[-1] > 0
        assert min(stats.poisson.cdf(counts, expected).min(), stats.poisson.sf(counts - 1, expected).min()) > 1e-6


def assert_independent(columns):
    """Normal columns must be uncorrelated, and so must their sizes."""
    for values in (columns, np.abs(columns)):
        correlations = np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)]
        assert np.abs(correlations).max() < Z_MAX / np.sqrt(len(values))
        assert stats.chi2.sf(len(values) * correlations @ correlations, len(correlations)) > 1e-6


def test_lanes_and_successive_batches_are_independent(normals):
    assert_independent(normals.reshape(-1, 2 * BATCH))


def test_streams_are_independent_and_so_are_a_stream_s_uniforms_and_normals():
    seeds = [0, 1, 2, 3, *np.random.SeedSequence(1).spawn(4)]
    drawn = [draw(new_stream(seed), 2**17, 2**17) for seed in seeds]
    assert_independent(np.transpose([column for one, other in drawn for column in (one, special.ndtri(other))]))


def test_a_repeated_lane_fails_the_same_test():
    stream = new_stream(1)
    stream[3 : 4 * WIDTH : WIDTH] = stream[5 : 4 * WIDTH : WIDTH]
    with pytest.raises(AssertionError):
        assert_independent(draw(stream, 2**17)[0].reshape(-1, BATCH))


def test_uniforms_fill_the_line_and_the_cube_evenly():
    values = draw(new_stream(3), uniforms=3 * 10**6)[1]
    assert values.min() >= 0 and values.max() < 1
    assert stats.chisquare(np.bincount((values * 10_000).astype(int))).pvalue > 1e-6
    assert stats.chisquare(np.bincount((values.reshape(-1, 3) * 16).astype(int) @ [1, 16, 256])).pvalue > 1e-6
