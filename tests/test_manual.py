import re
from pathlib import Path

import movetrail

ROOT = Path(__file__).parents[1]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_every_public_name_has_one_entry_on_the_api_pages():
    pages = "".join(text_of(page) for page in (ROOT / "docs" / "api").glob("*.rst"))
    entries = re.findall(r"^\.\. auto(?:function|class|exception):: (\w+)", pages, re.MULTILINE)
    assert sorted(entries) == sorted(set(movetrail.__all__) - {"__version__"})


def test_the_readme_quotes_the_scores_that_the_manual_gives():
    row = re.compile(r"^\| ([^|]+) \| ([\d.,]+) \| ([\d.,]+) \| \*\*([\d.,]+)\*\* \|", re.MULTILINE)
    rows = row.findall(text_of("README.md"))
    assert rows == row.findall(text_of("docs/states.md"))
    scores = [[float(cell.replace(",", "")) for cell in cells] for _, *cells in rows]
    gains = [100 * (1 - ours / min(peers)) for *peers, ours in scores]
    assert f"{min(gains):.0f} to {max(gains):.0f}% better" in text_of("README.md")
