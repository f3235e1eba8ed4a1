"""All that the rest of movetrail uses of the engine, beside the tools for writing kernels.

Unlike the names in `movetrail.smc`, these are private, and may change between releases.
"""

from movetrail.smc.backward import Recorder
from movetrail.smc.bending import bend_towards
from movetrail.smc.blocking import tuned_clock
from movetrail.smc.blockwise import BlockFilter, Laws, in_batches, spans
from movetrail.smc.diagnostics import Moments, judge, moments
from movetrail.smc.gaussian import GaussianChain, condition_in_place, from_roots, leading_covariances, sample_part
from movetrail.smc.jumps import Fork, Jump
from movetrail.smc.model import FeynmanKac, with_chain
from movetrail.smc.random import new_stream
from movetrail.smc.sampling import log_potentials
from movetrail.smc.stretches import ROUND, Move, Place, StretchedChain, SweepOptions, sweep_spans

__all__ = [
    "ROUND",
    "BlockFilter",
    "FeynmanKac",
    "Fork",
    "GaussianChain",
    "Jump",
    "Laws",
    "Moments",
    "Move",
    "Place",
    "Recorder",
    "StretchedChain",
    "SweepOptions",
    "bend_towards",
    "condition_in_place",
    "from_roots",
    "in_batches",
    "judge",
    "leading_covariances",
    "log_potentials",
    "moments",
    "new_stream",
    "sample_part",
    "spans",
    "sweep_spans",
    "tuned_clock",
    "with_chain",
]
