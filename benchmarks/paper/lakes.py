"""The lake scene: CPF-BBS against CPF-BS, and both as the step shrinks."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.lake_scene import lake_model, lake_scene
from benchmarks.paper.bench import blocks_of, long_iact, table
from movetrail import smc

PARTICLES, STEP = 16, 2.0**-7
POWERS = range(4, 10)


def run(bench):
    draw_paths(bench)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
    tables = [compare_methods(bench, left), refine_step(bench, right)]
    bench.save(figure, "lakes-iact")
    return tables


def eastings(bench, model, initial, sweeps, **options):
    """Return the draws of x at every quarter of an hour."""
    keep = blocks_of(model, 1 / 4)
    return bench.sample(model, sweeps, particles=PARTICLES, initial=initial, keep=keep, **options).paths[:, :, 0]


def compare_methods(bench, ax):
    model, initial = lake_model(STEP)
    tuned = smc.choose_blocking(model, particles=PARTICLES, pilot_particles=512, runs=25, seed=1)
    rows = []
    for name, sweeps, options in (
        ("CPF-BS", 50_000, {"method": "bs"}),
        ("CPF-BBS, block time 1 h", 20_000, {"blocking": blocks_of(model, 1)}),
        ("CPF-BBS, tuned", 20_000, {"blocking": tuned}),
        ("CPF-AT", 30_000, {"method": "at"}),
    ):
        x = eastings(bench, model, initial, sweeps, **options)
        batch, long = smc.iact(x), long_iact(x)
        rows.append([name, f"{len(x):,}", *(f"{value:.2f}" for value in (batch.mean(), long.mean(), long.max()))])
        ax.plot(model.chain.times[blocks_of(model, 1 / 4)], long, label=name)
    ax.set(yscale="log", xlabel="hours", ylabel="IACT of x", title="Along the track, at a step of $2^{-7}$ h")
    ax.legend(frameon=False, loc="upper right", fontsize="small")
    return table(["Method", "Sweeps", "Mean IACT, batch means", "Mean IACT, draws / ESS", "At the slowest time"], rows)


def refine_step(bench, ax):
    found = {"CPF-BS": [], "CPF-BBS, block time 1 h": []}
    for power in POWERS:
        model, initial = lake_model(2.0**-power)
        settings = (10_000, {"method": "bs"}), (3000, {"blocking": blocks_of(model, 1)})
        for values, (sweeps, options) in zip(found.values(), settings, strict=True):
            values.append(long_iact(eastings(bench, model, initial, sweeps, **options)).mean())
    for values in found.values():
        ax.plot([2.0**-power for power in POWERS], values, ".-")
    ax.set_xscale("log", base=2)
    ax.set(xlabel="step (hours)", title="Mean along the track")
    ax.invert_xaxis()
    rows = [[name, *(f"{value:.1f}" for value in values)] for name, values in found.items()]
    return table(["Step (h)", *(f"2^-{power}" for power in POWERS)], rows)


def draw_paths(bench):
    scene, (model, initial) = lake_scene(STEP), lake_model(STEP)
    blind = model.chain.sample(100, seed=1)
    aware = smc.sample(model, blocking=blocks_of(model, 1), initial=initial, draws=100, thin=4, seed=1).paths
    origin = blind[:, :, :2].min(axis=(0, 1)) - 200
    size = blind[:, :, :2].max(axis=(0, 1)) + 200 - origin
    x, y = np.meshgrid(*(np.arange(0, length, 10.0) for length in size))
    water = scene.weights[scene.window.classes_at(x.ravel() + origin[0], y.ravel() + origin[1])] == 0

    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), sharey=True, layout="compressed")
    for ax, paths, title in zip(axes, (blind, aware), ("Given the fixes", "And the terrain"), strict=True):
        ax.contourf(x / 1000, y / 1000, water.reshape(x.shape), levels=[0.5, 1.5], colors=["#a9cdea"])
        ax.plot(*((paths[:, ::2, :2] - origin) / 1000).T, color="#7a3b12", linewidth=0.4, alpha=0.3)
        ax.plot(*((scene.xy - origin) / 1000).T, "kx")
        ax.set(aspect="equal", title=title, xlabel="km")
    axes[0].set_ylabel("km")
    bench.save(figure, "lakes")
