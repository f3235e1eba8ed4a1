"""Writing files so that a failure never leaves half of one, nor half of a set."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from movetrail.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

SCRATCH_PREFIX = ".movetrail-"
SHAPEFILE_PARTS = {
    ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx", ".fix", ".qmd", ".qml", ".sld", ".xml"
}  # fmt: skip

_SIDECARS = (".ovr", ".aux.xml", ".msk")
"""What a GIS leaves beside a file. It would show those of the earlier file in place of the new one."""
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)
"""Within `replaced_together`, the finished scratch files and their targets."""


@contextmanager
def atomic_path(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path to write. It replaces `path` only if the block ends well.

    The scratch file has the target's name in a folder of its own, since some formats record their
    file name or leave journals beside them. A path that is one of `inputs` is refused.
    """
    target = Path(path).expanduser()
    refuse_to_overwrite(target, inputs)
    with replaced_together(), _explained(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_folder(target.parent) / target.name
        try:
            yield scratch
            with open(scratch, "rb+") as written:
                os.fsync(written.fileno())
        except BaseException:
            shutil.rmtree(scratch.parent, ignore_errors=True)
            raise
        waiting = _waiting.get()
        assert waiting is not None
        waiting.append((scratch, target))


@contextmanager
def replaced_together() -> Iterator[list[Path]]:
    """Hold back the files of each `atomic_path` in the block, and then put all in place or none.

    The list that is yielded gets their names once they are.
    """
    placed: list[Path] = []
    if _waiting.get() is not None:  # an outer block will do it
        yield placed
        return
    waiting: list[tuple[Path, Path]] = []
    token = _waiting.set(waiting)
    try:
        yield placed
        _put_in_place(waiting)
        placed += [target for _, target in waiting]
    finally:
        _waiting.reset(token)
        for scratch, _ in waiting:
            shutil.rmtree(scratch.parent, ignore_errors=True)


def refuse_if_open_elsewhere(target: Path) -> None:
    """Raise if another program would keep `target` from being replaced, or would break the new file."""
    # SQLite would apply the old file's journal to the new one.
    for journal in (f"{target}-wal", f"{target}-journal"):
        if os.path.isfile(journal) and os.path.getsize(journal):
            raise InputError(
                f"{target} seems to be open in another program, which has changes pending in {Path(journal).name}. "
                "Close it there, or choose another name."
            )
    if os.path.isfile(target):
        with _explained(target):
            os.replace(target, target)  # This changes nothing, but Windows refuses it for a file that is open.


def refuse_if_unwritable(target: Path) -> None:
    """Raise if `target` could not be made. Only trying tells: on Windows, `os.access` calls every folder writable."""
    with _explained(target):
        _scratch_folder(nearest_existing(target.parent)).rmdir()


def nearest_existing(folder: Path) -> Path:
    """Return `folder` or, if it is yet to be made, the place where that would begin."""
    folder = folder.absolute()
    return next((one for one in (folder, *folder.parents) if os.path.exists(one)), folder)


def _scratch_folder(parent: Path) -> Path:
    # Not mkdtemp. On Windows it keeps trying new names in a folder that is closed to the user, and its own folders
    # are private, so that what is moved out of them cannot be read by colleagues who share the drive.
    folder = parent / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def _put_in_place(files: list[tuple[Path, Path]]) -> None:
    with ExitStack() as undo:
        for number, (scratch, target) in enumerate(files, 1):
            with _explained(target):
                # Nothing can fail after the last, so it needs no way back.
                earlier = _set_aside(target, scratch) if number < len(files) else None
                os.replace(scratch, target)
            undo.callback(_put_back, earlier, target)
        undo.pop_all()
    for _, target in files:
        for ending in _SIDECARS:
            with suppress(OSError):
                os.remove(f"{target}{ending}")


def _set_aside(target: Path, scratch: Path) -> Path | None:
    if not target.exists():
        return None
    earlier = scratch.with_name(f"earlier-{scratch.name}")
    try:
        os.link(target, earlier)
    except OSError:  # Memory sticks and some shared drives have no links.
        shutil.copy2(target, earlier)
    return earlier


def _put_back(earlier: Path | None, target: Path) -> None:
    with _explained(target):
        if earlier is None:
            target.unlink()
        else:
            os.replace(earlier, target)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        locked = isinstance(error, PermissionError) and os.path.exists(target)
        close = "If it is open in another program, such as QGIS or Excel, close it there. " * locked
        if locked and target.suffix == ".nc":
            close += "Paths that open_ensemble read from it keep it open until their .data.close(). "
        raise InputError(
            f"Could not write {target}: {error.strerror or error}. {close}Check that the folder is writable and that "
            "the disk has room, or choose another place. Any earlier file of that name is unchanged."
        ) from error


def refuse_unreadable_layer_path(path: PathLike) -> None:
    """pyogrio takes "!" for the end of an archive's name, and would look for another file."""
    if "!" in os.fspath(path):
        raise InputError(f'{path} cannot be read as a GIS layer, because of the "!" in its path. Rename or move it.')


def refuse_to_overwrite(target: Path, inputs: Iterable[PathLike]) -> None:
    """Raise if `target` is one of the user's input files, under any name."""
    for source in inputs:
        if target.exists() and os.path.exists(source) and os.path.samefile(target, source):
            raise InputError(f"{target} is one of the inputs, and would be overwritten. Choose another name.")


def with_shapefile_parts(paths: Iterable[Path]) -> list[Path]:
    """Return the files, each shapefile with the others that it is made of."""
    files = []
    for path in paths:
        parts = map(path.with_suffix, sorted(SHAPEFILE_PARTS)) if path.suffix.lower() == ".shp" else ()
        files += [path, *(part for part in parts if part.exists())]
    return files
