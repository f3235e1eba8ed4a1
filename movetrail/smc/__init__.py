"""Conditional particle filters with bridge backward sampling, for any linear SDE and any potential.

The method is that of Karppinen, Singh and Vihola, "Conditional particle filters with bridge backward sampling".
"""

from movetrail.smc.blocking import choose_blocking, dyadic_blockings, estimate_plu
from movetrail.smc.diagnostics import ess, iact, rhat
from movetrail.smc.filtering import particle_filter
from movetrail.smc.gaussian import GaussianChain
from movetrail.smc.model import FeynmanKac
from movetrail.smc.potentials import potential
from movetrail.smc.resampling import resample
from movetrail.smc.sampling import sample
from movetrail.smc.sde import LinearSDE

__all__ = [
    "FeynmanKac",
    "GaussianChain",
    "LinearSDE",
    "choose_blocking",
    "dyadic_blockings",
    "ess",
    "estimate_plu",
    "iact",
    "particle_filter",
    "potential",
    "resample",
    "rhat",
    "sample",
]
