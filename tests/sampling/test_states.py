"""States and paths together, against exact answers: every pattern of states is listed, and its paths are weighed."""

import warnings

import numpy as np
import pytest
import shapely
from scipy.stats import norm

import movetrail
from movetrail.movement.states.course import Course
from movetrail.sampling import joint_moves
from movetrail.terrain.turning_back import bonus
from tests import walks
from tests.movement.states.switching_walks import given_fit, patterns, simulate
from tests.walks import FOREST, TOWN, WATER

pytestmark = pytest.mark.filterwarnings("error")
Z_MOST = 4.5
BATCHES = 40
WALL = (40, -3000, 60, 60)


def statistics(xy, states):
    xy = xy.reshape(len(xy), -1)
    return np.column_stack([xy, xy**2, states == 0, states == 2])


def z_scores(paths, exact, error):
    ours = statistics(walks.positions(paths), paths.data.state.values[:, :-1])
    batches = ours.reshape(BATCHES, -1, ours.shape[1]).mean(axis=1)
    return np.abs(ours.mean(axis=0) - exact) / np.sqrt(error**2 + batches.var(axis=0, ddof=1) / BATCHES + 1e-8)


@pytest.mark.parametrize("on_a_map", [False, True])
def test_three_states_that_stride_and_wander_match_the_exact_mixture(on_a_map, tmp_path, monkeypatch):
    model = (
        [(2, 20, 0, 0), (3, 0, 60, 900), (1, 500, 0, 0)],
        [[0, 0.2, 0.1], [2, 0, 0.5], [0.4, 1.5, 0]],
        [0.5, 0.3, 0.2],
    )
    xy = np.array([[0, 0], [90, 40], [60, 10], [150, -30.0]])
    cov = np.array(
        [[[400, 0], [0, 400]], [[2500, 1800], [1800, 1600]], [[900, -500], [-500, 900]], [[100, 0], [0, 900]]]
    )
    total, exact = 0.0, 0.0
    for states, weight, (mean, spread), _ in patterns(*model, 5, 2, [0, 6, 6, 10], xy, cov):
        row = statistics(mean[None], np.repeat(states, 2)[None])[0]
        row[mean.size : 2 * mean.size] += np.diag(spread)
        total, exact = total + weight, exact + weight * row

    sd = np.sqrt(np.einsum("nii->ni", cov))
    rows = walks.frame([0, 0.75, 0.75, 1.25], xy).drop(columns="sd")
    rows = rows.assign(sd_x=sd[:, 0], sd_y=sd[:, 1], rho=cov[:, 0, 1] / sd.prod(axis=1))
    options = {"step": "450s", "draws": 4000, "outliers": "keep", "sampler": movetrail.Sampler(thin=2), "seed": 1}
    if on_a_map:  # One town, too far off to matter, makes the chain move in blocks.
        monkeypatch.setattr(joint_moves, "_HELD", 0.01)  # So short a track would seldom be cut.
        monkeypatch.setattr(Course, "longest_bout", lambda self: 0.0)
        cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(np.hypot(x, y) > 900, TOWN, FOREST))
        options |= {"landcover": cover, "preference": {"artificial": 0.9}, "draws": 2000, "workers": 1}
    paths = movetrail.smooth(
        movetrail.read_track(rows, crs=walks.CRS), model=given_fit(*model), progress=False, **options
    )
    assert z_scores(paths, exact / total, 0.0).max() < Z_MOST


MODEL = ([(2, 60, 0, 0), (2, 600, 0, 0)], [[0, 0.3], [1.5, 0]], [0.8, 0.2])
# The last fix is too precise to have been taken on the near side of the wall.
HOURS, XY, SD = [0, 0.5, 1.5], np.array([[-20, 0], [0, 10], [100, 0.0]]), 10.0


