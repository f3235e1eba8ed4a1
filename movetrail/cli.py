"""The command line: it parses, calls and prints. Nothing heavy is imported until a command runs."""

import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import movetrail
from movetrail.errors import InputError, MovetrailWarning
from movetrail.files import refuse_to_overwrite

Command = Callable[..., Any]
OUTPUTS = ("paths.nc", "paths.gpkg", "report.html")


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_track_options = _together(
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
_map_options = _together(
    click.option("--landcover", multiple=True, metavar="MAP", help="A raster or polygon map. Repeat for tiles."),
    click.option("--legend", help="A legend's name, a CSV file, land, water, or pairs such as 1=forest,2=open."),
    click.option("--column", help="The class column of a polygon map."),
    click.option("--layer", help="The layer of a polygon map."),
    click.option("--resolution", type=float, metavar="METRES", help="The size of a map cell."),
)
_model_options = _together(
    click.option("--model", metavar="BETA,SIGMA", help="Movement parameters to use instead of fitting them."),
    click.option("--estimate-error", is_flag=True, help="Fit a scale for the stated fix errors."),
    click.option("--step", metavar="DURATION", help="The longest time between points of a path, such as 15min."),
    click.option("--outliers", type=click.Choice(["auto", "keep"]), default="auto", show_default=True),
    click.option("--seed", type=int, help="The same seed gives the same result."),
)
_preference_options = _together(
    click.option(
        "--preference",
        help="estimate, none (barriers only), a saved file, or weights such as land=0 or forest=1,211=0.5.",
    ),
    click.option("--per", metavar="DURATION", help="The time over which listed weights apply once. [default: 1h]"),
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(movetrail.__version__, prog_name="movetrail")
def main() -> None:
    """Where was the animal between its fixes? Whole paths that respect the terrain."""
    # No matrix here is large enough to share out, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@main.command()
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where to write the results.")
@_track_options
@_map_options
@_preference_options
@_model_options
@click.option("--draws", type=int, default=100, show_default=True, help="How many paths to draw of each animal.")
@click.option("--times", help="Keep only these times: a frequency such as 1h, or times with commas between.")
@click.option("--max-gap", metavar="DURATION", help="Draw nothing between fixes further apart than this.")
@click.option("--on-conflict", type=click.Choice(["relax", "error"]), default="relax", show_default=True)
@click.option("--workers", type=int, help="How many cores to use. [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")
@click.option("--checkpoint", metavar="FOLDER", help="Where finished work is kept. [default: in the output folder]")
@click.option("--progress/--no-progress", default=True, help="Show a progress bar.")
@click.option("--particles", type=int, help="For experts, as are the options below. See movetrail.Sampler.")
@click.option("--chains", type=int)
@click.option("--burn-in", type=int)
@click.option("--thin", type=int)
@click.option("--blocking", default="auto", metavar="DURATION")
@click.option("--resampling", default="systematic", metavar="SCHEME")
def smooth(output: str, **options: Any) -> None:
    """Draw paths, and write a GeoPackage, a NetCDF file and a report."""
    with _plain_messages():
        folder = Path(output).expanduser()
        sampler = movetrail.Sampler(**_pick(options, "particles chains burn_in thin blocking resampling"))
        track, landcover = _read_track(options), _read_landcover(options)
        for name in OUTPUTS:
            refuse_to_overwrite(folder / name, _inputs(track, landcover))
        if folder.is_dir() and not os.access(folder, os.W_OK):
            raise InputError(f"The folder {folder} is read-only. Make it writable, or choose another with -o.")
        with _cluster(options["scheduler"]) as executor:
            paths = movetrail.smooth(
                track,
                landcover,
                preference=_preference(options),
                model=_model(track, options),
                sampler=sampler,
                executor=executor,
                checkpoint=options["checkpoint"] or folder / "checkpoint",
                **_pick(options, "draws step times max_gap outliers on_conflict seed workers progress"),
            )
        click.echo(_with_flags(repr(paths)))
        for name, write in zip(OUTPUTS, (paths.to_netcdf, paths.to_geopackage, paths.to_html), strict=True):
            write(folder / name)
        click.echo(f"Wrote {', '.join(OUTPUTS)} in {folder}. Open paths.gpkg in QGIS, or report.html in a browser.")


@main.command()
@_track_options
def inspect(**options: Any) -> None:
    """Show what would be read from track files, and why rows are left out."""
    from movetrail.tracks.track import inspection

    with _plain_messages():
        click.echo(_with_flags(inspection(_read_track(options))))


@main.command("estimate-preference")
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write, for --preference.")
@_track_options
@_map_options
@_model_options
@click.option("--barriers", default="water", show_default=True, help="Classes or groups with commas between, or none.")
@click.option("--per", default="1h", show_default=True, help="The time over which a weight applies once.")
def estimate_preference(output: str, barriers: str, **options: Any) -> None:
    """Learn habitat weights from a track."""
    with _plain_messages():
        track, landcover = _read_track(options), _read_landcover(options, required=True)
        refuse_to_overwrite(Path(output), _inputs(track, landcover))
        preference = movetrail.estimate_preference(
            track,
            landcover,
            barriers=() if barriers.strip().lower() in ("", "none") else tuple(map(str.strip, barriers.split(","))),
            model=_model(track, options),
            **_pick(options, "per step outliers seed"),
        )
        click.echo(_with_flags(repr(preference)))
        preference.save(output)
        click.echo(f"Wrote {output}. Pass it to `movetrail smooth` as --preference.")


@main.command("cross-validate")
@_track_options
@_map_options
@_preference_options
@_model_options
def cross_validate(**options: Any) -> None:
    """Score how much better left-out fixes are predicted with terrain than without."""
    with _plain_messages():
        track, landcover = _read_track(options), _read_landcover(options, required=True)
        scores = movetrail.cross_validate(
            track,
            landcover,
            preference=_preference(options),
            model=_model(track, options),
            **_pick(options, "step outliers seed"),
        )
        click.echo(scores.to_string(float_format="{:.4f}".format))
        click.echo("gain is in nats a fix: terrain helps if it is over twice its se. coverage should be near 0.95.")


@main.command()
@click.argument("folder")
@click.option("--scene", type=click.Choice(["lakes", "coast"]), default="lakes", show_default=True)
def demo(folder: str, scene: str) -> None:
    """Write a synthetic track and map to try movetrail on: a lake district, or a seal on a coast."""
    from movetrail.demo import write_coast, write_demo

    with _plain_messages():
        track, landcover = write_demo(folder) if scene == "lakes" else write_coast(folder)
        marine = "" if scene == "lakes" else " --preference land=0"
        click.echo(f"Wrote a synthetic track and map in {folder}. Now try:")
        click.echo(f'  movetrail smooth "{track}" --landcover "{landcover}"{marine} -o "{Path(folder, "output")}"')


def _pick(options: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: options[name] for name in names.split()}


def _inputs(track: Any, landcover: Any) -> list[Any]:
    return [*track._inputs, *(landcover._inputs if landcover else ())]


def _read_track(options: dict[str, Any]) -> Any:
    columns: dict[str, Any] = {}
    for text in options["columns"]:
        for role, name in _pairs(text, "--columns", "time=Datum").items():
            columns[role] = int(name) if name.isdigit() else name
    reading = _pick(options, "crs timezone time_format error start end deployments")
    return movetrail.read_track(list(options["tracks"]), columns=columns or None, **reading)


def _read_landcover(options: dict[str, Any], *, required: bool = False) -> Any:
    maps, reading = options["landcover"], _pick(options, "legend column layer resolution")
    if not maps:
        if required or any(value is not None for value in reading.values()):
            raise InputError("This needs a map. Give it as --landcover MAP.")
        return None
    if reading["legend"] and re.match(r"\s*(-?\d+\s*=|\{)", reading["legend"]):
        pairs = _pairs(reading["legend"], "--legend", "1=forest,2=open")
        reading["legend"] = {_number(code, "--legend", int): name for code, name in pairs.items()}
    return movetrail.read_landcover(maps[0] if len(maps) == 1 else list(maps), **reading)


def _preference(options: dict[str, Any]) -> Any:
    text = "{}" if options["preference"] == "none" else options["preference"]
    if text is not None and not os.path.exists(text) and ("=" in text or text.startswith("{")):
        weights = {key: _number(value, "--preference") for key, value in _pairs(text, "--preference", "land=0").items()}
        return movetrail.Preference(weights, per=options["per"] or "1h")
    if options["per"] is not None:
        raise InputError("--per is the time unit of weights listed in --preference, such as forest=1,211=0.5.")
    return text if text in (None, "estimate") else movetrail.Preference.load(text)


def _model(track: Any, options: dict[str, Any]) -> Any:
    if options["model"] is None:
        return (
            movetrail.fit(track, estimate_error=True, outliers=options["outliers"])
            if options["estimate_error"]
            else None
        )
    values = [_number(part, "--model") for part in options["model"].split(",")]
    if len(values) != 2 or options["estimate_error"]:
        raise InputError("--model takes beta and sigma, such as --model 0.6,800, and rules out --estimate-error.")
    return movetrail.CTCRW(*values)


def _pairs(text: str, flag: str, example: str) -> dict[str, str]:
    """Read key=value pairs with commas between, or a JSON object for names that hold commas or equals signs."""
    try:
        if text.lstrip().startswith("{"):
            return {key: str(value) for key, value in json.loads(text).items()}
        parts = re.split(r",(?=[^=,]*=)", text)
        return {key.strip(): value.strip() for key, value in (part.split("=", 1) for part in parts)}
    except ValueError:
        raise InputError(f"{flag} {text} is not understood. Write it as in {flag} {example}.") from None


def _number(text: str, flag: str, kind: Callable[[str], Any] = float) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"{flag} needs a number where it has {text!r}.") from None


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=30)
    except ImportError:
        raise InputError("--scheduler needs Dask. Install movetrail with its extra: movetrail[dask].") from None
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield client


@contextmanager
def _plain_messages() -> Iterator[None]:
    """Show warnings and a user's mistake as single messages, with no traceback."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", MovetrailWarning)
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {_with_flags(str(message))}", err=True)
        try:
            yield
        except InputError as error:
            click.echo(f"Error: {_with_flags(str(error))}", err=True)
            sys.exit(2)
        except KeyboardInterrupt:
            click.echo("\nStopped.", err=True)
            sys.stdout.flush()
            os._exit(130)  # Python would wait for a worker that is still compiling.


def _with_flags(message: str) -> str:
    """Spell the options that a message names as they are typed here."""
    names = {option.name for command in main.commands.values() for option in command.params}

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or ""
        if name not in names:
            return match[0]
        if value.startswith("{"):
            value = re.sub(r",\s+", ",", re.sub(r":\s*", "=", re.sub(r"[{}\"']", "", value)))
            value = f'"{value}"' if " " in value else value
        return f"--{name.replace('_', '-')}{'' if match[2] is None and not match[3] else ' '}{value}{match[3]}"

    return re.sub(r"(?<![\w+-])([a-z_]+)=(\{[^{}]*\})?([\"'\w-]?)", flag, message)
