"""The examples in the engine's manual run, in order, and the manual covers every public name."""

import re
from pathlib import Path

from movetrail import smc

MANUAL = (Path(__file__).parents[2] / "docs" / "engine.md").read_text(encoding="utf-8")


def test_the_examples_run():
    examples, names = re.findall(r"```python\n(.*?)```", MANUAL, flags=re.DOTALL), {}
    assert examples
    for example in examples:
        exec(example, names)


def test_every_public_name_is_described():
    assert [name for name in smc.__all__ if f"{name}(" not in MANUAL] == []
