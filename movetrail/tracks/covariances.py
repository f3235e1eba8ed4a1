"""Fix errors as covariances, and turning them from the axes of one CRS to those of another."""

import numpy as np
from pyproj import CRS

from movetrail.projection import ground_to_grid


def to_covariance(sd_x: np.ndarray, sd_y: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return (n, 2, 2) covariances."""
    cross = rho * sd_x * sd_y
    return np.stack([sd_x**2, cross, cross, sd_y**2], axis=1).reshape(-1, 2, 2)


def from_covariance(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return sd_x, sd_y and rho."""
    sd_x, sd_y = np.sqrt(cov[:, 0, 0]), np.sqrt(cov[:, 1, 1])
    return sd_x, sd_y, cov[:, 0, 1] / (sd_x * sd_y)


def transformed(cov: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return A C A' for each covariance C and matrix A, exactly symmetric."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = matrices @ cov @ matrices.transpose(0, 2, 1)
    result[:, 1, 0] = result[:, 0, 1]
    return result


def turn_to_grid(lonlat: np.ndarray, crs: CRS) -> np.ndarray:
    """Return (n, 2, 2) turns from east and north to the axes of `crs`: its Jacobians without their stretch."""
    turns = np.tile(np.eye(2), (len(lonlat), 1, 1))
    if crs.is_projected and len(lonlat):
        jacobians = ground_to_grid(lonlat, crs)
        finite = np.isfinite(jacobians).all(axis=(1, 2))
        left, _, right = np.linalg.svd(jacobians[finite])
        turns[finite] = left @ right
    return turns


def turned_errors(errors: np.ndarray, lonlat: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """Return (n, 3) sd_x, sd_y and rho along the axes of `target`, from those along the axes of `source`.

    They stay in metres on the ground. The axes of longitude and latitude point east and north.
    """
    errors = errors.astype(float)
    # A round error is the same along any axes.
    oval = (errors[:, 0] != errors[:, 1]) | (errors[:, 2] != 0)
    rows = oval & np.isfinite(errors).all(axis=1) & np.isfinite(lonlat).all(axis=1)
    turns = turn_to_grid(lonlat[rows], target) @ turn_to_grid(lonlat[rows], source).transpose(0, 2, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        errors[rows] = np.column_stack(from_covariance(transformed(to_covariance(*errors[rows].T), turns)))
    return errors
