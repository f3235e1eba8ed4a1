"""The picture of a Preference."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from movetrail.units import describe_duration

_INK, _BARRIER = "#1f5673", "#b23a2e"


def forest_plot(table: pd.DataFrame, per: pd.Timedelta, ax: Axes | None) -> Axes:
    """Draw a row per class, the most favoured on top. Barriers sit on the left edge, as a log axis has no 0."""
    table = table.sort_values("weight", ascending=False, kind="stable")
    if ax is None:
        _, ax = plt.subplots(figsize=(7.5, 1.6 + 0.36 * max(len(table), 2)), layout="constrained")
    rows = np.arange(len(table))
    weight, low, high = table.reindex(columns=["weight", "low", "high"]).to_numpy(dtype=float).T
    rare = table["rare"].to_numpy(dtype=bool) if "rare" in table else np.zeros(len(table), dtype=bool)
    passable, has_interval = weight > 0, (weight > 0) & ~np.isnan(low)

    values = np.concatenate([weight, low, high, [1.0]])
    values = values[np.isfinite(values) & (values > 0)]
    left, right = values.min() / 1.6, values.max() * 1.6
    ax.set_xscale("log")
    ax.set_xlim(left, right)
    ax.axvline(1, color="0.6", linewidth=0.8, zorder=1)
    ax.hlines(rows[has_interval], low[has_interval].clip(left), high[has_interval].clip(None, right), color=_INK)
    for chosen, face, label in ((passable & ~rare, _INK, None), (passable & rare, "white", "rarely met")):
        if chosen.any():
            ax.plot(weight[chosen], rows[chosen], "o", color=_INK, markerfacecolor=face, label=label)
    if not passable.all():
        edge = np.full((~passable).sum(), left)
        ax.plot(edge, rows[~passable], "X", color=_BARRIER, markersize=8, clip_on=False, zorder=3, label="barrier")
    if rare.any() or not passable.all():
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    if table.empty:
        ax.text(0.5, 0.5, "Barriers only", transform=ax.transAxes, ha="center", backgroundcolor="white")

    labels = [textwrap.fill(str(name), 44, max_lines=2, placeholder="...") for name in table.index]
    ax.set_yticks(rows, labels, parse_math=False)
    ax.set_ylim(max(len(table), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right / left < 2000 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel(f"Weight per {describe_duration(per)}" + (", with 95% intervals" if has_interval.any() else ""))
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
