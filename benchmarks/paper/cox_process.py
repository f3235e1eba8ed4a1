"""CP-RBM: the tuned blocking against blockings of constant block time."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.paper.bench import blocks_of, fraction, table
from benchmarks.paper_models import Cox, cp_rbm, simulate_cp_rbm
from movetrail import smc

BLOCK_TIMES = [1 / 64, 1 / 4, 1 / 2, 1, 2, 4]
PARTICLES, SWEEPS = 8, 6000


def run(bench):
    grid, truth, events = simulate_cp_rbm(Cox())
    model = cp_rbm(events, Cox())
    times = model.chain.times
    tuned = smc.choose_blocking(model, particles=PARTICLES, runs=50, seed=1)
    # Whole times are boundaries of most blockings, and mix slowest. This spacing meets all places in a block alike.
    keep = np.arange(0, len(times), 37)

    figure, (top, middle, bottom) = plt.subplots(
        3, figsize=(10, 6), sharex=True, height_ratios=(3, 3, 1.6), layout="constrained"
    )
    rows = []
    for number, length in enumerate([*BLOCK_TIMES, None]):
        blocking = tuned if length is None else blocks_of(model, length)
        chain = bench.sample(model, SWEEPS, blocking=blocking, particles=PARTICLES, keep=keep)
        iact, name = smc.iact(chain.paths[:, :, 0]), "tuned" if length is None else fraction(length)
        low, high = np.quantile(iact, [0.05, 0.95])
        rows.append([name, f"{chain.plu.mean():.2f}", f"{iact.mean():.1f}", f"{low:.1f} to {high:.1f}"])
        colour = "tab:red" if length is None else plt.cm.viridis(number / len(BLOCK_TIMES))
        middle.plot(times[keep], iact, color=colour, linewidth=1.4 if length is None else 0.7, label=name)

    for share, colour in ((0.95, "#d6e4f0"), (0.5, "#92b8da")):
        band = np.quantile(chain.paths[:, :, 0], [0.5 - share / 2, 0.5 + share / 2], axis=0)
        top.fill_between(times[keep], *band, color=colour, label=f"{share:.0%} interval")
    top.plot(grid[::8], truth[::8], "k", linewidth=0.5, label="true X")
    top.plot(events, np.full(len(events), -0.12), "|", color="tab:red", label="events")
    top.set_ylabel("X")
    middle.set(yscale="log", ylabel="IACT")
    top.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    middle.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), title="block time", labelspacing=0.2)
    lengths = np.diff(times[tuned])
    bottom.stairs(lengths, times[tuned], baseline=None, color="tab:red")
    bottom.set_yscale("log", base=2)
    bottom.set(xlabel="time", ylabel="tuned block time")
    bench.save(figure, "cp-rbm")

    usual = (lengths > 0.49) & (lengths < 2.01)
    return [
        f"{len(events)} events and {len(times):,} steps. Tuned block times from 1/2 to 2 make up {usual.mean():.0%} "
        f"of the blocks, and {lengths[usual].sum() / times[-1]:.0%} of the time.",
        table(["Block time", "Mean PLU", "Mean IACT", "5% to 95% of times"], rows),
    ]
