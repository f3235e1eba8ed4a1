"""The data behind the report's map, within a fixed number of bytes however large the study is."""

import math
from typing import Any

import numpy as np
import shapely

from movetrail.results.animal_paths import AnimalPaths, animal_spans, each_animal, has_lines, has_states
from movetrail.results.lattice import Cells
from movetrail.results.palette import OCCURRENCE, STATE_COLOURS, animal_colours, overlay_colours, rgb
from movetrail.results.plots.visible import backdrop, class_colours, framed, shown_paths
from movetrail.results.report.moments import choose_moments, pack_moments
from movetrail.results.report.packing import Frame, picture
from movetrail.results.result import Result
from movetrail.results.summaries.cells import lattice_of, visited_cells
from movetrail.results.summaries.centre import interval_places
from movetrail.results.summaries.contours import LEVELS, animal_contours
from movetrail.units import SECOND, to_nanoseconds

# What the whole study may take. A page that still comes out too large is made again in less detail.
POSITIONS = 450_000
CLOUD_POSITIONS = 600_000
FIXES = 40_000
MARKS = 10_000
CONTOUR_VERTICES = 120_000
LAND_BYTES, LAND_PIXELS = 1_200_000, 16_000_000
OCCURRENCE_BYTES, OCCURRENCE_PIXELS = 600_000, 2_000_000
MOST_DRAWS = 50
LONG_DAYS, LONG_WIDTHS = 30, 60
"""The paths of a track that lasts longer, or goes further in widths of its own range, are only a blot."""


