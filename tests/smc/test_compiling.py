"""Kernels are compiled by short cuts, and must mean what they do in Python."""

import gc
import math
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from movetrail.smc.compiling import OPTIONS, inlined

compiled = numba.njit(**OPTIONS)


def shuffle_elements(table, i, j):
    table[i, j, 0] += table[-1, -2, -1] - table[np.uint32(1), 0, j]
    table[0][i, -1] = table[i, j][1] * 2


@pytest.mark.parametrize("dtype", [np.float64, np.int16, np.complex128])
@pytest.mark.parametrize("order", ["C", "F"])
def test_elements_are_found_from_either_end_in_any_layout(dtype, order):
    ours = np.arange(24, dtype=dtype).reshape(2, 3, 4).copy(order)
    expected, kernel = ours.copy(), compiled(shuffle_elements)
    for at in [(0, 0), (1, 2), (-1, -3), (-2, 1)]:
        kernel(ours, *at)
        shuffle_elements(expected, *at)
    np.testing.assert_array_equal(ours, expected)


def test_bounds_are_checked_on_request():
    with pytest.raises(IndexError):
        numba.njit(boundscheck=True, **OPTIONS)(shuffle_elements)(np.zeros((2, 3, 4)), 0, 3)


def test_a_variable_keeps_its_value_across_branches_and_turns_of_a_loop():
    def walk(count):
        step, total = count + 1, 0
        for n in range(count):
            if n % 3 == 0:
                latest = n * step
            total += latest - n**2
        return total

    assert compiled(walk)(8) == walk(8)


class Nest(NamedTuple):
    flag: bool
    pair: tuple
    nothing: tuple
    scale: float
    flags: tuple


def test_nested_arguments_arrive_whole():
    def read(nest):
        first, second = nest.pair
        return nest.flag, first[1], second[1, 2], second.shape, nest.scale, nest.flags

    pair = np.arange(6, dtype=np.uint8)[::2], np.arange(6.0).reshape(2, 3)
    nest = Nest(True, pair, (), np.float32(0.5), (False, True))
    assert compiled(read)(nest) == read(nest)


def test_a_callee_is_compiled_once_whatever_constants_it_is_given():
    shifted = inlined(lambda x, by, twice: x + by * (1 + twice))
    assert compiled(lambda x: shifted(x, 1, True) + shifted(x, 2, False) + shifted(x, x, x > 9))(5) == 24
    assert len(shifted.signatures) == 1


def test_a_users_options_do_not_leak_into_later_kernels():
    assert compiled(lambda x: max(x, 0.0, 1.0))(2.0) == 2.0
    assert numba.njit(fastmath=True)(lambda x: max(x, 0.0, 1.0))(2.0) == 2.0
    later = compiled(lambda x: max(x, 0.0, 1.0))
    assert math.isnan(later(math.nan))
    assert " fast " not in later.inspect_llvm(later.signatures[0])


@pytest.mark.parametrize("collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was_found_even_by_a_failure(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(TypingError):
            compiled(lambda x: x[0])(1.0)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
