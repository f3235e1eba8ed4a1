"""Writing files so that a failure never leaves half of one."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from movetrail.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

SCRATCH_PREFIX = ".movetrail-"


@contextmanager
def atomic_path(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path to write. It replaces `path` only if the block ends well.

    The scratch file has the target's name in a folder of its own, since some formats record their
    file name or leave journals beside them. A path that is one of `inputs` is refused.
    """
    target = Path(path).expanduser()
    refuse_to_overwrite(target, inputs)
    folder = None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.mkdtemp(prefix=SCRATCH_PREFIX, dir=target.parent)
        scratch = Path(folder, target.name)
        yield scratch
        with open(scratch, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(
            f"Could not write {target}: {error.strerror or error}. Check that the folder is writable and that "
            "the disk has room, or choose another place. Any earlier file of that name is unchanged."
        ) from error
    finally:
        if folder is not None:
            shutil.rmtree(folder, ignore_errors=True)


def refuse_unreadable_layer_path(path: PathLike) -> None:
    """pyogrio takes "!" for the end of an archive's name, and would look for another file."""
    if "!" in os.fspath(path):
        raise InputError(f'{path} cannot be read as a GIS layer, because of the "!" in its path. Rename or move it.')


def refuse_to_overwrite(target: Path, inputs: Iterable[PathLike]) -> None:
    """Raise if `target` is one of the user's input files, under any name."""
    for source in inputs:
        if target.exists() and os.path.exists(source) and os.path.samefile(target, source):
            raise InputError(f"{target} is one of the inputs, and would be overwritten. Choose another name.")
