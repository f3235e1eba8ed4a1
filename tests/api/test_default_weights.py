"""The weights of a run that was given none, and learning under the model with states."""

from functools import cache

import numpy as np
import pytest

import movetrail
from movetrail import MovetrailWarning, Overlay, Preference, estimate_preference, read_landcover, read_track
from movetrail.learning import rounds
from movetrail.terrain.preference import PAPER_WEIGHTS, class_weights
from tests.learning.overlay_walks import den_dweller, shore_dweller
from tests.learning.terrain_walks import LEGEND, NAMES, Scenario

BRIEF = {"draws": 2, "sampler": movetrail.Sampler(chains=1, thin=1, burn_in=0), "step": "15min", "progress": False}


def read(fixes, raster, states="auto"):
    track = read_track(fixes, crs=3035)
    return track, read_landcover(raster, legend=LEGEND), movetrail.fit(track, states=states)


@cache
def choosy():
    return read(*Scenario(weights=(1, 0.3, 0.1), fixes=700).draw(1), states=1)


@cache
def denning():
    return read(*den_dweller(1, fixes=400))


def smooth(track, cover, fitted, **options):
    return movetrail.smooth(track, cover, **{"model": fitted} | BRIEF | options)


def test_real_preferences_are_learnt_whatever_the_seed_and_water_still_bars():
    paths, other = smooth(*choosy(), seed=1), smooth(*choosy(), seed=2, workers=1)
    weights = paths.preference.table.weight
    assert weights["lake"] == 0 and max(weights["field"], weights["town"]) < 0.8 * weights["forest"]
    assert paths.preference == other.preference
    assert "estimated from the track, shrunk" in " ".join(paths.notes)


def test_a_den_is_no_preference_unless_the_animal_is_given_one_speed():
    track, cover, fitted = denning()
    assert cover.classes_at(track.fixes)["name"].value_counts(normalize=True)["town"] > 0.5
    one, other = (
        np.log(estimate_preference(track, cover, model=fitted, seed=seed).table.iloc[:, :3]) for seed in (1, 2)
    )
    assert np.all(np.abs(one.weight) <= 3.5 * (one.high - one.low) / 4)
    assert np.all(np.abs(one.weight - other.weight) <= (one.high - one.low) / 4)
    assert estimate_preference(track, cover, model="paper", seed=1).table.high[["forest", "field"]].max() < 0.6


@pytest.mark.parametrize("states", [1, 2])
def test_turning_back_at_a_shore_is_no_preference_for_the_class_there(states):
    track, cover, fitted = read(*shore_dweller(1, rests=states > 1), states=states)
    logs = np.log(estimate_preference(track, cover, model=fitted, seed=1).table.loc[["forest", "field"]].iloc[:, :3])
    assert abs(logs.weight.diff().iloc[1]) < (logs.high - logs.low).max() / 4 * 1.5


def test_weights_that_do_not_predict_are_dropped():
    paths = smooth(*denning())
    assert paths.preference.table.weight.tolist() == [1, 1, 1, 0]
    assert "none improved the prediction of held-out fixes" in " ".join(paths.notes)


def test_each_term_is_kept_or_dropped_by_itself():
    track, cover, fitted = choosy()
    raster = Scenario(weights=(1, 0.3, 0.1), fixes=700).draw(1)[1]
    noise = Overlay(raster.copy(data=np.random.default_rng(1).normal(size=raster.shape)))
    paths = smooth(track, cover, fitted, overlays={"noise": noise})
    table = paths.preference.table
    assert table.weight["field"] < 0.8
    assert np.all(np.abs(np.log(table.weight.filter(like="noise"))) < 0.1)


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (700, {"preference": "paper"}),
        (80, {"model": "paper"}),
        (80, {"model": movetrail.CTCRW(1, 300)}),
        (30, {"model": None}),
    ],
    ids=["asked for", "one speed", "a given walk", "a short track"],
)
def test_the_papers_weights_are_said_to_be_assumed(count, options):
    track, cover, fitted = choosy()
    paths = smooth(read_track(track.fixes[:count][["time", "geometry"]], error=15), cover, fitted, **options)
    assert paths.preference == Preference(PAPER_WEIGHTS) and "assumed, not measured" in " ".join(paths.notes)


def test_a_run_outlives_a_failure_to_learn(monkeypatch):
    monkeypatch.setattr(rounds, "maximise", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    with pytest.warns(MovetrailWarning, match="could not be learnt.*goes on with the barriers"):
        paths = smooth(*denning())
    assert paths.preference.table.weight.tolist() == [1, 1, 1, 0]
    assert "none could be learnt (Singular matrix)" in " ".join(paths.notes)


def test_cross_validation_scores_the_default_and_the_states():
    track, cover, fitted = denning()
    table = movetrail.cross_validate(track, cover, model=fitted, step="15min", seed=1)
    found = table.iloc[0]
    assert found.gain > -2 * found.se - 1e-9 and "shrunk" in " ".join(table.attrs["notes"])
    assert found.gain_over_paper > 5 * found.se_over_paper > 0
    assert abs(found.coverage - 0.95) < 4 * np.sqrt(0.95 * 0.05 / found.fixes)
    track, _, fitted = choosy()
    assert (
        abs(movetrail.cross_validate(track, model=fitted, seed=1).gain_over_paper.iloc[0]) < found.gain_over_paper / 10
    )


def test_an_estimate_keeps_apart_the_classes_that_a_name_would_confuse():
    fixes, raster = Scenario(fixes=80).draw(1)
    legend = {1: "forest", 2: ("reed", "wetland"), 3: "Land", 4: ("reed", "water"), 5: ("heath", "forest"), 6: "ice"}
    cover = read_landcover(raster, legend=legend)
    learnt = estimate_preference(read_track(fixes, crs=3035), cover, model=movetrail.CTCRW(1, 300), seed=1)
    forest, reed, land, lake, heath, ice, _ = class_weights(learnt, cover.legend)
    assert [forest, reed, land] == learnt.table.weight[["forest", "reed", "Land"]].tolist()
    assert lake == 0 and heath == ice and len({forest, reed, land, ice}) == 4


def test_a_swimmer_is_told_of_the_option_that_the_call_has():
    fixes, raster = Scenario(fixes=30).draw(1)
    sea = read_landcover(raster, legend={code: (name, "water") for code, name in enumerate([*NAMES, "lake"], 1)})
    with pytest.raises(movetrail.InputError, match=r'barriers=\("land",\)'):
        estimate_preference(read_track(fixes, crs=3035), sea)
