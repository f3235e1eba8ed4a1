"""Checks of the arguments that several public names share."""

import numbers

import numpy as np
from numpy.typing import ArrayLike


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def finite_array(values: ArrayLike, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """Return a float copy of `values`, which must be finite and of that shape. None stands for any length."""
    array = np.array(values, dtype=float, order="C")
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} has shape {array.shape}, and should have shape ({wanted}).")
    if not np.isfinite(array).all():
        raise ValueError(f"{name}[{np.argwhere(~np.isfinite(array))[0, 0]}] is not finite.")
    return array


def rising_times(times: ArrayLike, count: int | None = None) -> np.ndarray:
    """Return `times` as floats, which must rise strictly."""
    grid = finite_array(times, "times", (count,))
    if len(grid) == 0:
        raise ValueError("times is empty.")
    if (np.diff(grid) <= 0).any():
        raise ValueError(f"times must rise strictly, and do not at step {np.argmax(np.diff(grid) <= 0) + 1}.")
    return grid