class MapData:
    """Collects each animal's layers, and what had to be left out of them."""

    def __init__(self, result: Result, detail: float) -> None:
        """`detail` is the share of the usual room that may be used."""
        self.result, self.detail = result, detail
        self.epoch = min(int(paths.spans.min()) for paths in each_animal(result)) // SECOND * SECOND
        self.is_long = False
        self.colours = animal_colours(list(animal_spans(result)))
        self.animals: list[dict[str, Any]] = []
        self.cover = np.zeros(0 if result._maps is None else len(result._maps.legend.classes) + 1)
        self.draws: set[int] = set()
        self.reduced: set[str] = set()

    def add(self, paths: AnimalPaths) -> None:
        """Add one animal. Coordinates are whole numbers of a unit far below anything that can be seen."""
        share = self.detail / len(self.colours)
        west, south, east, north = paths.bounds
        width, by_size = (
            max(east - west, north - south, 1.0),
            self.detail * paths.size / self.result.data.sizes["point"],
        )
        frame = Frame(west, south, width / 2**18, self.epoch)
        shown = shown_paths(paths, round(POSITIONS * by_size), MOST_DRAWS)
        cloud_draws, moments = choose_moments(paths, shown.draws, round(CLOUD_POSITIONS * by_size))
        widths = np.hypot(*np.diff(shown.xy[0], axis=0).T).sum() / width
        self.is_long |= bool(paths.size > 1 and (paths.total_hours > 24 * LONG_DAYS or widths > LONG_WIDTHS))
        if len(moments) < paths.size:
            self.reduced.add("the slider's times")
        self.draws.add(len(shown.xy))
        if shown.stride > 1:
            self.reduced.add("paths")
        cells = visited_cells(paths)
        contours = animal_contours(paths, LEVELS, cells)["geometry"]
        self.animals.append(
            {
                "name": paths.name,
                "colour": self.colours[paths.name],
                "bounds": framed(paths.bounds),
                "frame": [frame.west, frame.south, frame.unit],
                "draws": len(shown.xy),
                "segments": [segment.stop - segment.start for segment in shown.segments],
                "paths": frame.timed(shown.xy, shown.time),
                "spans": frame.seconds(paths.spans),
                "moments": pack_moments(paths, frame, cloud_draws, moments),
                "contours": [self._lines(shape, frame, CONTOUR_VERTICES * share / 2, "contours") for shape in contours],
                "marks": self._marks(paths, frame, share),
                "land": self._land(paths, share),
                "occurrence": self._occurrence(cells, share),
            }
        )

    def as_json(self) -> dict[str, Any]:
        states = [{"name": name, "colour": colour} for name, colour in STATE_COLOURS.items()]
        return {
            "epoch": self.epoch // SECOND,
            "lines": has_lines(self.result),
            "states": states if has_states(self.result) else [],
            "animals": self.animals,
            "overlays": self._overlays(),
        }

    def _overlays(self) -> list[dict[str, Any]]:
        outlines, layers = self.result._overlays, []
        for one, colour in zip(outlines, overlay_colours([one.name for one in outlines]).values(), strict=True):
            for bold in np.unique(one.bold).tolist():
                shape = shapely.multilinestrings(one.lines[one.bold == bold])
                west, south, east, north = shape.bounds
                frame = Frame(west, south, max(east - west, north - south, 1.0) / 2**20, self.epoch)
                lines = self._lines(shape, frame, CONTOUR_VERTICES * self.detail / len(outlines), "overlays")
                layers.append({"colour": colour, "bold": bold, "frame": [west, south, frame.unit], **lines})
        return layers

    def _marks(self, paths: AnimalPaths, frame: Frame, share: float) -> dict[str, Any]:
        conflicts, diagnostics = paths.rows("conflicts"), paths.rows("diagnostics")
        intervals = {kind: conflicts[conflicts["kind"] == kind] for kind in ("fix", "crossing")}
        intervals["unmixed"] = diagnostics[~diagnostics["mixed"].to_numpy(dtype=bool)]
        marks = {}
        for kind, table in intervals.items():
            table = table.iloc[:: self._stride(len(table), MARKS * share, "marks")]
            marks[kind] = frame.timed(interval_places(paths, table), to_nanoseconds(table["start"]))
        fixes = paths.rows("fixes")
        for status in ("used", "outlier"):
            table = fixes[fixes["status"] == status]
            table = table.iloc[:: self._stride(len(table), (FIXES if status == "used" else MARKS) * share, "fixes")]
            xy = np.column_stack([table.geometry.x, table.geometry.y])
            marks[status] = frame.timed(xy, to_nanoseconds(table["time"]))
        return marks

    def _stride(self, count: int, most: float, what: str) -> int:
        if count > max(most, 1):
            self.reduced.add(what)
        return max(1, math.ceil(count / max(most, 1)))

    def _lines(self, shape: shapely.Geometry, frame: Frame, most: float, what: str) -> dict[str, Any]:
        """Pack lines, or the rings of polygons, in at most so many vertices."""
        tolerance, simple = lattice_of(self.result).cell_width, shape
        while shapely.get_num_coordinates(simple) > max(most, 20):
            self.reduced.add(what)
            simple, tolerance = shapely.simplify(shape, tolerance, preserve_topology=False), 2 * tolerance
            if shapely.get_dimensions(shape) == 1:  # Unlike small rings, short lines do not vanish by themselves.
                parts = shapely.get_parts(simple)
                simple = shapely.MultiLineString(list(parts[shapely.length(parts) > tolerance]))
        parts = shapely.get_parts(simple)
        rings = parts if shapely.get_dimensions(shape) == 1 else shapely.get_rings(parts)
        sizes = shapely.get_num_coordinates(rings).tolist()
        return {"sizes": sizes, "xy": frame.packed(shapely.get_coordinates(rings))}

    def _land(self, paths: AnimalPaths, share: float) -> dict[str, Any] | None:
        maps, window = self.result._maps, paths.window
        if maps is None or window is None:
            return None
        wanted, lattice = framed(paths.bounds, margin=0.6), lattice_of(self.result)
        low, high = np.maximum(wanted[:2], window.bounds[:2]), np.minimum(wanted[2:], window.bounds[2:])
        if (low >= high).any():
            return None
        pixels = max(256, int(LAND_PIXELS * share))
        while True:
            land = backdrop([window], lattice, (low[0], low[1], high[0], high[1]), pixels, window.nodata)
            image = picture(land.classes, class_colours(maps.legend), land.bounds)
            if len(image["source"]) * 0.75 <= LAND_BYTES * share or pixels <= 256:
                break
            pixels = min(pixels, land.classes.size) // 2
        if land.cell_width > lattice.cell_width:
            self.reduced.add("land cover")
        sample = land.classes[:: 1 + len(land.classes) // 1000]
        self.cover += np.bincount(sample.ravel(), minlength=len(self.cover)) * (land.cell_width**2 / sample.size)
        return image

    def _occurrence(self, cells: Cells, share: float) -> dict[str, Any]:
        """Colour each cell by how much of the time is spent in cells that are used less."""
        top, left, bottom, right = cells.box
        size = math.ceil(math.sqrt((bottom - top) * (right - left) / max(256, OCCURRENCE_PIXELS * share)))
        colours = np.array([(0, 0, 0, 0), *((*rgb(colour), 255) for colour in OCCURRENCE)], dtype=np.uint8)
        colours[1, 3] = 130  # The least used ground is the widest, and must not hide another animal's core.
        lattice = lattice_of(self.result)
        while True:
            blocks = cells.in_blocks(size)
            top, left, bottom, right = blocks.box
            order = np.argsort(blocks.total, kind="stable")
            grades = np.zeros((bottom - top, right - left), dtype=np.uint8)
            below = np.cumsum(blocks.total[order])
            grades[blocks.rows[order] - top, blocks.columns[order] - left] = np.digitize(below, _GRADES)
            west, north = lattice.corner(top * size, left * size)
            east, south = lattice.corner(bottom * size, right * size)
            image = picture(grades, colours, (west, south, east, north))
            if len(image["source"]) * 0.75 <= OCCURRENCE_BYTES * share or grades.size <= 256:
                break
            size *= 2
        if size > 1:
            self.reduced.add("occurrence")
        return image


_GRADES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.9)
