"""Random numbers for the kernels: xoshiro256++ (Blackman and Vigna) in eight lanes, and one more for scalars.

A stream is an array that a kernel updates in place. Normals come from the Box-Muller transform in single precision,
so they have about seven digits and end at 6.7 standard deviations, beyond which lies a probability of 1e-11.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from movetrail.smc.compiling import inlined, routine
from movetrail.smc.lanes import WIDTH, Lanes, convert, load, sqrt, store, view, where

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

BATCH = 4 * WIDTH
"""Normals are made this many at a time."""

_SCALAR = 4 * WIDTH


def new_stream(seed: Seed) -> np.ndarray:
    """Return the state of nine independent generators."""
    return np.random.default_rng(seed).integers(1, 2**64, size=_SCALAR + 4, dtype=np.uint64)


def normal_buffer(count: int) -> np.ndarray:
    """Return room for at least `count` normals."""
    return np.zeros(-(-count // BATCH) * BATCH, dtype=np.float32)


@inlined
def _advance(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Return 64 random bits and the next state, for scalars or for lanes."""
    both = a + d
    output = ((both << np.uint64(23)) | (both >> np.uint64(41))) + a
    c, d = c ^ a, d ^ b
    return output, a ^ d, b ^ c, c ^ (b << np.uint64(17)), (d << np.uint64(45)) | (d >> np.uint64(19))


@inlined
def uniform(stream: np.ndarray) -> float:
    """Return a uniform number in [0, 1)."""
    at = _SCALAR
    output, a, b, c, d = _advance(stream[at], stream[at + 1], stream[at + 2], stream[at + 3])
    stream[at], stream[at + 1], stream[at + 2], stream[at + 3] = a, b, c, d
    return np.int64(output >> np.uint64(11)) * 2.0**-53


@routine
def fill_normal(stream: np.ndarray, out: np.ndarray) -> None:
    """Fill a `normal_buffer` with standard normals."""
    a, b, c, d = load(stream, 0), load(stream, WIDTH), load(stream, 2 * WIDTH), load(stream, 3 * WIDTH)
    for batch in range(len(out) // BATCH):
        for_radius, a, b, c, d = _advance(a, b, c, d)
        for_angle, a, b, c, d = _advance(a, b, c, d)
        radius = _radius(view(for_radius, np.uint32))
        x, y = _direction(view(for_angle, np.uint32))
        store(out, batch * BATCH, radius * x)
        store(out, batch * BATCH + BATCH // 2, radius * y)
    store(stream, 0, a)
    store(stream, WIDTH, b)
    store(stream, 2 * WIDTH, c)
    store(stream, 3 * WIDTH, d)


@inlined
def _radius(random: Lanes) -> Lanes:
    """Return sqrt(-2 log u) for the uniform u = (random + 1/2) / 2^32."""
    # Split u 2^32 as m 2^e with m in [sqrt(1/2), sqrt(2)), where log m = 2 atanh((m - 1) / (m + 1)) converges fast.
    root_half, one = 0x3F3504F3, 0x3F800000
    shifted = view(convert(random, np.float32) + 0.5, np.int32) + (one - root_half)
    m = view((shifted & 0x007FFFFF) + root_half, np.float32)
    halvings = convert((127 + 32) - (shifted >> 23), np.float32)
    s = (m - 1.0) / (m + 1.0)
    t = s * s
    atanh = s * (1.0 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9)))))
    return sqrt(halvings * (2 * math.log(2.0)) - 4.0 * atanh)


@inlined
def _direction(random: Lanes) -> tuple[Lanes, Lanes]:
    """Return a uniform point on the unit circle: the high bits place it in a quarter, and two low bits pick one."""
    angle = (convert(view(random >> 9, np.int32), np.float32) - (2.0**22 - 0.5)) * (math.pi / 2.0**24)
    t = angle * angle
    sine = angle * (1.0 + t * (-1 / 6 + t * (1 / 120 + t * (-1 / 5040 + t * (1 / 362880)))))
    cosine = 1.0 + t * (-1 / 2 + t * (1 / 24 + t * (-1 / 720 + t * (1 / 40320))))
    cosine = view(view(cosine, np.uint32) ^ (random << 31), np.float32)
    swap = (random & 2) == 0
    return where(swap, sine, cosine), where(swap, cosine, sine)
