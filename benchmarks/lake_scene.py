"""The lake scene of data/lakes as a Feynman-Kac model: the counterpart of the paper's CTCRW-T."""

from pathlib import Path

import numpy as np
import pandas as pd

from movetrail.api.weighting import choose_weighting
from movetrail.execution.runner import local_runner
from movetrail.sampling.first_path import find_start
from movetrail.sampling.map_window import site
from movetrail.sampling.survey import find_crossings
from movetrail.study.animal_fits import FitOptions
from movetrail.study.inputs import open_study, read_inputs
from movetrail.study.time_grid import read_timing, split

FOLDER = Path(__file__).parents[1] / "data" / "lakes"


def lake_scene(step_hours):
    """Return the scene that `smooth` would sample with that step and its default weights."""
    inputs = read_inputs(FOLDER / "track.csv", FOLDER / "landcover.tif")
    weighting = choose_weighting(inputs, None)
    with local_runner() as runner:
        study = open_study(inputs, FitOptions("paper", "auto"), runner, weighting.weights)
    (movement,) = study.fitted.movements.values()
    (segment,) = split(movement, read_timing(pd.Timedelta(hours=step_hours), None, None), study.cell, study.barriers)
    return site(segment, weighting.land(study))[0]


def lake_model(step_hours):
    """Return the model, whose state is (x, y, vx, vy), and a (T, 4) path of positive weight to start from.

    The track lasts 16 hours, so a step of 2**-7 hours gives 2,049 points.
    """
    scene, rng = lake_scene(step_hours), np.random.default_rng(0)
    chain = scene.blind.chain
    route, crossings = find_crossings(scene, _ignore)
    return scene.posterior(crossings), chain.means + find_start(scene, crossings, route, rng, _ignore)


def _ignore(steps):
    pass
