"""The report: one HTML file with a map, the tables, the assumptions and the methods. It needs no network."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from movetrail.files import PathLike
from movetrail.results import palette
from movetrail.results.animal_paths import animal_spans, each_animal
from movetrail.results.cells import lattice_of
from movetrail.results.display import key_entries, land_opacity
from movetrail.results.output_files import output_path, writing
from movetrail.results.report_map import MapData
from movetrail.results.report_tables import animal_row, animals_table, detail_tables, habitat_bars
from movetrail.results.settings import CITATION, methods_paragraph, run_settings
from movetrail.results.summary import list_names, summarise
from movetrail.units import counted, describe_length

if TYPE_CHECKING:
    from movetrail.results.ensemble import Ensemble

KEY_CLASSES = 16


def write_report(ensemble: Ensemble, path: PathLike) -> Path:
    """Write the report, animal by animal."""
    target = output_path(path)
    with writing(ensemble, target) as scratch:
        scratch.write_text(_render(ensemble), encoding="utf-8", errors="backslashreplace")
    return target


def _render(ensemble: Ensemble) -> str:
    names = list(animal_spans(ensemble))
    map_data, overview, habitats = MapData(ensemble), animals_table(), {}
    for paths in each_animal(ensemble):
        map_data.add(paths)
        overview.rows.append(animal_row(paths))
        habitats[paths.name] = habitat_bars(paths, len(names))
    maps = ensemble._maps
    # Autoescaping keeps every name as text, in the page and in the map's data.
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("movetrail.results"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        title=f"Paths of {list_names(names) if len(names) <= 3 else counted(len(names), 'animal')}",
        summary=summarise(ensemble),
        map_data=map_data.as_json(),
        map_caption=_map_caption(ensemble, map_data),
        colours=map_data.colours,
        palette=palette,
        land_key=([], 0) if maps is None else key_entries(maps.legend, map_data.cover, KEY_CLASSES),
        land_opacity=1 if maps is None else land_opacity(maps.legend, map_data.cover, 0.45),
        overview=overview,
        habitats={} if maps is None else habitats,
        tables=detail_tables(ensemble),
        methods=methods_paragraph(ensemble),
        citation=CITATION,
        settings=run_settings(ensemble),
    )


def _map_caption(ensemble: Ensemble, map_data: MapData) -> str:
    total = ensemble.data.sizes["draw"]
    shown = (
        "every path" if min(map_data.draws) == total else f"{max(map_data.draws):,} of each animal's {total:,} paths"
    )
    caption = (
        f"Drag to pan, scroll to zoom, and point at a fix for its time. The map shows {shown}. Occurrence, contours "
        f"and tables use them all, on cells of {describe_length(lattice_of(ensemble).cell_width)}."
    )
    if map_data.reduced:
        caption += f" To keep this file small, these are drawn in less detail: {', '.join(sorted(map_data.reduced))}."
    if map_data.reduced & {"paths", "land cover"}:
        caption += " So a path may seem to clip a barrier. The GeoPackage has the exact lines."
    return caption
