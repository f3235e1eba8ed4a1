"""What every writer shares: a format version, and a file that appears whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from movetrail.errors import InputError
from movetrail.files import PathLike, atomic_path, refuse_if_open_elsewhere, refuse_if_unwritable, refuse_to_overwrite

FORMAT_VERSION = 2
"""Of the NetCDF file and the GeoPackage. It rises when an older reader would misread a newer file."""


def output_path(path: PathLike) -> Path:
    """Check that `path` can name a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the name of the file to write, not {type(path).__name__}.")
    target = Path(path).expanduser()
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder. Give the name of a file in it.")
    return target


def check_output(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse, before the work is done, a file that could not be written after it."""
    target = output_path(path)
    refuse_to_overwrite(target, inputs)
    refuse_if_open_elsewhere(target)
    refuse_if_unwritable(target)


@contextmanager
def writing(target: Path, inputs: Iterable[PathLike], *library_errors: type[Exception]) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` if all goes well.

    GDAL and HDF5 report a full disk in errors of their own, which the caller names in `library_errors`.
    """
    with atomic_path(target, inputs=inputs) as scratch:
        try:
            # An absolute path, so that no library takes the name for a URL or a driver's prefix.
            yield scratch.absolute()
        except library_errors as error:
            raise incomplete(str(error).strip()[-160:]) from error


@contextmanager
def plainly_named(scratch: Path, suits: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a path that `suits` a library with trouble with some names. What is written there becomes `scratch`."""
    with ExitStack() as stack:
        file = scratch.with_name(f"paths{scratch.suffix if scratch.suffix.isascii() else ''}")
        if not suits(file):
            # On Windows the usual folder for this is under the user's name, which may be the very trouble.
            folders = (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"))
            plain = next((folder for folder in folders if folder and folder.isascii()), None)
            file = Path(
                stack.enter_context(tempfile.TemporaryDirectory(dir=plain, ignore_cleanup_errors=True)), file.name
            )
        yield file
        shutil.move(file, scratch)


def incomplete(detail: str) -> OSError:
    """Return the error for a file that was not written in full, which `atomic_path` words for the user."""
    return OSError(errno.EIO, f"the file could not be completed ({detail})")
