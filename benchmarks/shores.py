"""Whether a coast helps to predict hidden real fixes: python -m benchmarks.shores [WORD ...]

The map is read with the margin that the summary suggests, if it suggests one. Scores are as in `hidden_fixes`.
"""

import re
import sys
import warnings

import numpy as np
import pandas as pd

import movetrail
from benchmarks import hidden_fixes
from benchmarks.hidden_fixes import Case
from benchmarks.scenes import pair_folder, real_pair
from movetrail.learning.scoring import variance_of_sum

LAND_BARS = {"land": 0}


def busiest(pair, epsg):
    """Return the animal with most fixes, with the errors that they are read with."""
    fixes = real_pair(pair)["track"].fixes.query("status == 'used'").to_crs(epsg)
    fixes = fixes[fixes.animal == fixes.animal.value_counts().index[0]].sort_values("time").drop_duplicates("time")
    rows = fixes[["time", "sd_x", "sd_y", "rho"]].assign(x=fixes.geometry.x, y=fixes.geometry.y)
    return Case(pd.DataFrame(rows).reset_index(drop=True), epsg)


def every_fourth_visit(case):
    """Hide whole visits to a receiver, since one detection of a visit gives the others away."""
    visit = (case.rows[["x", "y"]].diff().abs().sum(axis=1) > 1).cumsum()
    return case._replace(rows=case.rows.assign(hidden=visit % 4 == 2))


CASES = {
    "Aleutian seal": ("aleutian_seal", "land", lambda: hidden_fixes.prepared("seal_1800", 3338)),
    "Green turtle": ("green_turtle", "land", lambda: hidden_fixes.every_fourth(busiest("green_turtle", 32756))),
    "Trout": ("trout", "water", lambda: every_fourth_visit(busiest("trout", 26911))),
}


def suggested_margin(case, cover):
    track = movetrail.read_track(case.rows[~case.rows.hidden].drop(columns="hidden"), crs=case.crs)
    brief = {"draws": 1, "sampler": movetrail.Sampler(chains=1, thin=1, burn_in=0), "progress": False}
    notes = movetrail.smooth(track, cover, preference=LAND_BARS, model="paper", **brief).notes
    found = re.search(r"margin=(\d+)", " ".join(notes))
    return int(found[1]) if found else None


if __name__ == "__main__":
    warnings.simplefilter("ignore", movetrail.MovetrailWarning)
    print("| Track | Hidden fixes | Margin | Energy score, no map | With the coast | Difference | Mixed |")
    for name in hidden_fixes.picked(CASES, sys.argv[1:]):
        pair, legend, make_case = CASES[name]
        case, file = make_case(), next(pair_folder(pair).glob("*.gpkg"))
        margin = suggested_margin(case, movetrail.read_landcover(file, legend=legend))
        cover = movetrail.read_landcover(file, legend=legend, margin=margin)
        blind, mapped = hidden_fixes.score(case), hidden_fixes.score(case, landcover=cover, preference=LAND_BARS)
        change = mapped.energy - blind.energy
        error = np.sqrt(variance_of_sum(change)[0]) / len(change)
        scores = f"{blind.energy.mean():,.0f} | {mapped.energy.mean():,.0f} | {change.mean():+.0f} ± {error:.0f}"
        print(
            f"| {name} | {len(change)} | {margin} | {scores} | {mapped.paths.diagnostics.mixed.mean():.0%} |",
            flush=True,
        )
