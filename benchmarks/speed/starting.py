"""The command's first run, its later runs, a refusal, and Ctrl-C."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time

from benchmarks.lake_scene import FOLDER
from benchmarks.scenes import OUTPUT, synthetic_study

COMMAND = [sys.executable, "-m", "movetrail", "smooth"]
DEMO = [*COMMAND, FOLDER / "track.csv", "--landcover", FOLDER / "landcover.tif"]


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
