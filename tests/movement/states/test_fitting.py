"""What the default model finds in tracks whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import movetrail
from tests import walks
from tests.movement.states.switching_walks import simulate

pytestmark = pytest.mark.filterwarnings("error")
BRIEF = {"draws": 40, "sampler": movetrail.Sampler(thin=2, burn_in=8), "seed": 1, "progress": False}


def observed(xy, every, rng, sd=10.0):
    """Return a track with a fix every so many minutes of a simulated path."""
    return walks.track(np.arange(len(xy))[::every] / 60, xy[::every] + sd * rng.normal(size=xy[::every].shape), sd)


def length(xy):
    return np.hypot(*np.diff(xy, axis=0).T).sum()


@pytest.fixture(scope="module")
def commuter():
    """An animal that rests, mostly by night, and travels: its true path and states, its track and its paths."""
    rng = np.random.default_rng(1)
    xy, states = simulate(400, [3, 800], [4, 3], rng, rhythm=1.5)
    track = observed(xy, 30, rng)
    return xy, states, track, movetrail.smooth(track, **BRIEF)


def test_rest_and_travel_are_found_with_their_shares_speeds_and_rhythm(commuter):
    xy, states, _, paths = commuter
    found = paths.fit.states.loc["a"]
    assert found.index.tolist() == ["rest", "travel"]
    assert found.share["travel"] == pytest.approx(states.mean(), abs=0.03)
    assert found.speed["travel"] == pytest.approx(800, rel=0.15)
    truth = states[np.round(walks.hours_of(paths) * 60).astype(int)]
    assert np.mean((paths.data.state.values == 2) == truth) > 0.93
    draws = paths.fit._draws
    appeal_at_midnight = (draws.wave_0 + draws.wave_1).to_numpy().reshape(-1, 2)
    assert np.mean(appeal_at_midnight[:, 0] - appeal_at_midnight[:, 1]) == pytest.approx(1.5, abs=0.5)
    assert paths.distance()["mean"].item() == pytest.approx(length(xy), rel=0.05)


@pytest.mark.parametrize("model", [None, "paper"])
def test_distance_does_not_depend_on_the_step(commuter, model):
    track, model = commuter[2], model or commuter[3].fit
    coarse, fine = (movetrail.smooth(track, model=model, step=step, **BRIEF).distance() for step in ("30min", "2min"))
    assert coarse["mean"].item() == pytest.approx(fine["mean"].item(), rel=0.015)


def test_a_stored_fit_serves_as_the_model_of_other_fixes(commuter, tmp_path):
    stored = movetrail.open_ensemble(commuter[3].to_netcdf(tmp_path / "paths.nc")).fit
    pd.testing.assert_frame_equal(stored.states, commuter[3].fit.states)
    paths = movetrail.smooth(walks.track([0, 1, 2], [[0, 0], [3, 0], [900, 0]], 10.0), model=stored, **BRIEF)
    resting = (paths.data.state == 0).mean("draw").values
    assert resting[1] > 0.9 > 0.1 > resting[-4]


def test_a_long_gap_is_not_taken_for_a_rest(commuter):
    rows = walks.frame(np.arange(400) / 2, commuter[0][: 400 * 30 : 30], 10.0)
    again = rows.assign(time=rows.time + pd.Timedelta("40D"))
    found = movetrail.fit(movetrail.read_track(pd.concat([rows, again]), crs=walks.CRS)).states.loc["a"]
    assert found.share["rest"] == pytest.approx(1 - commuter[1][: 400 * 30].mean(), abs=0.05)


def test_bursts_of_fixes_are_not_taken_for_rests():
    rng = np.random.default_rng(0)
    xy, states = simulate(60, [3, 800], [4, 3], rng, per_hour=1800)
    seen = (1800 * np.arange(60)[:, None] + np.arange(20)).ravel()
    track = walks.track(seen / 1800, xy[seen] + 10 * rng.normal(size=(len(seen), 2)), 10.0)
    found = movetrail.fit(track, states=2).states.loc["a"]
    assert found.share["travel"] == pytest.approx(states.mean(), abs=0.1)


def test_one_way_of_moving_gets_one_state_unless_more_are_asked_for():
    rng = np.random.default_rng(2)
    track = observed(simulate(500, [400], [1], rng)[0], 30, rng)
    assert movetrail.fit(track).states.loc["a"].index.tolist() == ["travel"]
    assert movetrail.fit(track, states=3).states.loc["a"].index.tolist() == ["rest", "local", "travel"]
    with pytest.raises(movetrail.InputError, match='"auto", 1, 2 or 3'):
        movetrail.fit(track, states=4)
    with pytest.raises(movetrail.InputError, match='Pass "paper"'):
        movetrail.smooth(track, model="crawl")


def test_intervals_carry_the_uncertainty_of_the_fit_over_all_segments():
    hours, xy = walks.noisy_walk(120, 3)
    track = walks.track(hours + 100 * (hours // 12), xy)
    drawn, fixed = (movetrail.smooth(track, model=model, **BRIEF).distance().iloc[0] for model in (None, "paper"))
    assert drawn.high - drawn.low > 1.3 * (fixed.high - fixed.low)


@pytest.mark.parametrize("model", [None, "paper"])
def test_speed_is_not_claimed_from_fixes_many_turns_apart(model):
    hours = np.arange(150) * 4.0
    rng = np.random.default_rng(4)
    paths = movetrail.smooth(walks.track(hours, walks.walk(hours, 3, 2000, rng)), model=model, **BRIEF)
    with pytest.warns(movetrail.MovetrailWarning, match="not identified"):
        distance = paths.distance()
    assert not distance.identified.item()
    assert distance.minimum.item() > 0


def test_two_closely_tracked_trips_give_a_distance_though_they_say_little_of_the_usual_speed():
    minutes, xy = np.arange(3000), np.zeros((3000, 2))
    for start, bearing in ((700, 1.0), (2000, 3.5)):
        share = np.arange(60) / 60
        loop = 9000 * np.sin(np.pi * share) * np.exp(1j * (bearing + 0.6 * share))
        xy[minutes[start : start + 60]] = np.c_[loop.real, loop.imag]
    distance = movetrail.smooth(observed(xy, 5, np.random.default_rng(1)), **BRIEF).distance()
    assert distance["mean"].item() == pytest.approx(np.hypot(*np.diff(xy, axis=0).T).sum(), rel=0.1)


def nesting(trips):
    """Return 3-hourly fixes of a bird on its nest, but for the {fix: (x, y)} of `trips`."""
    xy = 12 * np.random.default_rng(5).normal(size=(90, 2))
    xy[list(trips)] = list(trips.values())
    return walks.track(3.0 * np.arange(90), xy)


def test_the_trips_of_an_animal_that_mostly_sits_are_kept_but_a_wild_fix_is_not():
    trips = {9: (3e4, 1e4), 27: (-2e4, 2e4), 28: (-3.5e4, 1.5e4), 61: (0, -4e4), 80: (2e4, -2e4)}
    paths = movetrail.smooth(nesting(trips | {45: (2e6, 0)}), **BRIEF)
    assert np.flatnonzero(paths.fixes.status != "used").tolist() == [45]
    at_fixes = walks.positions(paths)[:, np.isin(walks.hours_of(paths), 3.0 * np.array(list(trips)))]
    assert np.abs(at_fixes - list(trips.values())).max() < 120


def test_a_lone_wild_fix_is_not_a_state_of_its_own():
    paths = movetrail.smooth(nesting({45: (3e4, 0)}), **BRIEF)
    assert np.flatnonzero(paths.fixes.status != "used").tolist() == [45]
    assert len(paths.fit.states) == 1


@pytest.mark.parametrize(("shared", "least", "most"), [(0.0, 0.0, 0.02), (0.8, 0.9, 1.0)])
def test_errors_that_neighbours_share_are_widened_and_independent_ones_are_not(shared, least, most):
    rng = np.random.default_rng(6)
    xy, sd = simulate(100, [1500], [1], rng, memory=3)[0][::5], np.where(np.arange(1201) % 8, 1000.0, 30.0)
    errors = lfilter([np.sqrt(1 - shared**2)], [1, -shared], rng.normal(size=xy.shape), axis=0)
    fit = movetrail.fit(walks.track(np.arange(1201) / 12, xy + sd[:, None] * errors, sd), states=1)
    assert least <= np.mean(fit._sources["a"][1].verdict.added[sd > 100] > 0) <= most


def test_a_track_that_ends_motionless_is_told_where_to_cut():
    hours, xy = walks.noisy_walk(200, 7)
    lying = xy[-1] + 20 * np.random.default_rng(7).normal(size=(200, 2))
    rows = walks.frame(np.arange(400), np.vstack([xy, lying]))
    with pytest.warns(movetrail.MovetrailWarning, match="ends motionless") as caught:
        movetrail.fit(movetrail.read_track(rows, crs=walks.CRS))
    end = str(caught[0].message).split('end="')[1].split('"')[0]
    cut = movetrail.read_track(rows, crs=walks.CRS, end=end)
    assert (cut.fixes.status == "used").sum() == pytest.approx(len(hours), abs=3)
    movetrail.fit(cut)
