"""Time the reading of a million fixes of 200 animals: python -m benchmarks.reading [ROWS]"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pyproj import CRS

from movetrail.tracks.reader import read_track
from movetrail.tracks.track import observations

ANIMALS = 200


def simulated(rows: int) -> pd.DataFrame:
    """Return random walks with the columns of a Movebank download."""
    rng = np.random.default_rng(1)
    each = rows // ANIMALS
    starts = rng.uniform((5, 44), (15, 54), (ANIMALS, 1, 2))
    lon, lat = (starts + rng.normal(0, 0.002, (ANIMALS, each, 2)).cumsum(axis=1)).reshape(-1, 2).round(7).T
    times = pd.date_range("2021-01-01", periods=each, freq="3601s")
    return pd.DataFrame(
        {
            "event-id": np.arange(len(lon)),
            "visible": "true",
            "timestamp": np.tile(times.strftime("%Y-%m-%d %H:%M:%S.000"), ANIMALS),
            "location-long": lon,
            "location-lat": lat,
            "gps:hdop": rng.uniform(1, 9, len(lon)).round(1),
            "sensor-type": "gps",
            "individual-local-identifier": np.repeat([f"{number:03}" for number in range(ANIMALS)], each),
            "study-name": "Deer, simulated",
        }
    )


def write(frame: pd.DataFrame, path: Path, separator: str) -> Path:
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame), path, pyarrow.csv.WriteOptions(delimiter=separator))
    return path


def timed(label: str, function, *args, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*args, **options)
    print(f"{label:<58}{time.perf_counter() - wall:5.1f} s ({time.process_time() - cpu:.1f} s of CPU)")
    return result


def main(rows: int) -> None:
    frame = simulated(rows)
    stamps = frame["timestamp"].str
    european = pd.DataFrame(
        {
            "Collar ID": frame["individual-local-identifier"],
            "Date": stamps[8:10] + "." + stamps[5:7] + "." + stamps[2:4],
            "Time": stamps[11:19],
            "Latitude": frame["location-lat"].astype(str).str.replace(".", ","),
            "Longitude": frame["location-long"].astype(str).str.replace(".", ","),
        }
    )
    print(f"{len(frame):,} rows")
    with tempfile.TemporaryDirectory() as folder:
        timed("CSV with Movebank's columns", read_track, write(frame, Path(folder, "a.csv"), ","))
        path = write(european, Path(folder, "b.csv"), ";")
        timed("Semicolons, decimal commas, day-first date and time apart", read_track, path)
    track = timed("DataFrame", read_track, frame.assign(timestamp=pd.to_datetime(frame["timestamp"])))
    timed("Positions and errors of each animal in EPSG:3035", observations, track, CRS.from_epsg(3035))
    print(f"Peak memory, with the simulated tables: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
