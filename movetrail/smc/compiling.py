"""How kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from movetrail.smc.pipeline import Pipeline

# Kernels allocate nothing, so they can do without reference counts, which would cost more than their arithmetic.
# There is no fastmath: minus infinity is a meaningful log weight, and a NaN must reach the check for it.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "pipeline_class": Pipeline}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# A cast for kernels. Without it, Numba compiles a callee anew for each type of integer.
as_int: Any = np.int64


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL, and keep the machine code on disk."""
    return cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True)


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(**_NO_WRAPPERS, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call, and that is too small to be worth a call."""
    return numba.njit(forceinline=True, **_NO_WRAPPERS, **OPTIONS)(function)


def cached(compiler: Callable[..., Any], function: Callable[..., Any], *signature: Any, **options: Any) -> Any:
    """Apply a Numba decorator with a disk cache, or without one where no folder can be written."""
    # Numba sees changes only in a kernel's own file, not in those that it calls. The name keys its cache.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return compiler(*signature, cache=True, **options, **OPTIONS)(function)
    except RuntimeError:
        return compiler(*signature, **options, **OPTIONS)(function)


@cache
def _digest(module: str) -> str:
    """Return a hash of a module, and of the modules with compiled code that it imports, directly or through those."""
    seen, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen[name] = _source(name)
            imported = re.findall(r"^from (movetrail[\w.]*) import", seen[name], re.MULTILINE)
            waiting += [one for one in imported if re.search(r"numba|smc\.compiling", _source(one))]
    return hashlib.sha256(repr(sorted(seen.items())).encode()).hexdigest()[:8]


@cache
def _source(module: str) -> str:
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def dimension(size: int) -> tuple[int, ...]:
    """Return a tuple of that length. Its length is part of its type, so loops over the state are unrolled."""
    return (0,) * size
