"""Putting a scene's files in a folder without harming what is there."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from movetrail.errors import InputError
from movetrail.files import PathLike, atomic_path, replaced_together
from movetrail.offline import local_layers, open_raster


def write_scene(folder: PathLike, write: Callable[[Path], None]) -> Path:
    """Let `write` fill a scratch folder, and copy its files to `folder` unless one would replace a different file."""
    target = Path(folder).expanduser()
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        files = sorted(Path(scratch).iterdir())
        for file in files:
            if (target / file.name).exists() and not same_content(file, target / file.name):
                raise InputError(
                    f"{target / file.name} exists and is not the demo's file of that name. "
                    "Choose an empty folder, or move that file away. Nothing was written."
                )
        with replaced_together():
            for file in files:
                if not (target / file.name).exists():
                    with atomic_path(target / file.name) as copy:
                        shutil.copyfile(file, copy)
    return target


def same_content(ours: Path, theirs: Path) -> bool:
    """Compare what two files hold. Their bytes vary with the version of GDAL and with line ends."""
    try:
        if ours.suffix == ".tif":
            with open_raster(str(ours), "GTiff") as one, open_raster(str(theirs), "GTiff") as other:
                same_grid = (one.transform, one.shape, one.count) == (other.transform, other.shape, other.count)
                return same_grid and np.array_equal(one.read(), other.read())
        if ours.suffix == ".gpkg":
            import pyogrio

            with local_layers(theirs):
                return pyogrio.read_dataframe(ours).to_wkb().equals(pyogrio.read_dataframe(theirs, layer=0).to_wkb())
        return ours.read_text(encoding="utf-8") == theirs.read_text(encoding="utf-8")
    except (OSError, RuntimeError, ValueError, AttributeError):
        return False
