"""The cost of a sweep, and what the default settings buy."""

import time

import numpy as np

import movetrail
from benchmarks.lake_scene import FOLDER, lake_model
from benchmarks.speed.timing import side_by_side
from movetrail import smc


def against_numpy():
    """F is the time that NumPy takes to draw one sweep's 2 x 4 x N x T normals."""
    model, start = lake_model(2.0**-7)
    count, sweeps, rng = len(start), 200, np.random.default_rng(0)
    normals, options = np.empty(2 * 4 * 16 * count), {"particles": 16, "burn_in": 0, "initial": start, "seed": 1}
    blocking = smc.choose_blocking(model, particles=16, pilot_particles=128, runs=25, seed=1)

    def draw():
        for _ in range(sweeps):
            rng.standard_normal(out=normals)

    yardstick, sweep = (
        side_by_side(draw, lambda: smc.sample(model, blocking=blocking, draws=sweeps, **options)) / sweeps
    )
    yield f"N 16, T {count}: a sweep {sweep * 1e3:.2f} ms, F {yardstick * 1e3:.2f} ms, so {sweep / yardstick:.2f} F"
    x = smc.sample(model, blocking=blocking, draws=10_000, keep=np.arange(64, count, 128), **options).paths[
        None, 100:, :, 0
    ]
    per_sweep = smc.ess(x) / x.shape[1]
    yield f"Effective draws a second: median {np.median(per_sweep) / sweep:.0f}, worst {per_sweep.min() / sweep:.0f}"


def defaults():
    """Run the demo long, to see what particles, thinning and burn-in are worth."""
    scene = {
        "track": movetrail.read_track(FOLDER / "track.csv"),
        "landcover": movetrail.read_landcover(FOLDER / "landcover.tif"),
    }
    scene |= {"workers": 1, "progress": False, "seed": 1}
    movetrail.smooth(**scene)
    yield "particles | sweeps per effective draw: median, worst | effective draws a second: median, worst"
    for particles in (4, 8, 16, 32, 64):
        started = time.perf_counter()
        paths = movetrail.smooth(**scene, draws=100, sampler=movetrail.Sampler(particles=particles, thin=80))
        seconds, ess = time.perf_counter() - started, paths.diagnostics.ess.quantile([0.5, 0]).to_numpy()
        yield f"{particles} | {(8000 / ess).round(1)} | {(ess / seconds).round()}"

    long = movetrail.smooth(**scene, draws=4000).data[["x", "y"]].to_dataarray()
    yield "burn-in | largest error in the mean of 400 chains' first draws, in posterior sd (chance gives about 0.15)"
    for burn_in in (0, 4, 12, 24):
        sampler = movetrail.Sampler(chains=400, burn_in=burn_in, thin=1)
        first = movetrail.smooth(**scene, draws=400, sampler=sampler).data[["x", "y"]].to_dataarray()
        yield f"{burn_in} | {float(abs((first.mean('draw') - long.mean('draw')) / long.std('draw')).max()):.2f}"
