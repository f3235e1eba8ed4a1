"""Run the tutorials and save their outputs: python tutorials/refresh.py [NOTEBOOK...]"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_PROGRESS = re.compile(r"Drawing paths.*? to go|Compiling for this computer.*")
_WARNING = re.compile(r"^.*:\d+: (\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)


def execute(notebook, folder):
    """Run every cell in a new kernel that works in `folder`. A cell that fails raises."""
    # Another back end would keep the pictures out of the notebook.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = NotebookClient(notebook, timeout=900, record_timing=False, coalesce_streams=True)
    client.execute(cwd=str(folder), env=environment)


def tidy(notebook):
    """Take out what belongs to one run on one computer, and shrink the pictures."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        for output in cell.outputs:
            if output.get("name") == "stderr":
                output.text = _WARNING.sub(r"\1", _PROGRESS.sub("", output.text.replace("\r", "\n"))).strip()
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = _with_palette(output.data["image/png"])
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


def _with_palette(png):
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    # Median cut would spend the palette on large areas, and change the colours of the key.
    picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        execute(notebook, folder)
    tidy(notebook)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        refresh(path)
