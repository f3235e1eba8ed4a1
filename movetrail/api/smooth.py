"""`smooth`: from a track and a map to an ensemble of paths."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from movetrail.api.assembly import Drawn, assemble
from movetrail.api.weighting import Weighting, choose_weighting
from movetrail.errors import InputError
from movetrail.execution.checkpoint import Checkpoint
from movetrail.execution.progress import Progress
from movetrail.execution.runner import Runner
from movetrail.execution.seeds import resolve_seed
from movetrail.execution.store import Store
from movetrail.files import PathLike
from movetrail.maps.landcover import extent
from movetrail.maps.overlays.overlay import Overlay
from movetrail.movement.ctcrw import CTCRW
from movetrail.movement.fit import Fit
from movetrail.options import check_choice
from movetrail.results.ensemble import Ensemble
from movetrail.sampling.draws import variables
from movetrail.sampling.schedule import Sampler, schedule_for
from movetrail.sampling.segments import Job, expected_work, sample_segment
from movetrail.study import limits
from movetrail.study.animal_fits import fit_options
from movetrail.study.inputs import Study, input_files, open_study, read_inputs
from movetrail.study.time_grid import Segment, read_timing, split, warn_of_times_with_no_zone
from movetrail.terrain.preference import Preference
from movetrail.units import Duration


def smooth(
    track: Any,
    landcover: Any = None,
    *,
    overlays: Mapping[str, Overlay] | None = None,
    preference: Preference | Mapping[Any, float] | str | None = None,
    model: Fit | CTCRW | str | None = None,
    draws: int = 100,
    step: Duration | None = None,
    times: Any = None,
    max_gap: Duration | None = None,
    outliers: str = "auto",
    on_conflict: str = "relax",
    sampler: Sampler | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Ensemble:
    """Draw whole paths that agree with the fixes, with how each animal moves, and with the terrain.

    Args:
        track: A Track, or anything that `read_track` takes.
        landcover: A LandCover, or anything that `read_landcover` takes. With none, only overlays act on the paths.
        overlays: Fences, roads, depth and the like, as a name and an Overlay for each. Those with no weight are learnt.
        preference: A Preference, a mapping such as {"land": 0}, or a word. By default water is a barrier, and
            weights are learnt, shrunk and kept as far as they predict held-out fixes. "estimate" keeps them whole.
            "paper" assumes the paper's, as does the default for a short track or a model of one speed.
        model: By default each animal rests, lingers and travels, as far as its track shows that. A Fit saves fitting
            again. "paper" fits one speed for a whole track, and a CTCRW gives that speed.
        draws: How many paths to draw of each animal.
        step: The longest time between two points of a path, such as "15min". The default suits the map's cells.
        times: A frequency or a list of times. Only the positions at those times are kept. Occurrence, habitat use,
            activity and distance are still those of the whole paths, unless there is just one time.
        max_gap: Nothing is drawn between fixes further apart. The default is 24 h or ten median intervals,
            whichever is longer.
        outliers: "auto" trusts doubtful fixes less and leaves wild ones out. "keep" does neither.
        on_conflict: Where fixes contradict a barrier, "relax" gives way there and lists it. "error" refuses.
        sampler: A Sampler, for experts.
        seed: The same seed gives the same paths, however many workers there are.
        workers: How many cores to use. The default is all.
        executor: A concurrent.futures executor or a Dask Client to do the work on.
        checkpoint: A folder that keeps finished work, so that a rerun does only what is missing or changed.
        progress: Whether to show a progress bar.

    Returns:
        An Ensemble. Print it to see what was read, left out, assumed and fitted, and whether to trust it.

    Example:
        >>> paths = movetrail.smooth("collar.csv", "corine.tif", seed=1)
        >>> paths.activity()
    """
    schedule, timing = schedule_for(sampler, draws), read_timing(step, times, max_gap)
    check_choice(on_conflict, "on_conflict", ("relax", "error"))
    options, inputs = fit_options(model, outliers), read_inputs(track, landcover, overlays)
    warn_of_times_with_no_zone(times, inputs.track._timezone)
    weighting = choose_weighting(inputs, preference)
    saved = checkpoint if isinstance(checkpoint, Checkpoint | None) else Checkpoint(checkpoint, seed)
    seed, folder = (resolve_seed(seed), None) if saved is None else (saved.seed, saved.folder)
    limits.check_least_size(inputs.fixes, timing, schedule.draws, folder)

    with Progress(progress) as bar, Runner(workers, executor, saved, bar) as runner:
        study = open_study(inputs, options, runner, weighting.weights if weighting else None)
        segments = [
            part for one in study.fitted.movements.values() for part in split(one, timing, study.cell, study.barriers)
        ]
        done = 0 if saved is None else saved.claim((segments, schedule, _terrain(study, weighting)))
        limits.check_size(segments, schedule.draws, folder, done)
        wanted = _with_points(segments)
        if study.cell is not None:
            limits.check_windows(wanted, study.cell, extent(study.landcover, study.crs) if study.landcover else None)
        weighting = weighting.settled(study, timing, seed, workers) if weighting else None
        if saved is not None:
            saved.open()
        job = Job(weighting.land(study) if weighting else None, study.crs, schedule, seed, on_conflict, runner)

        firsts = np.cumsum([0, *(int(segment.size()[1]) for segment in wanted)]).tolist()
        store = Store(variables(wanted[0].model.switches), schedule.draws, firsts[-1], folder)
        bar.expect(sum(expected_work(segment, schedule, blind=job.land is None) for segment in wanted))
        parts = zip(wanted, map(slice, firsts, firsts[1:]), strict=True)
        outcomes = runner.each(lambda part: sample_segment(part[0], job, store, part[1]), parts)
    drawn = Drawn(segments, wanted, outcomes, store.arrays())
    return assemble(study, weighting, timing, job, drawn, outliers)


def _terrain(study: Study, weighting: Weighting | None) -> tuple[Any, ...]:
    """Return what tells one run's terrain from another's, without reading it. No result depends on this."""
    if weighting is None:
        return ()
    files = set(input_files(study.track, study.landcover, study.overlays.values())) - set(study.track._inputs)
    changed = sorted(os.path.getmtime(file) for file in files if os.path.exists(file))
    effects = sorted(weighting.effects.items())
    return study.cell, changed, weighting.origin, weighting.weights, weighting.preference.per.value, effects


def _with_points(segments: list[Segment]) -> list[Segment]:
    """Return the segments that hold a time asked for, and all others of their animals if the summaries need them."""
    animals = {segment.fixes.animal for segment in segments if segment.size()[1]}
    wanted = [one for one in segments if one.size()[1] or (one.tallied and one.fixes.animal in animals)]
    if not wanted:
        raise InputError(
            "None of the times asked for lies between an animal's fixes, outside its long gaps. "
            "Check times= (it is in UTC unless it has a zone), or raise max_gap=."
        )
    return wanted
