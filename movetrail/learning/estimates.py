"""From learnt log weights to a Preference."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from movetrail.errors import InputError
from movetrail.learning.design import DROPPED, Block
from movetrail.learning.pseudolikelihood import margins, skewed_ends
from movetrail.learning.rounds import LearntWeights
from movetrail.terrain.effects import Effect
from movetrail.terrain.keys import Key
from movetrail.terrain.legends import Legend
from movetrail.terrain.lines import rescaled
from movetrail.terrain.preference import (
    Preference,
    barriers_only,
    describe_barriers,
    estimated_preference,
    with_effects,
)
from movetrail.units import HOUR, counted, describe_duration
from movetrail.wording import listing

_MOST_LISTED = 6
_LARGEST_LOG = 700.0


class _Estimate(NamedTuple):
    block: Block
    logs: np.ndarray
    """(3, names) the log weights less that of the reference, and the ends of their intervals."""
    reference: int
    neutral: float
    """On the same scale."""


def learnt_preference(learnt: LearntWeights, known: Preference, per: pd.Timedelta, notes: Iterable[str]) -> Preference:
    """Add what was learnt to what is `known`. If the weights of classes were learnt, it gives only their barriers."""
    preference, effects, remarks = known, {}, []
    for number, block in enumerate(learnt.design.blocks):
        if block.caution == DROPPED:
            continue
        estimate, term = _estimate(learnt, number), block.term
        if term.kind != "lines" and np.abs(estimate.logs).max() * per.value / HOUR > _LARGEST_LOG:
            raise InputError(
                f"Per {describe_duration(per)}, the weights are too extreme to write down. Use a shorter per=."
            )
        if term.kind == "classes":
            barriers = [key for key, weight in known.weights.items() if weight == 0]
            preference, remark = _of_classes(learnt, estimate, barriers, per)
            remarks.append(remark)
            continue
        shown = slice(1, 2) if term.kind == "area" else slice(None)
        weights, low, high = map(tuple, np.exp(estimate.logs[:, shown]).tolist())
        effects[term.name] = Effect(term.kind, weights, term.values, low, high, tuple(block.rare[shown].tolist()))
    return with_effects(preference, effects, [*remarks, *notes])


def _estimate(learnt: LearntWeights, number: int) -> _Estimate:
    """Lines are measured from 1, an area from its outside, and the rest from their most used ground."""
    design, theta = learnt.design, learnt.optimum.theta
    block, columns = design.blocks[number], design.columns[number]
    contrasts, kind = np.eye(len(theta))[columns], block.term.kind
    reference = 0 if kind == "area" else int(np.argmax(learnt.optimum.used[block.term.features] @ block.members))
    contrasts = contrasts if kind == "lines" else contrasts - contrasts[reference]
    # The knots of a curve lie where the animal goes, so the fixes show how uncertain the common ones are.
    widths = margins(design, learnt.optimum, learnt.influence, contrasts, block.rare | (kind != "numbers"))
    logs = contrasts @ theta + np.outer([0, -1, 1], widths)
    if kind == "lines":
        trials, usable = [one.trials for one in learnt.pieces], [one.usable for one in learnt.pieces]
        logs[1:, 0] = skewed_ends(design, trials, usable, learnt.optimum, columns.start, widths[0])
        # The feature is meetings times their scale, so this is exact for a typical step.
        scale = float(np.median([one.crossing_scale for one in learnt.pieces]))
        logs = rescaled(logs * scale, 1 / scale)
    return _Estimate(block, logs, reference, -(block.centring @ theta[columns])[reference])


def _of_classes(
    learnt: LearntWeights, estimate: _Estimate, barriers: list[Key], per: pd.Timedelta
) -> tuple[Preference, str]:
    land, block, hours = learnt.design.unknowns.land, estimate.block, per.value / HOUR
    assert land.cover is not None
    legend = land.cover.legend
    table = pd.DataFrame(np.exp(estimate.logs.T * hours), block.names, ["weight", "low", "high"])
    table = table.assign(rare=block.rare).sort_values("weight", ascending=False, kind="stable")
    met = np.concatenate([one.trials.features for one in learnt.pieces]) - block.term.features.start
    for name in _barriers_met(set(met.tolist()), legend, land.weights):
        table.loc[name] = [0.0, np.nan, np.nan, False]
    other = float(np.exp(estimate.neutral * hours))
    return estimated_preference(table, legend, per=per, barriers=barriers, other=other), (
        f"Weights are relative to {block.names[estimate.reference]}, the most used class. Classes that were not met "
        f"are taken as neutral. {describe_barriers(barriers_only(barriers), legend)}"
    )


def _barriers_met(met: set[int], legend: Legend, weights: np.ndarray) -> list[str]:
    passable = {one.name for one, weight in zip(legend.classes, weights, strict=False) if weight}
    return [one.name for at, one in enumerate(legend.classes) if at in met and one.name not in passable]


def describe_fixes(learnt: LearntWeights) -> str:
    tried, used = sum(len(one.usable) for one in learnt.pieces), len(learnt.optimum.ess)
    sampled, total = learnt.sampled, learnt.total
    parts = [f"Learnt from {counted(used, 'fix', 'fixes')} of {counted(len(learnt.walks), 'animal')}."]
    if sampled < total:
        parts.append(f"To save time, {sampled:,} of {total:,} fixes were taken, in batches spread over the study.")
    if tried < sampled:
        parts.append(f"{sampled - tried:,} were skipped, as large errors make neighbouring fixes say much the same.")
    if used < tried:
        parts.append(f"{tried - used:,} were left out, as barriers rule out nearly all paths round them.")
    return " ".join(parts)


def describe_walks(learnt: LearntWeights) -> str:
    changes = [f"{name} {walk.describe()}" for name, walk in learnt.walks.items() if len(walk.factors)]
    if not changes:
        return "The movement model was held fixed, not refitted beside the weights."
    return (
        f"Movement was refitted beside the weights: {listing(changes, _MOST_LISTED, '; ')}. Paths are still drawn "
        "with the fit without terrain, unless you pass model=."
    )
