"""Algebra on stacks of 2 x 2 covariance matrices."""

import numpy as np


def invert(matrices: np.ndarray) -> np.ndarray:
    """Invert (n, 2, 2) symmetric matrices."""
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    return (np.stack([c, -b, -b, a], axis=1) / (a * c - b * b)[:, None]).reshape(-1, 2, 2)
