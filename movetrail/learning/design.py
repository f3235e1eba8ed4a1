"""Which log weights are estimated, how they weigh the features of a path, and their prior.

Only differences in weight between kinds of ground have a meaning, so the log weights of the classes, of an area and of
a curve are each measured from their own mean near the track. That mean is neutral, and is the weight of no data.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from movetrail.errors import InputError
from movetrail.learning.path_features import HeldOutPaths
from movetrail.learning.scoring import score
from movetrail.learning.unknowns import Term, Unknowns
from movetrail.sampling.map_window import WeightedMap
from movetrail.terrain.effects import knot_labels

RARE = 20
"""Ground is rare if the paths spend less time on it than this many fixes speak for, and lines if as few meet them."""
DROPPED = 1e10
"""The factor on a prior's precision that leaves a term no weights."""

# The prior sd of a log weight about neutral, over the time that one fix speaks for, or for one crossing.
_PRIOR_SD, _RARE_PRIOR_SD = 4.0, 2.0
# That of the change in a curve's rise from one pair of knots to the next, which keeps it smooth.
_BEND_SD = 1.0
_LEAST_MET = 0.05


class Block(NamedTuple):
    """The log weights of one term."""

    term: Term
    names: list[str]
    members: np.ndarray
    """(the term's features, names) 1 where a feature has that weight."""
    centring: np.ndarray
    """(names, names) measures the log weights from neutral."""
    precision: np.ndarray
    """Of the prior on their sizes."""
    stiffness: np.ndarray
    """The precision of the prior on a curve's bends."""
    rare: np.ndarray
    unit: float
    """How much of its features a typical fix speaks for: hours, or one crossing."""
    caution: float = 1.0
    """A factor on the precision of the prior."""


@dataclass(frozen=True)
class Design:
    """The log weights of all blocks, one after another, are called theta."""

    unknowns: Unknowns
    blocks: tuple[Block, ...]

    @cached_property
    def columns(self) -> list[slice]:
        """Where each block lies in theta."""
        ends = np.cumsum([0, *(len(one.names) for one in self.blocks)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def to_features(self) -> np.ndarray:
        """(features, len(theta)) gives the log weight of each feature."""
        matrix = np.zeros((len(self.unknowns.known), self.columns[-1].stop))
        for block, columns in zip(self.blocks, self.columns, strict=True):
            matrix[block.term.features, columns] = block.members @ block.centring
        return matrix

    @cached_property
    def firsts(self) -> np.ndarray:
        """The first feature of each log weight."""
        return np.concatenate([one.term.features.start + np.argmax(one.members, axis=0) for one in self.blocks])

    @cached_property
    def precision(self) -> np.ndarray:
        """Of the prior on theta."""
        return block_diag(*(one.caution * (one.precision + one.stiffness) for one in self.blocks))

    @cached_property
    def precision_of_sizes(self) -> np.ndarray:
        """The same, less the part that only keeps curves smooth."""
        return block_diag(*(one.caution * one.precision for one in self.blocks))

    @cached_property
    def units(self) -> np.ndarray:
        return np.concatenate([np.full(len(one.names), one.unit) for one in self.blocks])

    def log_weights(self, theta: np.ndarray) -> np.ndarray:
        """Return the factor on every feature."""
        return self.unknowns.known + self.to_features @ theta

    def with_caution(self, number: int, caution: float) -> Self:
        """Return the design with another factor on the precision of one block's prior."""
        changed = self.blocks[number]._replace(caution=caution)
        return replace(self, blocks=(*self.blocks[:number], changed, *self.blocks[number + 1 :]))


class NothingToCompare(InputError):
    """The only thing to learn is the weights of classes, and fewer than two are near the track."""


def choose_design(unknowns: Unknowns, trials: list[HeldOutPaths], counted: list[np.ndarray], span: float) -> Design:
    """Find what the paths meet. `span` is the hours that a typical fix speaks for."""
    scores = [score(one, unknowns.known, own) for one, own in zip(trials, counted, strict=True)]
    blocks = []
    for term in unknowns.terms:
        amounts = [(one.used + one.expected)[:, term.features] for one in scores]
        if term.kind == "lines":
            blocks.append(_of_lines(term, sum(np.minimum(one.toarray() / 2, 1).sum() for one in amounts)))
            continue
        met = np.sum([(1 / np.maximum(one.sum(axis=1), 1e-300)) @ one for one in amounts], axis=0)
        if term.kind == "classes":
            names, members = _classes_met(unknowns.land, met)
            if len(names) < 2 and len(unknowns.terms) == 1:
                raise NothingToCompare(_one_class(names))
        else:
            names = knot_labels(term.name, term.values) or [f"outside {term.name}", term.name]
            members = np.eye(len(met), len(names))
        if term.kind != "classes" or len(names) > 1:
            blocks.append(_of_ground(term, names, members, met @ members, span))
    return Design(unknowns, tuple(blocks))


def _classes_met(land: WeightedMap, met: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Return the names of the passable classes near the track, and their members."""
    assert land.cover is not None
    passable = [(at, one.name) for at, one in enumerate(land.cover.legend.classes) if land.weights[at]]
    names = list(dict.fromkeys(name for at, name in passable if met[at] >= _LEAST_MET))
    members = np.zeros((len(met), len(names)))
    for at, name in passable:
        members[at] = [name == other for other in names]
    return names, members


def _one_class(names: list[str]) -> str:
    found = f"The only passable class near the track is {names[0]!r}" if names else "No passable class is near"
    return (
        f"{found}, so there is no preference to estimate: weights compare two classes or more. Use a map with more "
        'classes there, or call smooth with barriers only: {} for water, or {"land": 0}.'
    )


def _of_ground(term: Term, names: list[str], members: np.ndarray, visits: np.ndarray, span: float) -> Block:
    shares, rare = (visits + 1e-9) / np.sum(visits + 1e-9), visits < RARE
    centring, inverse_sd = np.eye(len(names)) - shares, span / np.where(rare, _RARE_PRIOR_SD, _PRIOR_SD)
    # The second term holds the mean, which has no meaning, at 0.
    precision = centring.T * inverse_sd**2 @ centring + span**2 * np.outer(shares, shares)
    bends = np.zeros((0, len(names)))
    if len(term.values) > 2:
        gaps = np.diff(term.values)[:, None]
        bends = np.diff(np.diff(np.eye(len(names)), axis=0) / gaps, axis=0) * gaps.mean() * span / _BEND_SD
    return Block(term, names, members, centring, precision, bends.T @ bends, rare, span)


def _of_lines(term: Term, fixes: float) -> Block:
    one, rare = np.ones((1, 1)), fixes < RARE
    precision = one / (_RARE_PRIOR_SD if rare else _PRIOR_SD) ** 2
    return Block(term, [term.name], one, one, precision, 0 * one, np.array([rare]), 1.0)
