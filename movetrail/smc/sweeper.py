"""The one sampler: sweeps over a whole model, or over a stretch of it between two states that stay put."""

from collections.abc import Callable, Sequence

import numpy as np

from movetrail.smc.backward import Plan, Recorder, run_sweeps
from movetrail.smc.compiling import dimension
from movetrail.smc.forward import FINE, Cloud, new_cloud
from movetrail.smc.gaussian import bridges
from movetrail.smc.model import Bend, FeynmanKac, stretch_of
from movetrail.smc.squareroot import Steps

# Particle steps in one call of the kernel. Between calls, Python can be interrupted.
_STEPS_PER_CALL = 2_000_000


class NoPathError(ValueError):
    """Every particle had weight zero at some step."""


class Sweeper:
    """Sweeps for steps `first` to `last` of a model. An end that is not the model's own is held fixed.

    Blockings count steps from `first`, and are used in turn. With none, ancestors are traced, which
    needs an open end.
    """

    def __init__(
        self,
        model: FeynmanKac,
        blockings: Sequence[np.ndarray],
        *,
        particles: int,
        scheme: int,
        first: int = 0,
        last: int | None = None,
        mirrored: Sequence[bool] | None = None,
        bend: Bend | None = None,
    ) -> None:
        chain = model.chain
        last = len(chain) - 1 if last is None else last
        part = slice(first, last + 1)
        self.model = model  # The target holds bare pointers into its parameters.
        self.phase = 0  # Which blocking comes next.
        self.target = stretch_of(model, part, bend)
        self.free = free_steps(model, part)
        count, d = self.target.centre.shape
        self.cloud = new_cloud(count, d, particles, scheme)
        boundaries = np.concatenate([np.zeros(0, np.int64), *blockings])
        self.plan = Plan(
            boundaries,
            np.cumsum([0, *map(len, blockings)]),
            np.empty((len(blockings), 3, count, d, d)),
            np.array(mirrored or [False] * len(blockings), dtype=bool),
            np.zeros(len(boundaries), np.int64),
            bool(first > 0),
            bool(last < len(chain) - 1),
        )
        for blocking, tables in zip(blockings, self.plan.tables, strict=True):
            bridges(self.free.transition, self.free.root, blocking, Steps(*tables))

    def run(
        self,
        path: np.ndarray,
        sweeps: int,
        stream: np.ndarray,
        recorders: Sequence[Recorder] = (),
        *,
        tick: Callable[[int], None] | None = None,
    ) -> None:
        """Update `path`, the stretch's offsets from `target.centre`, in place. `tick` is told of the steps done."""
        idle = Recorder(np.zeros(0, np.int64), np.full(sweeps, -1), np.zeros((0, 0, 0)))
        pair = (*recorders, idle, idle)[:2]
        batch = max(1, _STEPS_PER_CALL // (len(path) * self.cloud.size))
        fixed = dimension(path.shape[1]), self.free, self.target, self.cloud, self.plan
        for done in range(0, sweeps, batch):
            stop = int(min(done + batch, sweeps))
            failed = run_sweeps(*fixed, path, (done, stop), self.phase, pair, stream)
            if failed != FINE:
                raise failure(self.cloud, failed, self.target.first)
            if tick is not None:
                tick((stop - done) * (len(path) - 1))
        self.phase += int(sweeps)


def free_steps(model: FeynmanKac, part: slice) -> Steps:
    """Return the chain's own steps, which are pulled towards no block's end."""
    transition = model.chain._transition[part]
    return Steps(transition, model.chain._root[part], transition)


def failure(cloud: Cloud, row: int, first: int = 0) -> ValueError:
    """Say why no particle could be drawn from a row."""
    for suspect in range(max(row - 1, 0), row + 1):
        values = cloud.log_weight[suspect, : cloud.size]
        if not (values < np.inf).all():
            return ValueError(
                f"The potential returned {'NaN' if np.isnan(values).any() else 'plus infinity'} at step "
                f"{first + suspect}. It must return log G: a finite number, or minus infinity where G is 0."
            )
    return NoPathError(
        f"No path of positive weight was found: all {cloud.size:,} particles have weight 0 at step {first + row}. "
        "Check the potential there. If such paths are only rare, give `sample` one as initial=, or give "
        "`particle_filter` more particles."
    )
