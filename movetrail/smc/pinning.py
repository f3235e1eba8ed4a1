"""The law of a part of a Gaussian chain, given the states at its ends."""

import numpy as np

from movetrail.smc.gaussian import GaussianChain, bridges
from movetrail.smc.squareroot import accumulate


class PinnedPart:
    """Steps `first` to `last`. As in `Sweeper`, an end that is not the chain's own stays put.

    A path's offsets from `middle(path)` are a chain of mean zero, with this `transition` and `root`.
    """

    def __init__(self, chain: GaussianChain, first: int, last: int) -> None:
        part, pinned_end = slice(first, last + 1), last < len(chain) - 1
        self.means = chain.means[part]
        self.moving = slice(int(first > 0), last - first + 1 - pinned_end)
        transition, root = chain._transition[part], chain._root[part]
        if pinned_end:
            transition, root, pull = bridges(transition, root, np.array([0, last - first]))
            transition[-1], root[-1], pull[-1] = 0.0, 0.0, np.eye(root.shape[1])
        else:
            root, pull = root.copy(), np.zeros_like(root)
        root[: self.moving.start] = 0.0
        self.transition, self.root, self._pull = transition, root, pull

    def middle(self, path: np.ndarray) -> np.ndarray:
        """Return the mean of all paths with the same pinned ends. Both are offsets from the chain's mean."""
        middle = self._pull @ path[-1]
        middle[: self.moving.start] = path[0]
        accumulate(self.transition, middle)
        return middle