def turning_bonus(paths, steps):
    """Return each path's bonus beside a wall that runs south from its tip, and so is seen only along x or y."""
    x, y = np.moveaxis(paths[:, 1:], 2, 0)
    away = np.where(y < WALL[3], np.maximum(WALL[0] - x, x - WALL[2]), np.inf)
    away = np.where((x > WALL[0]) & (x < WALL[2]), y - WALL[3], away)
    length = np.sqrt([transition[0, 1] ** 2 + noise[0, 0] for transition, noise in steps])
    return bonus(np.clip(away / length, 0, 1e9), 2 * 0.25).sum(axis=1)


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """The map, and the exact statistics with their standard errors."""
    rng, box, rows, weights = np.random.default_rng(0), shapely.box(*WALL), [], []
    shapely.prepare(box)
    every = list(patterns(*MODEL, 6, 1, [0, 2, 6], XY, [SD**2 * np.eye(2)] * 3))
    effort = np.sqrt([pattern[1] for pattern in every])
    for (states, weight, (mean, cov), steps), count in zip(every, 1000 + 1e6 * effort // effort.sum(), strict=True):
        drawn = mean + (rng.normal(size=(int(count), mean.size)) @ np.linalg.cholesky(cov).T).reshape(-1, *mean.shape)
        drawn = drawn[(drawn[:, :, 1].max(axis=1) > WALL[3]) | (np.ptp(np.sign(drawn[:, :, 0] - 50), axis=1) == 0)]
        drawn = drawn[~shapely.intersects(box, shapely.linestrings(drawn))] if len(drawn) else drawn
        if len(drawn):
            rows.append(statistics(drawn, np.tile(2 * states, (len(drawn), 1))))
            weights.append(weight / count * np.exp(turning_bonus(drawn, steps)))
    rows, weights = np.concatenate(rows), np.concatenate(weights) / np.concatenate(weights).sum()
    exact = weights @ rows
    assert 1 / np.sum(weights**2) > 1500, "the importance sampler is too weak to test against"

    def classify(x, y):
        return np.where((x > WALL[0]) & (x < WALL[2]) & (y < WALL[3]), WATER, FOREST)

    cover = walks.paint(tmp_path_factory.mktemp("wall") / "map.tif", classify)
    return cover, exact, np.sqrt(weights**2 @ (rows - exact) ** 2)


def at_the_wall(cover, draws):
    options = {"preference": {}, "step": "15min", "outliers": "keep", "seed": 1, "progress": False, "workers": 1}
    return movetrail.smooth(walks.track(HOURS, XY, SD), cover, model=given_fit(*MODEL), draws=draws, **options)


def test_states_and_paths_at_a_wall_match_the_exact_answer(wall):
    paths = at_the_wall(wall[0], 2400)
    assert paths.conflicts.empty
    assert z_scores(paths, *wall[1:]).max() < Z_MOST


def test_states_drawn_blind_to_the_wall_fail_that_test(wall, monkeypatch):
    monkeypatch.setattr(Course, "take_back", lambda self, ends: None)
    assert z_scores(at_the_wall(wall[0], 400), *wall[1:])[-12:].max() > Z_MOST


def test_an_animal_that_turns_up_behind_a_thin_wall_in_the_midst_of_a_rest_has_gone_round_it(tmp_path):
    rng = np.random.default_rng(3)
    active = simulate(60, [2, 700], [3, 2], rng)[0][::60]
    active -= active[-1].copy()
    xy = np.vstack([active, np.zeros((12, 2)), np.tile([100, 0], (12, 1))])

    def classify(x, y):
        return np.where((abs(x - 50) < 10) & (abs(y) < 300), WATER, FOREST)

    cover = walks.paint(tmp_path / "map.tif", classify, half=12_000)
    track = walks.track(np.arange(len(xy)), xy + 8 * rng.normal(size=xy.shape), sd=8.0)
    paths = movetrail.smooth(
        track, cover, preference={}, draws=40, sampler=movetrail.Sampler(thin=4), seed=1, progress=False
    )
    hours, turn = walks.hours_of(paths), len(active) + 11
    between = (hours >= turn) & (hours < turn + 1)
    assert paths.conflicts.empty
    assert (paths.fixes.status == "used").all()
    assert (np.abs(walks.positions(paths)[:, between, 1]).max(axis=1) > 300).all()
    assert (paths.data.state.values[:, between] > 0).any(axis=1).all()
    assert (paths.data.state.values[:, (hours > turn + 2)] == 0).mean() > 0.95


def test_the_state_at_a_fix_between_two_long_intervals_changes_on_a_map(tmp_path):
    """Each interval is longer than any block, so that every block would end at the fix."""
    model = given_fit([(2, 20, 0, 0), (2, 60, 0, 0)], [[0, 1], [1, 0]], [0.5, 0.5])
    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(np.hypot(x, y) > 900, TOWN, FOREST))
    track, sampler = walks.track([0, 12, 24], [[0, 0], [60, 0], [0, 60]], 30.0), movetrail.Sampler(burn_in=0, thin=2)
    options = {"preference": {"artificial": 0.9}, "step": "2h", "draws": 400, "outliers": "keep", "progress": False}
    with warnings.catch_warnings(action="ignore"):
        paths = movetrail.smooth(track, cover, model=model, sampler=sampler, seed=1, **options)
    at_the_fix = paths.data.state.values[:, walks.hours_of(paths) == 12].reshape(4, -1)
    assert (np.ptp(at_the_fix, axis=1) > 0).all()


def test_a_rest_whose_fixes_lie_on_a_spit_is_shared_between_its_sides_as_it_should_be(tmp_path):
    """Together the fixes are 5 standard deviations from one side and 5.25 from the other."""
    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where((x > 0) & (x < 200), WATER, FOREST), cell=100)
    sd, x = 200 / 10.25, 200 * 5 / 10.25
    # A later segment lies on land, or the map would be refused.
    track = walks.track(np.r_[0:9, 50:60], np.repeat([[x, 0], [-900, 0]], [9, 10], axis=0), 3 * sd)
    options = {"preference": {}, "outliers": "keep", "seed": 1, "progress": False, "draws": 1200}
    with pytest.warns(movetrail.MovetrailWarning, match="out of all proportion"):
        paths = movetrail.smooth(track, cover, model=given_fit([(2, 0.1, 0, 0)], [[0]], [1.0]), **options)
    west = walks.positions(paths)[:, 0, 0] < 0
    error = west.reshape(BATCHES, -1).mean(axis=1).std(ddof=1) / np.sqrt(BATCHES)
    assert paths.conflicts.empty
    assert paths.diagnostics.mixed.all()
    assert abs(west.mean() - norm.sf(5) / (norm.sf(5) + norm.sf(5.25))) < Z_MOST * error < 0.15
    assert -walks.positions(paths)[west, 0, 0].mean() == pytest.approx(sd * (norm.pdf(5) / norm.sf(5) - 5), rel=0.3)
