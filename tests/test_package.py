import subprocess
import sys
from pathlib import Path

import movetrail

ROOT = Path(__file__).parents[1]


def test_imports_run_down_the_layers():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout


def test_every_public_name_loads_and_none_compiles_on_import():
    code = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    from movetrail import *
    from movetrail.smc import *
assert not recorder.buffer
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in movetrail.__all__ if name not in text] == []
