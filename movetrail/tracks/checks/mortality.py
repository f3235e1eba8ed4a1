"""What a tag's mortality signal means for its track.

The signal says that the tag has lain still for some hours. A sleeping animal sets it off for a fix or two, and so
does a collar on a shelf before it is fitted. One that lasts is a death or a dropped tag.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from movetrail.units import DAY, SECOND, counted, to_utc
from movetrail.wording import listing

_MOST_ANIMALS = 5


def describe_mortality(
    animals: np.ndarray, times: np.ndarray, signal: np.ndarray, used: np.ndarray
) -> Iterator[tuple[str, bool]]:
    """Yield notes on the signals, each with whether it deserves a warning. `signal` is 1, 0, or NaN for none."""
    names = pd.unique(animals[signal == 1])
    rows_of = pd.Series(times).groupby(animals).indices if len(names) else {}
    cuts, passing, throughout = [], [], []
    for name in sorted(names):
        rows = rows_of[name][np.argsort(times[rows_of[name]], kind="stable")]
        fixes, rows = times[rows[used[rows]]], rows[~np.isnan(signal[rows])]
        onsets = [onset for onset in _lasting_onsets(times[rows], signal[rows] == 1) if (fixes >= onset).any()]
        if deaths := [onset for onset in onsets if (fixes < onset).any()]:
            # `end=` includes its instant, and is given to the second.
            end = -(-fixes[fixes < deaths[0]].max() // SECOND) * SECOND
            after = counted(int((fixes >= deaths[0]).sum()), "fix", "fixes")
            cuts.append(f'end="{to_utc(np.array([end]))[0]:%Y-%m-%d %H:%M:%S}Z" cuts the last {after} of {name}')
        elif onsets:
            throughout.append(name)
        elif (used[rows] & (signal[rows] == 1)).any():
            passing.append(name)
    if cuts:
        several = len(pd.unique(animals[used])) > 1
        yield (
            (
                "The tag signals mortality, and fixes after a death or a drop-off are not the animal's movement: "
                f"{listing(cuts, _MOST_ANIMALS, '; ')}."
                + (" That cuts every animal: to end each on its own, use deployments=." if several else "")
            ),
            True,
        )
    if throughout:
        yield (
            (
                f"The tag of {listing(throughout, _MOST_ANIMALS)} signals mortality from its first fix on. "
                "Keep only the time on a living animal, with start= and end=."
            ),
            True,
        )
    if passing:
        yield f"The tag of {listing(passing, _MOST_ANIMALS)} signals mortality briefly; those fixes are used.", False


def _lasting_onsets(times: np.ndarray, dead: np.ndarray) -> list[int]:
    """Return the start of each run of signals that lasts a day, or to the end."""
    edges = np.flatnonzero(np.diff(np.r_[False, dead, False]))
    return [
        int(times[start])
        for start, stop in zip(edges[::2], edges[1::2], strict=True)
        if stop == len(times) or times[stop - 1] - times[start] >= DAY
    ]
