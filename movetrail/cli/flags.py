"""The groups of flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


track_flags = _together(
    click.argument("tracks", metavar="TRACK...", nargs=-1, required=True),
    click.option("--crs", help="The CRS of projected x and y, such as EPSG:3035."),
    click.option("--columns", multiple=True, metavar="ROLE=NAME", help="A column, such as time=Datum. Repeatable."),
    click.option("--timezone", help="The zone of times that state none, such as Europe/Helsinki. [default: UTC]"),
    click.option("--time-format", help='How times are written, such as "%d/%m/%Y %H:%M".'),
    click.option("--error", type=float, metavar="METRES", help="The standard deviation of every fix."),
    click.option("--start", metavar="TIME", help="Leave out fixes before this time."),
    click.option("--end", metavar="TIME", help="Leave out fixes after this time."),
    click.option("--deployments", metavar="FILE", help="A table of tag, animal, start and end."),
)
map_flags = _together(
    click.option("--landcover", multiple=True, metavar="MAP", help="A raster or polygon map. Repeat for tiles."),
    click.option("--legend", help="A legend's name, a CSV file, land, water, or pairs such as 1=forest,2=open."),
    click.option("--column", help="The class column of a polygon map."),
    click.option("--layer", help="The layer of a polygon map."),
    click.option("--resolution", type=float, metavar="METRES", help="The size of a map cell."),
    click.option("--margin", type=float, metavar="METRES", help="How far paths may enter a barrier, as at a haul-out."),
    click.option(
        "--overlay",
        multiple=True,
        metavar="NAME=FILE,...",
        help="Lines, polygons or a raster of numbers, with any of weight, allowed, during, select and layer, such as "
        "fence=fences.gpkg,weight=0 or depth=sea.tif,allowed=-200,0. With no weight, one is learnt. Repeatable.",
    ),
)
model_flags = _together(
    click.option("--model", metavar="paper|BETA,SIGMA", help="One speed for a whole track: fitted, or as given."),
    click.option(
        "--states",
        type=click.Choice(["auto", "1", "2", "3"]),
        default="auto",
        help="How many ways of moving an animal has. [default: auto]",
    ),
    click.option("--estimate-error", is_flag=True, help="Fit a scale for the stated fix errors."),
    click.option("--step", metavar="DURATION", help="The longest time between points of a path, such as 15min."),
    click.option(
        "--outliers",
        type=click.Choice(["auto", "keep"]),
        default="auto",
        show_default=True,
        help="Leave wild fixes out and trust doubtful ones less, or keep all as stated.",
    ),
    click.option("--seed", type=int, help="The same seed gives the same result."),
)
preference_flags = _together(
    click.option(
        "--preference",
        help="estimate, paper, none (barriers only), a saved file, or weights such as land=0 or forest=1,211=0.5.",
    ),
    click.option("--per", metavar="DURATION", help="The time over which listed weights apply once. [default: 1h]"),
)
