"""A folder of finished units of work, each under a hash of all that it was made from.

Runs share whatever units they have in common. Each run also lists those that it used, since the names of its units
are not known until it reaches them, and it must know beforehand how much of its room on the disk is already taken.
"""

import contextlib
import dataclasses
import hashlib
import numbers
import re
import shutil
import threading
import time
import zipfile
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from movetrail.execution.seeds import resolve_seed
from movetrail.files import SCRATCH_PREFIX, PathLike, atomic_path

_SEED = "movetrail-seed.txt"
_UNIT_OR_LIST = re.compile(r"\w+-[0-9a-f]{32}\.(npz|units)")
_ABANDONED = 3600.0  # seconds after which a half-written file cannot be another run's


class Checkpoint:
    def __init__(self, folder: PathLike, seed: int | None) -> None:
        """A run with no `seed` takes that of the last run here, or it could resume nothing."""
        self.folder, self._opened, self._lock = Path(folder).expanduser(), False, threading.Lock()
        self._used: set[str] = set()
        self._list: Path | None = None
        try:
            self.seed = resolve_seed(int((self.folder / _SEED).read_bytes()) if seed is None else seed)
        except (OSError, ValueError):
            self.seed = resolve_seed(seed)

    def __fspath__(self) -> str:
        """So `smooth` takes one in place of a folder, from a caller that means to prune it afterwards."""
        return str(self.folder)

    def open(self) -> None:
        """Get ready for the first unit. Until then nothing is written, so a run that is refused leaves no folder."""
        with self._lock:
            if not self._opened:
                self._prepare()
            self._opened = True

    def _prepare(self) -> None:
        """Make the folder and note the seed, which also shows that it can be written to."""
        with atomic_path(self.folder / _SEED) as scratch:
            scratch.write_text(f"{self.seed}\n", encoding="ascii")
        for leftover in self.folder.glob(SCRATCH_PREFIX + "*"):
            with contextlib.suppress(OSError):
                if time.time() - leftover.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(leftover)

    def claim(self, run: Any) -> int:
        """Say which run this is, by anything that `fingerprint` takes. Return the bytes that it stored before."""
        self._list = self.folder / f"run-{fingerprint((self.seed, run))}.units"
        try:
            earlier = set(self._list.read_text(encoding="ascii", errors="replace").split())
        except OSError:
            return 0
        return sum(unit.stat().st_size for unit in self.folder.glob("*.npz") if unit.name in earlier)

    def prune(self) -> None:
        """Remove the units that this run did not use, and the lists of other runs."""
        for file in self.folder.iterdir():
            if _UNIT_OR_LIST.fullmatch(file.name) and file.name not in self._used and file != self._list:
                with contextlib.suppress(OSError):
                    file.unlink()

    def load(self, key: str, kind: Any) -> Any:
        """Return a stored named tuple of arrays or of such tuples, or None if it is missing or fails its checksum."""
        try:
            with open(self.folder / f"{key}.npz", "rb") as file, np.load(file, allow_pickle=False) as arrays:
                result = _rebuilt(kind, arrays, "")
        except (OSError, ValueError, KeyError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
            return None
        self._note(key)
        return result

    def save(self, key: str, result: Any) -> None:
        with atomic_path(self.folder / f"{key}.npz") as scratch:
            np.savez(scratch, **_flattened(result, ""))
        self._note(key)

    def _note(self, key: str) -> None:
        with self._lock:
            self._used.add(f"{key}.npz")
            if self._list is not None:
                # A unit that is missing from the list only makes the next check of the disk stricter.
                with contextlib.suppress(OSError), open(self._list, "a", encoding="ascii") as file:
                    file.write(f"{key}.npz\n")


def _flattened(result: Any, name: str) -> dict[str, Any]:
    if not isinstance(result, tuple):
        return {name: result}
    parts = result._asdict().items()  # type: ignore[attr-defined]
    return {key: array for field, part in parts for key, array in _flattened(part, f"{name}.{field}").items()}


def _rebuilt(kind: Any, arrays: Any, name: str) -> Any:
    if kind is np.ndarray:
        return arrays[name]
    return kind(*(_rebuilt(part, arrays, f"{name}.{field}") for field, part in get_type_hints(kind).items()))


def fingerprint(value: Any) -> str:
    """Return a hash of numbers, text, arrays, and sequences and dataclasses of them, and of this package's code."""
    digest = hashlib.sha256(_code())
    _feed(digest, value)
    return digest.hexdigest()[:32]


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value))
    elif dataclasses.is_dataclass(value):
        _feed(digest, tuple(getattr(value, field.name) for field in dataclasses.fields(value) if field.init))
    elif isinstance(value, tuple | list):
        digest.update(f"({len(value)}".encode())
        for item in value:
            _feed(digest, item)
    elif value is None or isinstance(value, numbers.Number | str | np.generic):
        digest.update(f"{value!a};".encode())
    else:  # The repr of anything else may leave out the very part that changed.
        raise TypeError(f"A {type(value).__name__} cannot be part of a checkpoint's key.")


@cache
def _code() -> bytes:
    """The version alone would miss a change between releases, which can change the draws."""
    package = Path(__file__).parents[1]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))).digest()
