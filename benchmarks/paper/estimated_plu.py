"""CTCRW-P: PLU as estimated from plain particle filters, against PLU as observed."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.paper.bench import blocks_of, fraction, table
from benchmarks.paper.resamplers import BLOCK_TIMES
from benchmarks.paper_models import ctcrw_p
from movetrail import smc

PILOT = 128


def run(bench):
    model, rows = ctcrw_p(0.5), []
    blockings = [blocks_of(model, length) for length in BLOCK_TIMES]
    runs, short = max(round(50 * bench.effort), 10), BLOCK_TIMES <= 8
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.1), sharey=True, layout="constrained")
    for ax, particles in zip(axes, (2, 8, 32), strict=True):
        chains = (bench.sample(model, 500, blocking=one, particles=particles, keep=[0]) for one in blockings)
        observed = np.array([chain.plu.mean() for chain in chains])
        ax.plot(BLOCK_TIMES, observed, "k.-", label="observed")
        for pilot, style, label in ((particles, "o", "estimated"), (PILOT, "x", f"from {PILOT} particles")):
            blocks = smc.estimate_plu(model, blockings, particles=particles, pilot_particles=pilot, runs=runs, seed=2)
            estimated = np.array([one.mean() for one in blocks])
            ax.plot(BLOCK_TIMES, estimated, style, fillstyle="none", label=label)
            error = np.abs(estimated - observed)
            best = [fraction(BLOCK_TIMES[values.argmax()]) for values in (estimated, observed)]
            rows.append([particles, pilot, f"{error[short].max():.3f}", f"{error[~short].max():.3f}", *best])
        ax.set_xscale("log", base=2)
        ax.set(title=f"sigma 0.5, N {particles}", xlabel="block time")
    axes[0].set_ylabel("mean PLU")
    axes[0].legend(frameon=False)
    bench.save(figure, "estimated-plu")
    header = ["N", "Pilot's N", "Largest error, block times to 8", "From 16", "Best block time, estimated", "Observed"]
    return [table(header, rows)]
