"""The progress bar, and the notice that a first run is compiling."""

import sys
import threading
from typing import Any, Self

from numba.core import event
from tqdm import tqdm


class Progress(event.Listener):
    """Counts steps from any thread. It shows nothing unless `shown`."""

    def __init__(self, shown: bool) -> None:
        # A Windows program with no console has no stream to show anything on.
        self._shown, self._announced = shown and sys.stderr is not None, False
        self._lock = threading.Lock()
        self._bar: Any = None

    def __enter__(self) -> Self:
        event.register("numba:compile", self)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        event.unregister("numba:compile", self)
        with self._lock:
            if self._bar is not None:
                if kind is None:
                    self._bar.n = self._bar.total
                self._bar.close()
            self._shown, self._bar = False, None

    def expect(self, steps: float) -> None:
        """Add to the work that is to be done."""
        with self._lock:
            if self._bar is not None:
                self._bar.total += steps
            elif self._shown:
                layout = "Drawing paths {percentage:3.0f}%|{bar}| {elapsed}, {remaining} to go"
                pause = 0.2 if sys.stderr.isatty() else 10.0  # A log keeps every state of the bar.
                self._bar = tqdm(total=max(steps, 1), bar_format=layout, mininterval=pause, smoothing=0.05, ncols=79)

    def advance(self, steps: float) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.update(min(steps, self._bar.total - self._bar.n))

    def on_start(self, _: Any) -> None:
        """Numba calls this whenever it compiles, and not when it finds the code on disk."""
        if self._shown and not self._announced:
            self._announced = True
            tqdm.write("Compiling for this computer. It takes up to half a minute, and is done once.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass
