"""The fitted movement model of each animal."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Maximum-likelihood movement parameters, fitted without terrain."""

    table: pd.DataFrame
    """By animal: beta, sigma, se_log_beta, se_log_sigma, error_scale, log_likelihood and brownian."""
    residuals: pd.DataFrame
    """A row per fix: animal, time, and the standardised one-step-ahead residuals x and y."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, in sentences."""
