"""Workers, executors and checkpoints change how long a run takes, and nothing else."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import movetrail
from movetrail.errors import warn
from movetrail.execution import checkpoint, runner, store
from movetrail.execution.progress import Progress
from movetrail.study import limits
from tests import walks


@pytest.fixture(scope="module")
def expected(smooth_herd):
    return smooth_herd(workers=1)


def assert_same(paths, expected):
    xr.testing.assert_identical(paths.data, expected.data)
    assert paths.diagnostics.equals(expected.diagnostics)


@pytest.mark.parametrize("workers", [2, 5])
def test_the_number_of_workers_changes_nothing(smooth_herd, expected, workers):
    assert_same(smooth_herd(workers=workers), expected)


def test_a_process_pool_changes_nothing(smooth_herd, expected):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(smooth_herd(executor=pool), expected)


def test_a_dask_cluster_changes_nothing_even_if_a_worker_is_killed(smooth_herd, expected):
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster, Client(cluster) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                killed.extend([address for address, tasks in client.processing().items() if tasks][:1])
            os.kill(pids[killed[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        paths = smooth_herd(executor=client)
        killer.join()
        assert killed
        assert_same(paths, expected)


@pytest.fixture
def saved(monkeypatch):
    """The keys of the units that have been computed and stored."""
    keys, save = [], checkpoint.Checkpoint.save
    monkeypatch.setattr(
        checkpoint.Checkpoint, "save", lambda self, key, result: (keys.append(key), save(self, key, result))
    )
    return keys


def test_a_rerun_does_only_what_is_missing_damaged_or_changed(herd, smooth_herd, saved, tmp_path):
    # With a given thin no segment is run again, so the units can be counted.
    smooth_herd = partial(smooth_herd, sampler=movetrail.Sampler(thin=10))
    expected = smooth_herd()
    assert_same(smooth_herd(checkpoint=tmp_path), expected)
    assert len(saved) == 2 + 3 * 5  # A fit for each animal, and a survey and four chains for each segment.
    missing, cut, flipped = sorted(tmp_path.glob("run_state_chain*.npz"))[:3]
    missing.unlink()
    cut.write_bytes(cut.read_bytes()[:-100])
    content = bytearray(flipped.read_bytes())
    content[1000] ^= 1
    flipped.write_bytes(content)

    saved.clear()
    assert_same(smooth_herd(checkpoint=tmp_path, seed=None), expected)
    assert sorted(saved) == [path.stem for path in (missing, cut, flipped)]

    saved.clear()
    moved = herd[0].assign(x=herd[0].x + 1.0 * (herd[0].animal == "bo"))
    assert_same(smooth_herd(moved, checkpoint=tmp_path), smooth_herd(moved))
    assert len(saved) == 1 + 5


@pytest.mark.parametrize("changed", ["map", "weights", "per", "model"])
def test_a_rerun_reuses_nothing_made_with_another_map_or_model(herd, smooth_herd, changed, tmp_path):
    def towns(phase):
        def classify(x, y):
            return np.where(np.sin(x / 300 + phase) > 0, walks.TOWN, walks.FOREST)

        return walks.paint(tmp_path / f"{phase}.tif", classify, half=6000)

    rows, weights = herd[0].query("animal == 'bo'"), {"forest": 1, "artificial": 0.05}
    first = {"landcover": towns(0), "preference": weights, "model": movetrail.CTCRW(1, 300), "outliers": "keep"}
    second = first | {
        "map": {"landcover": towns(3)},
        "weights": {"preference": weights | {"artificial": 20}},
        "per": {"preference": movetrail.Preference(weights, per="5min")},
        # So slight a change leaves the window of the map as it was.
        "model": {"model": movetrail.CTCRW(1, 300.001)},
    }[changed]  # fmt: skip
    before = smooth_herd(rows, checkpoint=tmp_path, **first)
    after = smooth_herd(rows, checkpoint=tmp_path, **second)
    assert not after.data.x.equals(before.data.x)
    assert_same(after, smooth_herd(rows, **second))


def test_a_key_sees_every_number_of_a_list_and_refuses_what_it_cannot_see_into():
    one, other = np.zeros((2, 5000))
    other[2500] = 1
    assert checkpoint.fingerprint([one]) != checkpoint.fingerprint([other])
    assert checkpoint.fingerprint([one]) == checkpoint.fingerprint([one.copy()])
    with pytest.raises(TypeError, match="dict"):
        checkpoint.fingerprint({"values": one})


def test_an_executor_that_breaks_keeps_the_units_that_it_finished(herd, smooth_herd, saved, tmp_path):
    class Flaky(ThreadPoolExecutor):
        def submit(self, call, function, unit):
            if function.__name__ == "run_state_chain" and unit[2].number == 0:
                deadline = time.monotonic() + 60
                while len(saved) < 5 and time.monotonic() < deadline:
                    time.sleep(0.01)
                raise BrokenExecutor
            return super().submit(call, function, unit)

    with Flaky(2) as pool, pytest.raises(movetrail.InputError, match="executor stopped working"):
        smooth_herd(herd[0].query("animal == 'bo'"), executor=pool, checkpoint=tmp_path)
    assert len(list(tmp_path.glob("run_state_chain*.npz"))) == 3


def test_a_run_killed_at_random_moments_resumes_to_the_same_result(herd, smooth_herd, tmp_path):
    herd[0].to_csv(tmp_path / "herd.csv", index=False)
    reading = [
        "herd.csv",
        "--crs",
        "EPSG:3067",
        "--landcover",
        str(herd[1]._inputs[0]),
        "--legend",
        "1=forest,2=artificial,3=water",
    ]
    command = [
        sys.executable,
        "-m",
        "movetrail",
        "smooth",
        *reading,
        "--draws",
        "8",
        "--step",
        "1min",
        "--seed",
        "3",
        "-o",
        "out",
    ]
    whole, rng = smooth_herd(tmp_path / "herd.csv", step="1min"), np.random.default_rng(0)
    for units in (1, 5, 10):
        process = subprocess.Popen([*command, "--workers", "1"], cwd=tmp_path, stderr=subprocess.DEVNULL)
        while process.poll() is None and len(list(tmp_path.glob("out/checkpoint/*.npz"))) < units:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.05))
        process.kill()
        assert process.wait() == -signal.SIGKILL
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_same(movetrail.open_ensemble(tmp_path / "out" / "paths.nc"), whole)


def test_a_full_disk_gives_a_clear_message_and_the_next_run_goes_on(smooth_herd, expected, tmp_path, monkeypatch):
    savez, calls = np.savez, []

    def fill_up(path, **arrays):
        calls.append(path)
        if len(calls) > 4:
            path.write_bytes(b"PK")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        savez(path, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_up)
        with pytest.raises(movetrail.InputError, match=r"No space left.*disk has room"):
            smooth_herd(checkpoint=tmp_path)
    assert len(list(tmp_path.rglob("*.npz"))) == 4
    assert_same(smooth_herd(checkpoint=tmp_path), expected)


@pytest.mark.parametrize("other", [{"seed": 4}, {"step": "14min"}, {"preference": {"forest": 2}}])
def test_only_a_runs_own_units_count_towards_its_room_on_the_disk(herd, smooth_herd, tmp_path, monkeypatch, other):
    rows, options = herd[0].query("animal == 'bo'"), {"checkpoint": tmp_path, "preference": {"forest": 1}}
    first = smooth_herd(rows, **options)
    monkeypatch.setattr(limits, "_free_space", lambda folder: 1000)
    with pytest.raises(movetrail.InputError, match=r"that disk has only"):
        smooth_herd(rows, **options | other)
    assert_same(smooth_herd(rows, **options), first)


def test_a_checkpoint_that_cannot_be_a_folder_is_refused_before_any_work(smooth_herd, saved, tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(movetrail.InputError, match="Could not write"):
        smooth_herd(checkpoint=tmp_path / "file")
    assert not saved
    assert (tmp_path / "file").read_text() == "mine"


def test_a_large_result_stays_on_disk_and_reads_the_same(smooth_herd, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "LARGEST_IN_MEMORY", 0)
    paths = smooth_herd(checkpoint=tmp_path)
    for key in ({"draw": 3}, {"point": slice(40, 5, -3)}, {"draw": [5, 1], "point": -1}, {"point": slice(0, 0)}):
        xr.testing.assert_identical(paths.data.isel(key), expected.data.isel(key))
    assert paths.habitat_use().equals(expected.habitat_use())
    assert not paths.data.x.variable._in_memory


def test_a_silence_that_a_worker_leaves_behind_hides_no_later_warning():
    with pytest.warns(movetrail.MovetrailWarning, match="heard"):
        with Progress(False) as bar, runner.Runner(2, None, None, bar) as workers:
            workers.here(lambda: warnings.simplefilter("ignore"))
        warn("heard")


def test_progress_does_without_a_console(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with Progress(True) as bar:
        bar.expect(1)
        bar.advance(1)


def test_ctrl_c_stops_the_workers(smooth_herd, monkeypatch, request):
    # A process that a shell starts in the background ignores the signal, and would run for ever here.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    tick, interrupted = runner.Runner._tick, threading.Lock()

    def interrupt(self, steps):
        if steps and interrupted.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        tick(self, steps)

    monkeypatch.setattr(runner.Runner, "_tick", interrupt)
    with pytest.raises(KeyboardInterrupt):
        smooth_herd(sampler=movetrail.Sampler(burn_in=10**9))
    for thread in threading.enumerate():
        if thread.name.startswith("movetrail"):
            thread.join(60)
            assert not thread.is_alive()
