"""Timing several things in turn, so that a busy moment of the machine hits them alike."""

import time

import numpy as np


def side_by_side(*calls, rounds=9):
    """Return the median seconds that each call takes, after one call to warm up."""
    seconds = np.empty((rounds + 1, len(calls)))
    for row in seconds:
        for column, call in enumerate(calls):
            started = time.perf_counter()
            call()
            row[column] = time.perf_counter() - started
    return np.median(seconds[1:], axis=0)
