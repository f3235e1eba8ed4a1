"""The command's first run, its later runs, a refusal, and Ctrl-C.

To set the first run beside those of other checkouts: python -m benchmarks.speed.starting FOLDER ...
"""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.lake_scene import FOLDER
from benchmarks.scenes import OUTPUT, synthetic_study

COMMAND = [sys.executable, "-m", "movetrail", "smooth"]
DEMO = [*COMMAND, FOLDER / "track.csv", "--landcover", FOLDER / "landcover.tif", "--seed", "1"]


def _timed(words, **options):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = subprocess.run([*words, "-o", folder], capture_output=True, text=True, check=False, **options)
        return time.perf_counter() - started, result


def _cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


def _heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # A benchmark run in the background would pass on ignoring it.


def starting():
    with tempfile.TemporaryDirectory() as cache:
        fresh = os.environ | {"NUMBA_CACHE_DIR": cache}
        for run in ("First", "Second", "Third"):
            seconds, result = _timed(DEMO, env=fresh)
            result.check_returncode()
            yield f"{run} run of the demo: {seconds:.1f} s; says that it compiles: {'Compiling' in result.stderr}"

        track, cover = synthetic_study(OUTPUT / "speed", 1, 8760)
        year = [*COMMAND, track, "--crs", "EPSG:3035", "--landcover", cover]
        seconds, result = _timed([*year, "--step", "1ms"], preexec_fn=_cap_memory)
        yield f"A year at 1 ms, in 2 GB: exit status {result.returncode} in {seconds:.1f} s. {result.stderr.strip()}"

        waits = []
        for delay in (1, 2, 3, 4, 5):
            with tempfile.TemporaryDirectory() as folder:
                process = subprocess.Popen(
                    [*year, "--draws", "400", "-o", folder],
                    env=fresh,
                    stderr=subprocess.DEVNULL,
                    preexec_fn=_heed_ctrl_c,
                )
                time.sleep(delay)
                started = time.perf_counter()
                process.send_signal(signal.SIGINT)
                process.wait()
                waits.append(time.perf_counter() - started)
        yield f"Ctrl-C after 1 to 5 s stops the command within {max(waits):.2f} s"


def _demo_in(checkout, cache):
    """Return the wall and CPU seconds of the demo on the package in that folder."""
    before = os.times()
    seconds, result = _timed(DEMO, cwd=checkout, env=os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": checkout})
    result.check_returncode()
    after = os.times()
    return seconds, after.children_user + after.children_system - before.children_user - before.children_system


def first_runs(checkouts, rounds=3):
    """Run the demo twice on an empty cache, in each checkout in turn, so that a busy spell hits them alike."""
    if missing := [one for one in checkouts if not (one / "movetrail" / "__main__.py").is_file()]:
        raise SystemExit(f"{missing[0]} is not a checkout of movetrail. Make one with `git worktree add`.")
    seconds = np.empty((rounds, len(checkouts), 2, 2))
    for row in seconds:
        for runs, checkout in zip(row, checkouts, strict=True):
            with tempfile.TemporaryDirectory() as cache:
                runs[:] = [_demo_in(str(checkout), cache) for _ in runs]
    yield f"checkout | first run: wall, CPU | second run: wall, CPU (seconds, medians of {rounds})"
    for checkout, (first, second) in zip(checkouts, np.median(seconds, axis=0), strict=True):
        yield f"{checkout} | {first[0]:.1f}, {first[1]:.1f} | {second[0]:.1f}, {second[1]:.1f}"


if __name__ == "__main__":
    print(*first_runs([Path(one).resolve() for one in (Path(__file__).parents[2], *sys.argv[1:])]), sep="\n")
