"""Metropolis moves on many blocks of a path at once.

Blocks whose ends stay put are independent of one another. If a proposal for each is reversible under the chain alone,
as a fresh bridge is, it is accepted by the ratio of its potentials.
"""

import numpy as np


def spans(firsts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the whole numbers from each of `firsts` up to its end, in one array."""
    lengths = ends - firsts
    passed = lengths.cumsum()
    return np.arange(passed[-1] if len(passed) else 0) + (ends - passed).repeat(lengths)


class Blocks:
    """Blocks that do not overlap, from the (blocks, 2) first and last step of each."""

    def __init__(self, ends: np.ndarray) -> None:
        firsts = ends[:, 0] + (ends[:, 0] > 0)
        self.ends, self.lengths = ends, ends[:, 1] + 1 - firsts
        self.steps = spans(firsts, ends[:, 1] + 1)
        """Those whose potentials depend on the blocks."""

    def chances(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Return the chance of accepting each block, from the log potentials at `steps`."""
        return np.exp(np.minimum(np.add.reduceat(new - old, self.lengths.cumsum() - self.lengths), 0.0))
