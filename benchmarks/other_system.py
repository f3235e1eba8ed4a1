"""Whether the demo, run on another system, agrees with this one: python -m benchmarks.other_system PATHS.NC...

The demo is run here with many seeds. Each run has a mean and a log standard deviation of x and of y at every point.
Their scatter between runs is the standard error, which so allows for autocorrelation within chains. Points are not
independent, so each run is scored as a whole, by its distance from the others. One that was sampled correctly
elsewhere should score as those made here do.
"""

import sys
from pathlib import Path

import numpy as np

import movetrail

LAKES = Path(__file__).parents[1] / "data" / "lakes"
SEEDS = range(101, 140)


def summaries(paths):
    xy = np.hstack([paths.data.x.values, paths.data.y.values])
    return {"Means": xy.mean(axis=0), "Spreads": np.log(xy.std(axis=0))}


def scores(runs):
    """Return for each row of (run, coordinate) its differences from the other rows, in standard errors."""
    rest = np.stack([np.delete(runs, number, axis=0) for number in range(len(runs))])
    return (runs - rest.mean(axis=1)) / (rest.std(axis=1, ddof=1) * np.sqrt(1 + 1 / rest.shape[1]))


def row(name, differences):
    """The first run is the one from elsewhere."""
    cells = [name]
    for first, *here in (np.sqrt(np.mean(differences**2, axis=1)), np.abs(differences).max(axis=1)):
        cells += [f"{first:.2f}", f"{min(here):.2f} to {max(here):.2f}"]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    runs = [movetrail.smooth(LAKES / "track.csv", LAKES / "landcover.tif", seed=seed, progress=False) for seed in SEEDS]
    print(f"{sum(run.diagnostics['mixed'].all() for run in runs)} of {len(runs)} runs here mixed in every interval.")
    for file in sys.argv[1:]:
        other = movetrail.open_ensemble(file)
        if other.data.sizes != runs[0].data.sizes:
            sys.exit(f"{file} is not the demo with the default options of this version.")
        every = [summaries(run) for run in (other, *runs)]
        print(f"{file}\n| | Root mean square | Runs here | Largest | Runs here |")
        for name in every[0]:
            print(row(name, scores(np.array([one[name] for one in every]))))
