"""Smooth real tracks on real maps with defaults, and check the result.

python -m benchmarks.field [paper] [PAIR ...]

With "paper", the model is the paper's. CPU time is on one core, and leaves out compiling and reading the track.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd

import movetrail
from benchmarks.scenes import OUTPUT, PAIRS, SEALS, pair_folder, peak_memory, real_pair
from tests.barriers import trespasses


def measure(name, options):
    lakes = Path(__file__).parents[1] / "data" / "lakes"
    movetrail.smooth(lakes / "track.csv", lakes / "landcover.tif", seed=1, progress=False, **options)
    pair, started = real_pair(name), time.process_time()
    paths = movetrail.smooth(**pair, seed=1, progress=False, workers=1, **options)
    seconds, memory = time.process_time() - started, peak_memory()
    cell, kinds = paths.data.attrs["resolution"], paths.conflicts.kind
    line = (
        f"{name}: {seconds:.1f} s of CPU, {memory / 1e9:.1f} GB, {paths.data.sizes['point']:,} points, "
        f"cells of {cell:g} m, {len(paths.diagnostics):,} intervals, {paths.diagnostics.mixed.mean():.2%} mixed, "
        f"{(kinds == 'crossing').sum()} crossings, {(kinds == 'fix').sum()} fix conflicts, "
        f"{(paths.fixes.status == 'outlier').sum()} outliers"
    )
    if name in SEALS:
        land = gpd.read_file(next(pair_folder(name).glob("*.gpkg"))).to_crs(paths.crs)
        line += f", {trespasses(paths, land.buffer(-cell).union_all())} paths over one cell inland"
    paths.plot().figure.savefig(OUTPUT / f"{name}.png", dpi=130, bbox_inches="tight")
    paths.to_html(OUTPUT / f"{name}.html")
    return f"{line}\n{paths.fit}"


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    model = {"model": "paper"} if "paper" in sys.argv else {}
    for pair in [name for name in sys.argv[1:] if name != "paper"] or PAIRS:
        with ProcessPoolExecutor(1, get_context("spawn")) as own_process:
            print(own_process.submit(measure, pair, model).result(), flush=True)
