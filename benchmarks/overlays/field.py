"""Overlays and learnt weights on real animals."""

import time
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

import movetrail
from benchmarks import hidden_fixes
from benchmarks.overlays.simulated import seed_spread
from benchmarks.scenes import OUTPUT, pair_folder, real_pair
from movetrail import Overlay
from movetrail.api.weighting import Weighting
from movetrail.learning.scoring import variance_of_sum
from tests.barriers import trespasses

UTM_12 = 32612
FEW_FIXES = 600


def read(pair, file, animals=None, count=None, **options):
    """Return some animals of a file in UTM zone 12, by default the first, and at most `count` fixes of each."""
    rows = pd.read_csv(pair_folder(pair) / file).rename(columns={"id": "animal"})
    rows = rows[rows.animal.isin(animals or rows.animal[:1])]
    return movetrail.read_track(rows.groupby("animal").head(count or len(rows)), crs=UTM_12, **options)


def fences(**options):
    return {"fence": Overlay(pair_folder("pronghorn") / "fences.gpkg", **options)}


def studies(count=None):
    """Return the arguments of each study with overlays, from at most `count` fixes of an animal."""
    cougar, turtle = pair_folder("cougar"), real_pair("green_turtle")
    slopes = {"elevation": Overlay(cougar / "elevation.tif"), "tree cover": Overlay(cougar / "tree_cover.tif")}
    return {
        "pronghorn": {"track": read("pronghorn", "pronghorn.csv", count=count), "overlays": fences()},
        "mule deer": {"track": read("pronghorn", "muleDeer.csv", count=count), "overlays": fences()},
        "cougar": {"track": read("cougar", "coyote_cougar.csv", ["F53", "F64"], count), "overlays": slopes},
        "turtle": {"track": turtle["track"], "overlays": {"depth": Overlay(pair_folder("green") / "bathymetry.tif")}},
    }


def on_land_cover():
    """Return the fixes, some of them hidden, and the map of each animal that has one."""
    roe = movetrail.read_landcover(pair_folder("roe") / "corine06.tif")
    savanna = {code: f"habitat {code}" for code in range(1, 5)}
    return {
        "roe_GSM01511": (hidden_fixes.prepared("roe_GSM01511"), roe),
        "roe_GSM01438": (hidden_fixes.prepared("roe_GSM01438"), roe),
        "red_deer": (hidden_fixes.prepared("red_deer"), real_pair("red_deer")["landcover"]),
        "buffalo": (
            hidden_fixes.FREQUENT["Buffalo, all but one in 4 h"](),
            movetrail.read_landcover(pair_folder("buffalo") / "habitat.tif", legend=savanna),
        ),
    }


def learnt(*words):
    every = studies()
    for name in hidden_fixes.picked(every, words):
        study = every[name] | {"model": movetrail.fit(every[name]["track"])}
        preference = movetrail.estimate_preference(**study, seed=1)
        preference.plot().figure.savefig(OUTPUT / f"weights-{name.replace(' ', '-')}.png", dpi=80)
        print(name, preference.table.round(3), sep="\n", flush=True)
        print(movetrail.cross_validate(**study, preference="estimate", seed=1).round(4).to_string(), flush=True)


def seeds(*words):
    every = studies(FEW_FIXES)
    for name, (case, cover) in on_land_cover().items():
        track = movetrail.read_track(case.rows.drop(columns="hidden")[:FEW_FIXES], crs=case.crs)
        every[name] = {"track": track, "landcover": cover}
    for name in hidden_fixes.picked(every, words):
        spread = seed_spread(**every[name], model=movetrail.fit(every[name]["track"]))
        print(f"{name}: three seeds differ by at most {spread:.2f} of an interval's width", flush=True)


