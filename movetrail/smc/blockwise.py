"""Particle filters on many blocks of a path at once, for Metropolis moves that change the law of the chain itself.

Blocks whose ends stay put are independent of one another. A filter's mean weights multiply to an estimate of a block's
evidence: the mean of its potentials under its law. Let a conditional filter give that of the present law, and a plain
one that of another, proposed by a move that is reversible without the potentials. Accepting by their ratio is then
exact (Andrieu, Doucet and Holenstein 2010), and succeeds on far longer blocks than it would with one bridge each.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import dimension, kernel
from movetrail.smc.forward import FINE, PLAIN, Cloud, log_evidence, new_cloud, run_filter, start_filter, trace
from movetrail.smc.model import FeynmanKac, Target
from movetrail.smc.resampling import pick, scheme_number, weigh
from movetrail.smc.squareroot import Dimension, Steps

_ROWS_AT_ONCE = 2000


def spans(firsts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the whole numbers from each of `firsts` up to its end, in one array."""
    lengths = ends - firsts
    passed = lengths.cumsum()
    return np.arange(passed[-1] if len(passed) else 0) + (ends - passed).repeat(lengths)


def in_batches(ends: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the (blocks, 2) first and last steps of a few blocks at a time, so that their tables stay small."""
    passed, done = (ends[:, 1] - ends[:, 0]).cumsum(), 0
    while done < len(ends):
        enough = int(passed.searchsorted(passed[done] + _ROWS_AT_ONCE))
        yield ends[done:enough]
        done = enough


class Laws(NamedTuple):
    """A row for each step of each block, ends included: offsets from `means` gain `root` times standard normals."""

    means: np.ndarray
    transition: np.ndarray
    root: np.ndarray
    """Lower triangular."""


class BlockFilter:
    """The potentials of a model, and room to filter blocks with them. The model's own chain is not used."""

    def __init__(self, model: FeynmanKac, particles: int, resampling: str, stream: np.ndarray) -> None:
        self._model, self._stream, self._d = model, stream, model.chain.means.shape[1]
        self._cloud, self._rows = new_cloud(0, self._d, particles, scheme_number(resampling)), 0

    def room(self, ends: np.ndarray) -> Laws:
        """Get ready for some blocks, and return the tables that are to be filled for them."""
        lengths, d = (ends[:, 1] - ends[:, 0] + 1).tolist(), self._d
        if (rows := sum(lengths)) > self._rows:
            self._rows, self._work = rows, np.zeros((2, rows, d))
            self._laws = Laws(np.empty((rows, d)), np.empty((rows, d, d)), np.empty((rows, d, d)))
        if max(lengths) > len(self._cloud.state):
            self._cloud = new_cloud(max(lengths), d, self._cloud.size, self._cloud.scheme)
        return self._laws

    def run(self, ends: np.ndarray, path: np.ndarray, bars: np.ndarray | None = None) -> np.ndarray:
        """Return the log evidence of each block, and redraw `path` in those where it is above their bar.

        With no `bars`, the filter is conditional on `path`, and redraws it in every block.
        """
        out, model = np.empty(len(ends)), self._model
        potential, bars = (model._function, model._packed), out[:0] if bars is None else bars
        _filter(
            dimension(self._d), self._laws, *potential, self._cloud, ends, bars, path, self._work, self._stream, out
        )
        return out


@kernel
def _filter(
    dims: Dimension,
    laws: Laws,
    function: int,
    packed: np.ndarray,
    cloud: Cloud,
    ends: np.ndarray,
    bars: np.ndarray,
    path: np.ndarray,
    work: np.ndarray,
    stream: np.ndarray,
    out: np.ndarray,
) -> None:
    start, offsets, zeros = 0, work[0], work[1]
    for block in range(len(ends)):
        first, last = ends[block, 0], ends[block, 1] - ends[block, 0]
        means, transition, lowest = laws.means[start:], laws.transition[start:], min(first, 1)
        steps, target = (
            Steps(transition, laws.root[start:], transition),
            Target(first, means, zeros, zeros, function, packed),
        )
        start += last + 1
        for k in range(last + 1):
            for i in range(len(dims)):
                offsets[k, i] = path[first + k, i] - means[k, i]
        slot = start_filter(cloud, offsets, first > 0, stream)
        slot = PLAIN if len(bars) else slot
        failure = run_filter(dims, steps, target, cloud, offsets, lowest, last, -1, slot, stream)[1]
        out[block] = log_evidence(cloud, lowest, last) if failure == FINE else -np.inf
        if out[block] > (bars[block] if len(bars) else -np.inf):
            weight_sum = weigh(cloud.log_weight, last, cloud.lookahead, cloud.scratch.weight)
            trace(dims, cloud, offsets, lowest, last, pick(cloud.scratch.weight, cloud.size, weight_sum, stream))
            for k in range(lowest, last + 1):
                for i in range(len(dims)):
                    path[first + k, i] = offsets[k, i] + means[k, i]
