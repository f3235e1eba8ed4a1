"""The picture that shows whether a correlated random walk suits a track."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from scipy.special import ndtri

from movetrail.errors import InputError

_COLOURS = {"x": "#1b6ca8", "y": "#d9822b"}
_BAND = "#dddddd"


def plot_residuals(residuals: pd.DataFrame, ax: list[Axes] | None) -> np.ndarray:
    """Draw three panels. If the model holds, each stays in or along its grey band."""
    axes = np.ravel(plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1] if ax is None else np.array(ax))
    if len(axes) != 3:
        raise InputError("The residual plot has three panels. Pass three axes as ax=, or none.")
    over_time, quantiles, memory = axes
    count = len(residuals)
    normal = ndtri((np.arange(count) + 0.5) / count)
    lags = np.arange(1, min(24, count // 2) + 1)
    for name, colour in _COLOURS.items():
        dots = {"color": colour, "markersize": 4 if count < 500 else 1.5, "label": name, "rasterized": True}
        over_time.plot(residuals.time, residuals[name], ".", **dots)
        quantiles.plot(normal, np.sort(residuals[name]), ".", **dots)
        memory.plot(
            lags,
            _autocorrelation(residuals[name], residuals.animal, lags),
            "o-",
            color=colour,
            markersize=3,
            label=name,
        )
    size = np.hypot(residuals.x, residuals.y)
    memory.plot(lags, _autocorrelation(size, residuals.animal, lags), "o-", color="#444444", markersize=3, label="size")

    over_time.axhspan(-1.96, 1.96, color=_BAND, zorder=0)
    over_time.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    over_time.set(title="Quiet and busy periods?", xlabel="Time (UTC)", ylabel="Residual (standard deviations)")
    quantiles.axline((0, 0), slope=1, color=_BAND, linewidth=5, zorder=0)
    quantiles.set(title="Too many long steps?", xlabel="Expected", ylabel="Residual")
    memory.axhspan(-1.96 / np.sqrt(count), 1.96 / np.sqrt(count), color=_BAND, zorder=0)
    memory.set(title="A home range or a daily rhythm?", xlabel="Fixes apart", ylabel="Autocorrelation")
    memory.legend(frameon=False, ncols=3)
    return axes


def _autocorrelation(series: pd.Series, animal: pd.Series, lags: np.ndarray) -> list[float]:
    values, codes = (series - series.mean()).to_numpy(), pd.factorize(animal)[0]
    return [np.sum((values[lag:] * values[:-lag])[codes[lag:] == codes[:-lag]]) / np.sum(values**2) for lag in lags]
