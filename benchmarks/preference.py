"""Weights of classes under one speed: python -m benchmarks.preference simulated [TRACKS] | deer | large

simulated  Bias and coverage over tracks drawn from the terrain model, with the walk given and fitted.
deer       Cross-validation of no terrain, the paper's weights and estimated weights on four deer.
large      CPU time and memory of estimating from a million fixes.

The deer are read from $MOVETRAIL_TEST_DATA/field-data. Tables and pictures go to benchmarks/output/.
"""

import re
import sys
import time
import warnings

import numpy as np
import pandas as pd

import movetrail
from benchmarks.scenes import OUTPUT, pair_folder, peak_memory, real_pair
from tests.learning.terrain_walks import LEGEND, NAMES, ORIGIN, START, Scenario, World

SCENARIOS = {
    "hourly": Scenario(),
    "4-hourly": Scenario(weights=(1, 0.8, 0.6), beta=8, sigma=800, hours=4, steps=6, error=25),
    "noisy": Scenario(error=200),
    "barriers only": Scenario(weights=(1, 1, 1)),
}


def one_track(scenario: Scenario, seed: int) -> list[dict]:
    """Return a row for each class but forest, and each way of getting the walk."""
    fixes, raster = scenario.draw(seed)
    track, cover = movetrail.read_track(fixes, crs=3035), movetrail.read_landcover(raster, legend=LEGEND)
    truth, rows = pd.Series(np.log(scenario.weights), NAMES), []
    for walk, model in (("given", movetrail.CTCRW(scenario.beta, scenario.sigma)), ("fitted", "paper")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", movetrail.MovetrailWarning)
            preference = movetrail.estimate_preference(track, cover, model=model, step=scenario.step, seed=seed)
        table = preference.table.loc[list(NAMES)]
        logs = np.log(table[["weight", "low", "high"]])
        reference = (logs.high - logs.low).idxmin()
        refit = re.search(r"beta (\S+) to (\S+), sigma (\S+) to ([\d.e+]*\d)", repr(preference))
        old_beta, new_beta, old_sigma, new_sigma = map(float, refit.groups()) if refit else [np.nan] * 4
        for name in NAMES[1:]:
            # Bias is judged against forest. Intervals are judged as printed, against whichever class is most used.
            shown = "forest" if name == reference else name
            target = truth[shown] - truth[reference]
            rows.append(
                {
                    "walk": walk,
                    "class": name,
                    "seed": seed,
                    "truth": truth[name],
                    "error": logs.weight[name] - logs.weight["forest"] - truth[name],
                    "covered": logs.low[shown] <= target <= logs.high[shown],
                    "half_width": (logs.high[shown] - logs.low[shown]) / 2,
                    "square": (logs.weight[shown] - target) ** 2,
                    "rare": table.rare[name],
                    "beta blind": old_beta / scenario.beta,
                    "beta refitted": new_beta / scenario.beta,
                    "sigma/beta blind": old_sigma / old_beta * scenario.beta / scenario.sigma,
                    "sigma/beta refitted": new_sigma / new_beta * scenario.beta / scenario.sigma,
                }
            )
    return rows


def simulated(tracks: str = "200") -> None:
    rows = pd.DataFrame(
        {"scenario": name, **row}
        for number, (name, scenario) in enumerate(SCENARIOS.items())
        for seed in range(int(tracks))
        for row in one_track(scenario, 1_000_000 * (number + 1) + seed)
    )
    rows.to_csv(OUTPUT / "preference_tracks.csv", index=False)
    groups = rows.groupby(["scenario", "walk", "class"], sort=False)
    table = pd.DataFrame(
        {
            "truth": groups.truth.first(),
            "bias": groups.error.mean(),
            "se": groups.error.sem(),
            "allowed": np.maximum(0.15 * groups.truth.first().abs(), 0.1),
            "coverage": groups.covered.mean(),
            "width/needed": groups.half_width.mean() / (1.96 * np.sqrt(groups.square.mean())),
            "rare": groups.rare.mean(),
        }
    )
    show(table, "simulated")
    print("\nMedian ratio to the truth:")
    show(rows[rows.walk == "fitted"].groupby("scenario", sort=False)[list(rows.columns[-4:])].median(), "movement")


def read_deer() -> dict[str, tuple[movetrail.Track, movetrail.LandCover]]:
    roe, legend = real_pair("roe_deer"), {1: ("forest", "forest"), 2: ("open", "agricultural")}
    forest = movetrail.read_landcover(pair_folder("red_deer") / "sh_forest.tif", legend=legend)
    return {"roe": (roe["track"], roe["landcover"]), "red": (real_pair("red_deer")["track"], forest)}


def deer() -> None:
    tables = []
    for species, (track, cover) in read_deer().items():
        options = {"no terrain": (None, None), "paper's": (cover, "paper"), "estimated": (cover, "estimate")}
        for label, (landcover, preference) in options.items():
            scores = movetrail.cross_validate(track, landcover, preference=preference, model="paper", seed=1)
            tables.append(scores.assign(weights=label))
        preference = movetrail.estimate_preference(track, cover, model="paper", seed=1)
        print(preference, end="\n\n")
        preference.plot().figure.savefig(OUTPUT / f"preference_{species}.png", dpi=120)
        if species == "roe":
            folder = pair_folder("roe_deer")
            for collar in sorted(folder.glob("GSM*.csv")):
                alone = movetrail.read_track(collar, deployments=folder / "deployments.csv")
                scores = movetrail.cross_validate(alone, cover, preference="estimate", model="paper", seed=1)
                tables.append(scores.assign(weights="estimated alone"))
    table = pd.concat([one.reset_index() for one in tables]).sort_values("animal", kind="stable")
    show(table.set_index(["animal", "weights"]), "deer", digits=4)


def large(animals: int = 100, each: int = 10_000) -> None:
    rng = np.random.default_rng(1)
    xy = rng.normal(0, 100, (animals, each, 2)).cumsum(axis=1).reshape(-1, 2)
    cover = movetrail.read_landcover(World.random(rng, lake=None).map_round(xy), legend=LEGEND)
    fixes = {
        "animal": np.repeat(np.arange(animals), each),
        "time": START + pd.to_timedelta(np.tile(np.arange(each), animals), unit="h"),
        "x": xy[:, 0] + ORIGIN[0],
        "y": xy[:, 1] + ORIGIN[1],
    }
    track, start = movetrail.read_track(pd.DataFrame(fixes), crs=3035, error=10), time.process_time()
    before = peak_memory() / 1e9
    print(movetrail.estimate_preference(track, cover, model="paper", seed=1))
    seconds, after = time.process_time() - start, peak_memory() / 1e9
    print(f"{seconds:.0f} s of CPU. Peak memory went from {before:.2f} to {after:.2f} GB.")


def show(table: pd.DataFrame, name: str, digits: int = 3) -> None:
    table.to_csv(OUTPUT / f"preference_{name}.csv")
    print(table.round(digits).to_string())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, deer, large)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    OUTPUT.mkdir(exist_ok=True)
    parts[sys.argv[1]](*sys.argv[2:])
