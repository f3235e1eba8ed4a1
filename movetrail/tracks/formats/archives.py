"""Unpacking compressed files, within a limit."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from movetrail.errors import InputError

LARGEST = 2_000_000_000
"""Bytes that a compressed file may expand to."""
SMALL = 100_000_000
GREATEST_RATIO = 200
"""Past `SMALL` bytes, a file may expand by this factor. Real tracks expand 5 to 30 times."""

_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MOST_MEMBERS = 5_000
_ALLOWED_ON_WINDOWS = str.maketrans(dict.fromkeys(':?*<>|"', "_"))
_ROW = 400
"""About the bytes that a row takes while it becomes a fix, however few its cells."""


def is_archive(start: bytes) -> bool:
    """Tell from its first bytes whether a file is compressed."""
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06", *_STREAMS))


def check_expansion(path: Path, expanded: int, packed: int | None = None, *, rows: int = 0) -> None:
    """Refuse a file that expands to more than its limit.

    `packed` is how much of the file gave that, if not all. `rows` is for formats in which a row may take no room.
    """
    if expanded + _ROW * rows <= SMALL:
        return
    allowed = max(SMALL, GREATEST_RATIO * (packed or path.stat().st_size))
    if expanded > LARGEST or expanded + _ROW * rows > allowed:
        limit = min(LARGEST, allowed)
        raise InputError(
            f"{path.name} expands to more than {limit / 1e6:,.0f} MB. The limit is {LARGEST / 1e9:g} GB, or "
            f"{SMALL / 1e6:g} MB for what expands over {GREATEST_RATIO} times. If it really is a track, unpack it "
            "or save it as CSV, and read that."
        )


def check_texts(path: Path, cells: Iterable[Any]) -> None:
    """Refuse a file that stores a text once, such as a track's name, if that comes to too much in all its `cells`."""
    check_expansion(path, sum(len(cell) for cell in cells if isinstance(cell, str)))


def zip_members(path: Path) -> list[str]:
    """Return the names in a zip file, after checking the sizes that it declares, which zipfile enforces."""
    with zipfile.ZipFile(path) as archive:
        check_expansion(path, sum(member.file_size for member in archive.infolist()))
        if len(archive.infolist()) > _MOST_MEMBERS:
            raise InputError(f"{path.name} holds over {_MOST_MEMBERS:,} files. Unpack it, and read the tracks in it.")
        return archive.namelist()


def unpack(path: Path, start: bytes, folder: Path) -> list[Path]:
    """Unpack a compressed file into `folder`, and return the files."""
    for magic, opener in _STREAMS.items():
        if start.startswith(magic):
            return [_unpack_stream(path, opener, folder)]
    files = []
    homes: dict[PurePosixPath, Path] = {}
    names = sorted(set(zip_members(path)))
    with zipfile.ZipFile(path) as archive:
        for name in names:
            member = PurePosixPath(name.replace("\\", "/"))
            if name.endswith("/") or not member.name or member.name.startswith(".") or "__MACOSX" in member.parts:
                continue
            # Folders get numbers for names, so that no member can be written outside `folder`.
            home = homes.setdefault(member.parent, folder / str(len(homes)))
            home.mkdir(exist_ok=True)
            files.append(home / member.name.translate(_ALLOWED_ON_WINDOWS))
            with archive.open(name) as packed, open(files[-1], "wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    return files


def _unpack_stream(path: Path, opener: Callable[..., Any], folder: Path) -> Path:
    target = folder / (path.stem if path.suffix.lower() in (".gz", ".gzip", ".bz2", ".xz") else path.name)
    with open(path, "rb") as file, opener(file) as packed, open(target, "wb") as unpacked:
        while chunk := packed.read(1 << 22):
            unpacked.write(chunk)
            check_expansion(path, unpacked.tell(), file.tell())
    return target
