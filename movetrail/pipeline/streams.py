"""Random streams. Each is named by what it is for, so no animal, worker or order of work changes another's."""

import hashlib

import numpy as np


def generator(seed: int, animal: str, *purpose: int) -> np.random.Generator:
    """Return the stream of one animal for one purpose, such as (segment, chain, round)."""
    name = np.frombuffer(hashlib.sha256(animal.encode(errors="surrogatepass")).digest()[:16], dtype="<u4")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*name.tolist(), *purpose)))
