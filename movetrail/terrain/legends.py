"""What the codes of a map mean: classes, their groups and their colours."""

import json
from dataclasses import astuple, dataclass

import numpy as np

GROUPS = ("artificial", "agricultural", "forest", "wetland", "water")


@dataclass(frozen=True)
class LandClass:
    """One class of a map."""

    code: int
    name: str
    group: str | None
    """One of `GROUPS`, if known. "forest" takes in all semi-natural ground."""
    colour: str
    """As "#rrggbb"."""


@dataclass(frozen=True, repr=False)
class Legend:
    """The classes of a map. A window's cells hold positions in `classes`, and `len(classes)` is no data."""

    name: str
    classes: tuple[LandClass, ...]
    nodata: tuple[int, ...] = ()
    """Codes that mean no data."""

    def __repr__(self) -> str:
        return f"<Legend {self.name!r}: {len(self.classes)} classes>"


def cell_dtype(legend: Legend) -> np.dtype:
    """Return the smallest type that holds every position in the legend, and no data."""
    return np.dtype(np.uint8 if len(legend.classes) <= 255 else np.uint16)


def plain_legend(name: str) -> Legend:
    """Return the legend of polygons that are all `name`, "land" or "water", the rest being the other."""
    return Legend(name, (LandClass(1, "land", None, "#e4dcc3"), LandClass(2, "water", "water", "#b5d8ea")))


def legend_to_json(legend: Legend) -> str:
    """Return the whole legend as text, so that a saved result does not depend on the map."""
    classes = [astuple(land_class) for land_class in legend.classes]
    return json.dumps({"name": legend.name, "classes": classes, "nodata": legend.nodata})


def legend_from_json(text: str) -> Legend:
    """Undo `legend_to_json`."""
    content = json.loads(text)
    return Legend(content["name"], tuple(LandClass(*row) for row in content["classes"]), tuple(content["nodata"]))