def fenced(end="2014-01-21"):
    lines = gpd.read_file(pair_folder("pronghorn") / "fences.gpkg")
    for file in ("pronghorn.csv", "muleDeer.csv"):
        track = read("pronghorn", file, end=end)
        paths = movetrail.smooth(track, overlays=fences(weight=0), seed=1, progress=False)
        through, listed = trespasses(paths, lines.to_crs(paths.crs).union_all()), len(paths.conflicts)
        mixed = paths.diagnostics.mixed
        print(f"{file}: {len(mixed)} intervals, {mixed.mean():.0%} mixed, {listed} crossings listed, {through} others")
        paths.plot().figure.savefig(OUTPUT / f"fenced_{file[:-4]}.png", dpi=90, bbox_inches="tight")


def hidden(*words):
    cases = on_land_cover()
    print("| Track | Energy score, no map | With its map | Difference | Weights kept |")
    for name in hidden_fixes.picked(cases, words):
        case, cover = cases[name]
        blind, mapped = hidden_fixes.score(case), hidden_fixes.score(case, landcover=cover)
        change, weights = mapped.energy - blind.energy, mapped.paths.preference.table.weight
        error = np.sqrt(variance_of_sum(change)[0]) / len(change)
        kept = f"{weights[weights > 0].min():.2f} to {weights.max():.2f}"
        scores = f"{blind.energy.mean():.1f} | {mapped.energy.mean():.1f} | {change.mean():+.1f} ± {error:.1f}"
        print(f"| {name} | {scores} | {kept} |", flush=True)


def cpu(**study):
    """Return the CPU seconds of a run, and how many of them went to learning."""
    settle, learning = Weighting.settled, []

    def timed(*arguments):
        started, settled = time.process_time(), settle(*arguments)
        learning.append(time.process_time() - started)
        return settled

    with mock.patch.object(Weighting, "settled", timed):
        started = time.process_time()
        movetrail.smooth(**study, seed=1, progress=False, workers=1)
        return time.process_time() - started, sum(learning)


def cost(*words):
    # This loads the compiled code, so that no timed run has to.
    warm = {"draws": 4, "sampler": movetrail.Sampler(thin=1, burn_in=4), "progress": False}
    for weight in (None, 0):
        movetrail.smooth(read("pronghorn", "pronghorn.csv", end="2014-01-21"), overlays=fences(weight=weight), **warm)
    if not words or "overlays" in words:
        # The pronghorn's range has no land cover in the field data, so both rasters are made up.
        track = read("pronghorn", "pronghorn.csv", end="2014-01-21")
        west, south, east, north = track.fixes.total_bounds + np.array([-2e4, -2e4, 2e4, 2e4])
        x, y = xr.DataArray(np.arange(west, east, 100), dims="x"), xr.DataArray(np.arange(north, south, -100), dims="y")
        height = (np.sin(y / 700) + np.sin(x / 500)).assign_coords(x=x, y=y).assign_attrs(crs=f"EPSG:{UTM_12}")
        cover = movetrail.read_landcover(height.copy(data=1 + (height.values > 0.3)), legend={1: "sage", 2: "grass"})
        study = {"track": track, "landcover": cover, "preference": {"sage": 0.8}}
        alone, slope = min(cpu(**study)[0] for _ in range(2)), {"height": Overlay(height, weight={-2: 0.8, 2: 1.2})}
        # A given thin leaves out the extra sweeps for intervals that have not mixed.
        for weight, sampler in ((0.3, None), (0, movetrail.Sampler(thin=4)), (0, None)):
            ratio = cpu(**study, overlays=fences(weight=weight) | slope, sampler=sampler)[0] / alone
            effort = "with no extra sweeps" if sampler else "by default"
            print(f"Fences of weight {weight} and a raster, {effort}: {ratio:.2f} times the land cover", flush=True)
    for name in ("red_deer", "roe_deer"):
        if not words or name in words:
            total, learning = cpu(**real_pair(name))
            print(f"{name}: learning adds {learning / (total - learning):.0%}", flush=True)
