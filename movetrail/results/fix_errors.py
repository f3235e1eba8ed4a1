"""Errors follow their positions into another CRS, whose axes point other ways."""

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.projection import WGS84, reproject
from movetrail.tracks.covariances import turned_errors

_COLUMNS = ["sd_x", "sd_y", "rho"]


def fixes_in(fixes: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return a copy of the fixes with their positions and their errors in `crs`."""
    xy = np.column_stack([fixes.geometry.x, fixes.geometry.y])
    return with_errors_turned(fixes.to_crs(crs), xy, fixes.crs, crs)


def with_errors_turned(table: pd.DataFrame, xy: np.ndarray, source: CRS, target: CRS) -> pd.DataFrame:
    """Turn `sd_x`, `sd_y` and `rho` at the places `xy` from the axes of `source` to those of `target`."""
    if source == target:
        return table
    errors = turned_errors(table[_COLUMNS].to_numpy(dtype=float), reproject(xy, source, WGS84), source, target)
    return table.assign(**dict(zip(_COLUMNS, errors.T, strict=True)))
