"""The barrier promise, checked with shapely alone."""

import numpy as np
import shapely


def trespasses(ensemble, barrier):
    """Count the unbroken pieces of drawn paths that touch `barrier`, leaving out the listed crossings."""
    data, count = ensemble.data, 0
    time, animal, segment = data.time.values, data.animal.values, data.segment.values
    checked = (animal[1:] == animal[:-1]) & (segment[1:] == segment[:-1])
    for row in ensemble.conflicts.query("kind == 'crossing'").itertuples():
        start, end = row.start.to_datetime64(), row.end.to_datetime64()
        checked &= ~((animal[1:] == row.animal) & (time[:-1] >= start) & (time[1:] <= end))
    edges = np.flatnonzero(np.diff(checked, prepend=False, append=False)).reshape(-1, 2)
    shapely.prepare(barrier)
    for first, last in edges:
        for at in range(first, last, 2000):
            part = data.isel(point=slice(at, min(at + 2000, last) + 1))
            count += shapely.intersects(barrier, shapely.linestrings(part.x.values, part.y.values)).sum()
    return int(count)
