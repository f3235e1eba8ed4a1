"""An ensemble as GIS features. Each function gives one animal's part of a layer."""

import numbers
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from movetrail.errors import InputError
from movetrail.results.animal_paths import PIECE, AnimalPaths, each_animal, has_lines, has_states, runs, spread_draws
from movetrail.results.files.reprojection import Reprojection
from movetrail.results.fix_errors import with_errors_turned
from movetrail.results.outlines import Outline
from movetrail.results.result import Result
from movetrail.results.summaries.centre import Centre, interval_places, interval_points
from movetrail.results.tally import STATES
from movetrail.units import to_utc

POINTS_AT_ONCE = 200_000


class Features:
    """Makes tables with a `geometry` column, in the CRS asked for and with the draws asked for."""

    def __init__(self, result: Result, draws: int | None, crs: Any) -> None:
        if draws is not None and (not isinstance(draws, numbers.Integral) or isinstance(draws, bool) or draws < 1):
            raise InputError(f"draws={draws!r} must be how many paths to keep, such as draws=20, or None for all.")
        total = result.data.sizes["draw"]
        self.draws = spread_draws(total, total if draws is None else int(draws))
        self.to = Reprojection(result.crs, crs)
        self.multi = not self.to.is_identity and any(self.to.splits(paths.bounds) for paths in each_animal(result))
        """Whether lines are MultiLineStrings, because some may be cut at 180 degrees."""
        self.line_type = "MultiLineString" if self.multi else "LineString"
        self._numbers, self._chains = result.data["draw"].values, result.data["chain"].values

    def path_lines(self, paths: AnimalPaths) -> Iterator[pd.DataFrame]:
        """Yield a line per segment and draw, some at a time. A segment of one point has no line."""
        yield self._segment_lines(paths, [], [], self.draws[:0])
        for segment in paths.segments:
            length = segment.stop - segment.start
            at_once = max(1, PIECE // length)
            for start in range(0, len(self.draws) if length > 1 else 0, at_once):
                draws = self.draws[start : start + at_once]
                lines = list(np.stack(paths.read(segment, draws), axis=-1))
                yield self._segment_lines(paths, [segment] * len(draws), lines, draws)

    def path_points(self, paths: AnimalPaths) -> Iterator[pd.DataFrame]:
        """Yield a timed point per draw and point, some at a time."""
        at_once = max(1, POINTS_AT_ONCE // len(self.draws))
        for start in range(0, paths.size, at_once):
            points = np.arange(start, min(start + at_once, paths.size))
            piece = slice(start, start + len(points))
            xy = np.stack(paths.read(piece, self.draws), axis=-1).reshape(-1, 2)
            table = self._timed_points(paths, np.tile(points, len(self.draws)), xy, np.repeat(self.draws, len(points)))
            yield _with_state(table, paths.values("state", piece, self.draws) if has_states(paths.result) else None)

    def mean_positions(self, paths: AnimalPaths, centre: Centre) -> pd.DataFrame:
        """Return the mean at each time. Its uncertainty is in metres, along the axes of the CRS asked for."""
        table = self._timed_points(paths, np.arange(paths.size), centre.mean, None)
        table = table.assign(sd_x=centre.sd[:, 0], sd_y=centre.sd[:, 1], rho=centre.rho, radius_95=centre.radius_95)
        table = with_errors_turned(table, centre.mean, self.to.source, self.to.target)
        if centre.state_chances is None:
            return table
        chances = {f"p_{name}": chance for name, chance in zip(STATES, centre.state_chances.T, strict=True)}
        return _with_state(table, centre.state_chances.argmax(axis=1)).assign(**chances)

    def fixes(self, fixes: gpd.GeoDataFrame) -> pd.DataFrame:
        """Return some of the result's fixes, with their errors along the axes of the CRS asked for."""
        xy = np.column_stack([fixes.geometry.x, fixes.geometry.y])
        table = pd.DataFrame(fixes).drop(columns=fixes.geometry.name).assign(geometry=self.points(xy))
        return with_errors_turned(table, xy, self.to.source, self.to.target)

    def mean_lines(self, paths: AnimalPaths, centre: Centre) -> pd.DataFrame:
        segments = [segment for segment in paths.segments if segment.stop - segment.start > 1]
        return self._segment_lines(paths, segments, [centre.mean[segment] for segment in segments], None)

    def central_lines(self, paths: AnimalPaths, centre: Centre) -> pd.DataFrame:
        long = np.flatnonzero([segment.stop - segment.start > 1 for segment in paths.segments])
        segments = [paths.segments[index] for index in long]
        return self._segment_lines(paths, segments, [centre.central[part] for part in segments], centre.draws[long])

    def central_points(self, paths: AnimalPaths, centre: Centre) -> pd.DataFrame:
        table = self._timed_points(paths, np.arange(paths.size), centre.central, _central_draws(paths, centre))
        return _with_state(table, centre.central_state)

    def bouts(self, paths: AnimalPaths, centre: Centre) -> pd.DataFrame:
        """Return the central draw as a line for each run of steps in one state."""
        assert centre.central_state is not None
        steps = [run for run in runs(np.where(paths.joined, centre.central_state, -1)) if paths.joined[run.start]]
        parts, firsts = [slice(run.start, run.stop + 1) for run in steps], [run.start for run in steps]
        draws = _central_draws(paths, centre)[firsts]
        table = self._segment_lines(paths, parts, [centre.central[part] for part in parts], draws)
        return _with_state(table, centre.central_state[firsts])

    def interval_marks(self, paths: AnimalPaths, intervals: pd.DataFrame) -> pd.DataFrame:
        """Return the intervals, each with a point."""
        return intervals.assign(geometry=self.points(interval_places(paths, intervals)))

    def interval_lines(self, paths: AnimalPaths, intervals: pd.DataFrame, centre: Centre) -> pd.DataFrame:
        """Return the intervals, each with its part of the central draw. A selection may have left it no step."""
        parts = [centre.central[points] for points in interval_points(paths, intervals)]
        shapes = np.full(len(parts), None)
        long = [index for index, part in enumerate(parts) if len(part) > 1]
        shapes[long] = self.to.lines([parts[index] for index in long], multi=self.multi)
        return intervals.assign(geometry=shapes)

    def sections(self, sections: gpd.GeoDataFrame) -> pd.DataFrame:
        """Return the sections of the crossing map."""
        lines = [shapely.get_coordinates(line) for line in sections.geometry]
        return pd.DataFrame(sections).assign(geometry=self.to.lines(lines, multi=self.multi))

    def outline(self, outline: Outline) -> pd.DataFrame:
        lines = self.to.lines([shapely.get_coordinates(line) for line in outline.lines], multi=True)
        return pd.DataFrame(
            {"overlay": pd.Series([outline.name] * len(lines), dtype=str), "value": outline.values, "geometry": lines}
        )

    def points(self, xy: np.ndarray) -> np.ndarray:
        """Return points, and None where there is no position or the CRS cannot hold it."""
        moved = self.to.points(xy)
        placed = np.isfinite(moved).all(axis=1)
        shapes = np.full(len(xy), None)
        shapes[placed] = shapely.points(moved[placed])
        return shapes

    def _segment_lines(
        self, paths: AnimalPaths, segments: list[slice], lines: list[np.ndarray], draws: np.ndarray | None
    ) -> pd.DataFrame:
        first, last = np.array([(segment.start, segment.stop - 1) for segment in segments], dtype=int).reshape(-1, 2).T
        times = {"start": to_utc(paths.time[first]), "end": to_utc(paths.time[last])}
        shapes = self.to.lines(lines, multi=self.multi)
        return pd.DataFrame({**self._labels(paths, first, draws), **times, "geometry": shapes})

    def _timed_points(
        self, paths: AnimalPaths, points: np.ndarray, xy: np.ndarray, draws: np.ndarray | None
    ) -> pd.DataFrame:
        columns = {"time": to_utc(paths.time[points]), "geometry": self.points(xy)}
        return pd.DataFrame({**self._labels(paths, points, draws), **columns})

    def _labels(self, paths: AnimalPaths, points: np.ndarray, draws: np.ndarray | None) -> dict[str, Any]:
        labels = {"animal": pd.Index([paths.name]).repeat(len(points)), "segment": paths.segment[points]}
        return labels if draws is None else {**labels, "draw": self._numbers[draws], "chain": self._chains[draws]}


def _central_draws(paths: AnimalPaths, centre: Centre) -> np.ndarray:
    """Return the draw that is central at each point."""
    return np.repeat(centre.draws, [segment.stop - segment.start for segment in paths.segments])


def _with_state(table: pd.DataFrame, state: np.ndarray | None) -> pd.DataFrame:
    return table if state is None else table.assign(state=pd.Index(STATES).take(state.ravel()))


def paths_frame(result: Result, draws: int | None, crs: Any, points: bool) -> gpd.GeoDataFrame:
    """Return the paths as lines, or as timed points if those are asked for or are all that there is."""
    features = Features(result, draws, crs)
    lines = has_lines(result) and not points
    make = features.path_lines if lines else features.path_points
    table = pd.concat([part for paths in each_animal(result) for part in make(paths)], ignore_index=True)
    if not lines:
        table = table.sort_values(["animal", "segment", "draw"], kind="stable", ignore_index=True)
    return gpd.GeoDataFrame(table, geometry="geometry", crs=features.to.target)
