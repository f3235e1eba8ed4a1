"""What the experiments share: how long to run, how to measure, and where results go."""

import io
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from movetrail import smc


@dataclass(frozen=True)
class Bench:
    folder: Path
    effort: float
    """The share of the full number of sweeps to run."""

    def sample(self, model, sweeps, **options):
        """Run a chain for `sweeps` at full effort, after a tenth as many of burn-in."""
        draws = round(sweeps * self.effort)
        return smc.sample(model, draws=draws, burn_in=draws // 10, seed=1, **options)

    def save(self, figure, name):
        """Write a picture, with few colours so that it is small enough for the docs."""
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=90)
        plt.close(figure)
        picture = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(self.folder / f"paper-{name}.png", optimize=True)


def blocks_of(model, length):
    """Return the blocking whose blocks last `length`, which must be a whole number of the regular steps."""
    times = model.chain.times
    return np.searchsorted(times, np.append(np.arange(0, times[-1], length), times[-1]) - 1e-9)


def long_iact(values):
    """Return draws / ESS along the first axis. Unlike batch means, it can exceed the square root of the draws."""
    return len(values) / np.maximum(smc.ess(values[None]), 1)


def fraction(value):
    return str(Fraction(value))


def table(header, rows):
    """Return a Markdown table."""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])
