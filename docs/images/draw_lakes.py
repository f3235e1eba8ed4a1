"""Draw the README's picture: python docs/images/draw_lakes.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from geopandas import GeoSeries
from PIL import Image

import movetrail

HERE = Path(__file__).parent
LAKES = HERE.parents[1] / "data" / "lakes"

cover = movetrail.read_landcover(LAKES / "landcover.tif")
blind = movetrail.smooth(LAKES / "track.csv", cover, preference={"land": 1, "water": 1}, seed=1)
aware = movetrail.smooth(LAKES / "track.csv", cover, seed=1)

figure, axes = plt.subplots(1, 2, figsize=(12.5, 5), sharex=True, sharey=True, layout="constrained")
for paths, title, ax in zip((blind, aware), ("Ignoring terrain", "With terrain"), axes, strict=True):
    x, y = paths.data.x.values, paths.data.y.values
    under = cover.classes_at(GeoSeries.from_xy(x.ravel(), y.ravel(), crs=paths.crs))
    wet = (under["group"] == "water").to_numpy().reshape(x.shape)
    paths.plot(ax=ax)
    ax.plot(np.where(wet, x, np.nan).T, y.T, color="#e0201b", linewidth=0.7, alpha=0.8, zorder=3)
    ax.set_title(f"{title}: {wet.any(axis=1).sum()} of {len(x)} paths enter a lake", loc="left")
axes[0].get_legend().remove()
axes[1].set_ylabel("")
figure.savefig(HERE / "lakes.png", dpi=120, bbox_inches="tight")
Image.open(HERE / "lakes.png").convert("RGB").quantize(255).save(HERE / "lakes.png", optimize=True)
