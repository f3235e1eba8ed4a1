"""How a potential and its parameters reach the sampler."""

import copy
import gc
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from movetrail import smc
from movetrail.smc import potentials
from movetrail.smc.sampling import log_potentials
from tests.smc.exact import solved_model

CHAIN = smc.LinearSDE(0, 1, 0, 1).discretise(np.arange(5))


class Settings(NamedTuple):
    on: bool
    scale: np.float32
    table: np.ndarray


def mixed(k, previous, current, params):
    settings, (counts, shift) = params
    return settings.on * settings.scale * settings.table[k, 1] + counts[k] * (current[0] - previous[0]) + shift


def test_nested_parameters_of_mixed_types_arrive_intact():
    table = np.arange(30.0).reshape(10, 3)[::-2]
    model = smc.FeynmanKac(CHAIN, mixed, (Settings(True, np.float32(0.5), table), ([5, 4, 3, 2, 1], 7)))
    gc.collect()
    found = log_potentials(model, np.arange(5.0)[:, None] ** 2)
    np.testing.assert_array_equal(found, table[:, 1] / 2 + [0, 4, 9, 10, 7] + 7)
    # A class in the disk cache would break that for every process that cannot import it.
    assert "Settings" not in str(potentials._pack.signatures)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_has_parameters_of_its_own(duplicate):
    model = solved_model(4).model
    expected, other = smc.sample(model, draws=5, seed=1).paths, duplicate(model)
    model.params[2][:] = np.nan
    np.testing.assert_array_equal(smc.sample(other, draws=5, seed=1).paths, expected)


@pytest.mark.parametrize("params", [{"a": 1}, "text", (1.0, None)])
def test_parameters_that_compiled_code_cannot_take_are_refused(params):
    with pytest.raises(TypeError, match="params must be a number, an array of numbers, or a tuple"):
        smc.FeynmanKac(CHAIN, lambda k, previous, current, params: 0.0, params)


def test_an_array_that_is_too_short_is_caught_with_its_step():
    with pytest.raises(ValueError, match="past the end of an array at step 4"):
        smc.FeynmanKac(CHAIN, lambda k, previous, current, params: params[k], np.zeros(4))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_exception_in_a_potential_is_reported_with_its_step():
    def raises(k, previous, current, params):
        if k == 2:
            raise RuntimeError("no")
        return 0.0

    with pytest.raises(ValueError, match="at step 2"):
        smc.particle_filter(smc.FeynmanKac(CHAIN, raises), seed=1)
