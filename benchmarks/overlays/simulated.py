"""Learnt weights against the truth, on tracks from a simulator that shares no code with movetrail."""

from dataclasses import replace

import numpy as np
import pandas as pd

import movetrail
from tests.learning.overlay_walks import Landscape, den_dweller, shore_dweller
from tests.learning.terrain_walks import LEGEND

SLOPE = Landscape(crossing=0.5, rise=0.4, fixes=600, spacing=450)
SCENARIOS = {
    "slope, paper": (SLOPE, "paper"),
    "hump, paper": (replace(SLOPE, rise=0, hump=0.8), "paper"),
    "slope, default": (SLOPE, None),
    "hump and rests, default": (replace(SLOPE, rise=0, hump=0.8, rests=True), None),
    "no effect and rests, default": (replace(SLOPE, crossing=1, rise=0, rests=True), None),
}


def log_table(preference):
    table = preference.table
    return np.log(table.loc[table.weight > 0, ["weight", "low", "high"]])


def one_track(landscape, model, seed):
    """Return a row for the road, and one for each knot of the curve but its reference."""
    fixes, roads, heights = landscape.draw(seed)
    overlays = {"road": movetrail.Overlay(roads), "height": movetrail.Overlay(heights)}
    track = movetrail.read_track(fixes, crs=3035)
    logs = log_table(movetrail.estimate_preference(track, overlays=overlays, model=model, step="15min", seed=seed))
    values, width = np.array([float(name.split("=")[1]) for name in logs.index[1:]]), logs.high - logs.low
    curve = landscape.log_weight(values)
    truth = np.r_[np.log(landscape.crossing), curve - curve[np.argmin(width.iloc[1:])]]
    return logs.assign(truth=truth, term=["crossing"] + ["curve"] * len(values))[width > 0]


def recovery(tracks="30", *words):
    print("| Scenario | Weight | Intervals | Cover the truth | Exclude 1 | Estimate over truth |")
    for number, (name, (landscape, model)) in enumerate(SCENARIOS.items(), 1):
        if not words or any(word in name for word in words):
            rows = pd.concat(one_track(landscape, model, 1000 * number + seed) for seed in range(int(tracks)))
            for term, own in rows.groupby("term"):
                covered, claimed = own.truth.between(own.low, own.high).mean(), (own.low * own.high > 0).mean()
                slope = f"{own.weight @ own.truth / (own.truth @ own.truth):.2f}" if own.truth.any() else ""
                print(f"| {name} | {term} | {len(own)} | {covered:.1%} | {claimed:.0%} | {slope} |", flush=True)


def seed_spread(**study):
    """Return the largest difference between the log weights of three seeds, over the width of their interval."""
    logs = [log_table(movetrail.estimate_preference(**study, seed=seed)) for seed in range(3)]
    weights, width = pd.concat([one.weight for one in logs], axis=1), logs[0].high - logs[0].low
    # Seeds may differ in the reference of the classes or of a curve, if two are used alike. Lines have none.
    term = np.array([name.rpartition(" = ")[0] for name in weights.index])
    for reference in np.flatnonzero(width == 0):
        weights[term == term[reference]] -= weights.iloc[reference]
    return ((weights.max(axis=1) - weights.min(axis=1)) / width[width > 0]).max()


def dens(tracks="12"):
    """Short tracks of an animal that sprints, and rests only in the town."""
    rows, spreads = [], []
    for seed in range(int(tracks)):
        fixes, raster = den_dweller(seed, fixes=270, sigma=600)
        track, cover = movetrail.read_track(fixes, crs=3035), movetrail.read_landcover(raster, legend=LEGEND)
        fitted = movetrail.fit(track)
        for name, model in (("default", fitted), ("paper", "paper")):
            logs = log_table(movetrail.estimate_preference(track, cover, model=model, seed=seed))
            claims = (logs.low * logs.high > 0).sum() / 2
            rows.append(
                {"model": name, "log weight": logs.weight["town"] - logs.weight.drop("town").mean(), "claims": claims}
            )
        if seed < 5:
            spreads.append(seed_spread(track=track, landcover=cover, model=fitted))
    print(pd.DataFrame(rows).groupby("model").agg(["mean", "sem", "max"]).round(2))
    print(f"Three seeds differ by at most {max(spreads):.2f} of an interval's width, on {len(spreads)} tracks")


def shores(tracks="10"):
    """An animal that heeds no class and turns back at lakes, round which lies a class of its own."""
    for rests in (False, True):
        rows = []
        for seed in range(int(tracks)):
            fixes, raster = shore_dweller(seed, rests=rests)
            track, cover = movetrail.read_track(fixes, crs=3035), movetrail.read_landcover(raster, legend=LEGEND)
            logs = log_table(movetrail.estimate_preference(track, cover, seed=seed))
            rows.append((logs.weight["field"] - logs.weight["forest"], (logs.low * logs.high > 0).any()))
        weights, claims = (pd.Series(column) for column in zip(*rows, strict=True))
        found = f"{weights.mean():.2f} ± {weights.sem():.2f}, and {claims.sum()} of {tracks} intervals exclude 0"
        print(f"With{'' if rests else ' no'} rests, the shore's log weight is {found}", flush=True)
