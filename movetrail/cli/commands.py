"""The commands, each of which makes one public call."""

import os
from pathlib import Path
from typing import Any

import click

import movetrail
from movetrail.cli.flags import map_flags, model_flags, preference_flags, track_flags
from movetrail.cli.messages import plain_messages
from movetrail.cli.overlays import overlays_from
from movetrail.cli.summarise import summarise
from movetrail.cli.values import cluster_at, landcover_from, model_from, pick, preference_from, track_from
from movetrail.files import replaced_together

OUTPUTS = ("paths.nc", "paths.gpkg", "report.html")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(movetrail.__version__, prog_name="movetrail")
def main() -> None:
    """Where was the animal between its fixes? Whole paths that respect the terrain."""
    # No matrix here is large enough to share out, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@main.command()
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Where to write the results.")
@track_flags
@map_flags
@preference_flags
@model_flags
@click.option("--draws", type=int, default=100, show_default=True, help="How many paths to draw of each animal.")
@click.option("--times", help="Keep only these times: a frequency such as 1h, or times with commas between.")
@click.option("--max-gap", metavar="DURATION", help="Draw nothing between fixes further apart than this.")
@click.option(
    "--on-conflict",
    type=click.Choice(["relax", "error"]),
    default="relax",
    show_default=True,
    help="Where fixes contradict a barrier, give way and list it, or refuse.",
)
@click.option("--workers", type=int, help="How many cores to use. [default: all]")
@click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")
@click.option("--checkpoint", metavar="FOLDER", help="Where finished work is kept. [default: in the output folder]")
@click.option("--progress/--no-progress", default=True, help="Show a progress bar.")
@click.option("--particles", type=int, help="Candidate paths in each filter. For experts, as are the options below.")
@click.option("--chains", type=int, help="Independent Markov chains for each segment. [default: 4]")
@click.option("--burn-in", type=int, help="Sweeps before the first draw is kept. [default: 24]")
@click.option("--thin", type=int, help="Sweeps per kept draw. Giving it switches off the extra ones at slow places.")
@click.option("--blocking", default="auto", metavar="DURATION", help="Of the blocks in which a path is redrawn.")
@click.option("--resampling", default="systematic", metavar="SCHEME", help="systematic, killing or multinomial.")
def smooth(output: str, **options: Any) -> None:
    """Draw paths, and write a GeoPackage, a NetCDF file and a report."""
    from movetrail.execution.checkpoint import Checkpoint
    from movetrail.results.files.writing import check_output
    from movetrail.study.inputs import input_files

    with plain_messages() as show:
        folder = Path(output).expanduser()
        sampler = movetrail.Sampler(**pick(options, "particles chains burn_in thin blocking resampling"))
        track, landcover = track_from(options), landcover_from(options)
        overlays = overlays_from(options, landcover)
        for name in OUTPUTS:
            check_output(folder / name, input_files(track, landcover, overlays.values()))
        own = None if options["checkpoint"] else Checkpoint(folder / "checkpoint", options["seed"])
        with cluster_at(options["scheduler"]) as executor:
            paths = movetrail.smooth(
                track,
                landcover,
                overlays=overlays,
                preference=preference_from(options),
                model=model_from(options),
                sampler=sampler,
                executor=executor,
                checkpoint=own or options["checkpoint"],
                **pick(options, "draws step times max_gap outliers on_conflict seed workers progress"),
            )
        show(repr(paths))
        with replaced_together():
            for name, write in zip(OUTPUTS, (paths.to_netcdf, paths.to_geopackage, paths.to_html), strict=True):
                write(folder / name)
        if own is not None:  # A folder that the user named may serve other runs too.
            own.prune()
        click.echo(f"Wrote {', '.join(OUTPUTS)} in {folder}. Open paths.gpkg in QGIS, or report.html in a browser.")


@main.command()
@track_flags
def inspect(**options: Any) -> None:
    """Show what would be read from track files, and why rows are left out."""
    from movetrail.tracks.track import inspection

    with plain_messages() as show:
        show(inspection(track_from(options)))


@main.command("estimate-preference")
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write, for --preference.")
@track_flags
@map_flags
@model_flags
@click.option("--barriers", default="water", show_default=True, help="Classes or groups with commas between, or none.")
@click.option("--per", default="1h", show_default=True, help="The time over which a weight applies once.")
def estimate_preference(output: str, barriers: str, **options: Any) -> None:
    """Learn the weights of classes and overlays from a track."""
    from movetrail.results.files.writing import check_output
    from movetrail.study.inputs import input_files

    with plain_messages() as show:
        track, landcover = track_from(options), landcover_from(options, required=True)
        overlays = overlays_from(options, landcover)
        check_output(output, input_files(track, landcover, overlays.values()))
        preference = movetrail.estimate_preference(
            track,
            landcover,
            overlays=overlays,
            barriers=() if barriers.strip().lower() in ("", "none") else tuple(map(str.strip, barriers.split(","))),
            model=model_from(options),
            **pick(options, "per step outliers seed"),
        )
        show(repr(preference))
        preference.save(output)
        click.echo(f"Wrote {output}. Pass it to `movetrail smooth` as --preference.")


@main.command("cross-validate")
@track_flags
@map_flags
@preference_flags
@model_flags
def cross_validate(**options: Any) -> None:
    """Score how much better left-out fixes are predicted with terrain than without."""
    with plain_messages() as show:
        track, landcover = track_from(options), landcover_from(options, required=True)
        scores = movetrail.cross_validate(
            track,
            landcover,
            overlays=overlays_from(options, landcover),
            preference=preference_from(options),
            model=model_from(options),
            **pick(options, "step outliers seed"),
        )
        click.echo(scores.to_string(float_format="{:.4f}".format))
        click.echo("gain is in nats a fix: terrain helps if it is over twice its se. coverage should be near 0.95.")
        for note in (*scores.attrs["notes"], f"To repeat these scores, give seed={scores.attrs['seed']}."):
            show(f"- {note}")


main.add_command(summarise)


@main.command()
@click.argument("folder")
@click.option(
    "--scene", type=click.Choice(["lakes", "coast"]), default="lakes", show_default=True, help="Which one to write."
)
def demo(folder: str, scene: str) -> None:
    """Write a synthetic track and map to try movetrail on: a lake district, or a seal on a coast."""
    from movetrail.demo import write_coast, write_demo

    with plain_messages():
        track, landcover = write_demo(folder) if scene == "lakes" else write_coast(folder)
        marine = "" if scene == "lakes" else " --preference land=0"
        click.echo(f"Wrote a synthetic track and map in {folder}. Now try:")
        click.echo(f'  movetrail smooth "{track}" --landcover "{landcover}"{marine} -o "{Path(folder, "output")}"')
