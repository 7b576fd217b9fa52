"""How kernels are compiled: on first call, without the GIL, and cached wherever a cache can be written."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Steps are called from kernels alone and allocate nothing. Without a Python wrapper and reference counting
# they compile in half the time, and calling one is cheap.
_STEP = {**_COMMON, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """A function that Python calls."""
    try:
        return cast(Function, numba.njit(cache=True, **_COMMON)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**_COMMON)(function))


def step(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, numba.njit(**_STEP)(function))


def summing_step(function: Function) -> Function:
    """A step whose sums may be reordered, so that they vectorise."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_STEP)(function))
