"""CTCRW-P: PLU and IACT against block time, for each resampler."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.paper.bench import blocks_of, fraction, long_iact, table
from benchmarks.paper_models import ctcrw_p

BLOCK_TIMES = 2.0 ** np.arange(-7, 7)
PANELS = [(0.125, 8), (0.5, 8), (2.0, 4)]
RESAMPLERS = ["systematic", "killing", "multinomial"]

# sigma, particles, resampler, block time, and the mean PLU as read from the published figure.
PUBLISHED = [
    (0.5, 8, "systematic", 1 / 4, 0.11),
    (0.5, 8, "systematic", 4, 0.79),
    (0.5, 8, "systematic", 32, 0.32),
    (0.5, 8, "killing", 4, 0.74),
    (0.5, 8, "multinomial", 1 / 32, 0.34),
    (0.5, 8, "multinomial", 4, 0.0),
    (2.0, 4, "systematic", 2, 0.64),
]


def run(bench):
    rows = []
    for sigma, particles, resampling, length, published in PUBLISHED:
        # Long blocks are few, so their mean needs more sweeps.
        plu, _ = measure(bench, sigma, particles, resampling, length, 10_000 if length > 4 else 2000)
        close = "yes" if abs(plu - published) <= 0.03 else "no"
        rows.append([f"{sigma:g}", particles, resampling, fraction(length), published, f"{plu:.3f}", close])
    header = ["sigma", "N", "Resampling", "Block time", "Paper", "Ours", "Within 0.03"]
    return [table(header, rows), draw_curves(bench)]


def measure(bench, sigma, particles, resampling, length, sweeps):
    """Return the mean PLU, and the mean IACT of the location over all whole times."""
    model = ctcrw_p(sigma)
    options = {"particles": particles, "resampling": resampling, "keep": blocks_of(model, 1)}
    chain = bench.sample(model, sweeps, blocking=blocks_of(model, length), **options)
    return chain.plu.mean(), long_iact(chain.paths[:, :, 1]).mean()


def draw_curves(bench):
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.2), sharex=True, sharey="row", layout="constrained")
    rows = []
    for (above, below), (sigma, particles) in zip(axes.T, PANELS, strict=True):
        for resampling in RESAMPLERS:
            plu, iact = np.transpose([measure(bench, sigma, particles, resampling, one, 800) for one in BLOCK_TIMES])
            above.plot(BLOCK_TIMES, plu, ".-", label=resampling)
            below.plot(BLOCK_TIMES, iact, ".-")
            best = [fraction(BLOCK_TIMES[plu.argmax()]), fraction(BLOCK_TIMES[iact.argmin()])]
            rows.append([f"{sigma:g}", particles, resampling, *best, f"{iact.min():.1f}"])
        marks = [row[3:] for row in PUBLISHED if row[:2] == (sigma, particles)]
        above.plot(*np.reshape(marks, (-1, 2)).T, "ko", fillstyle="none", markersize=9, label="paper")
        above.set_title(f"sigma {sigma:g}, N {particles}")
        below.set_xscale("log", base=2)
        below.set(yscale="log", xlabel="block time")
    axes[0, 0].set_ylabel("mean PLU")
    axes[1, 0].set_ylabel("mean IACT of L")
    axes[0, 0].legend(frameon=False)
    bench.save(figure, "resamplers")
    return table(["sigma", "N", "Resampling", "Block time of highest PLU", "Of lowest IACT", "That IACT"], rows)
