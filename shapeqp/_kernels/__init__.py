"""Compiled loops: arrays in, arrays out.

Modules load on first use, so that importing shapeqp does not import numba. No kernel calls a kernel in
another file, because numba's cache would not notice that the other file had changed.
"""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shapeqp._kernels import (
        bands,
        bisection,
        block_tables,
        columns,
        convex,
        cuts,
        double_double,
        graph,
        groups,
        hat_proofs,
        knots,
        partition,
        pava,
        peaks,
        plane,
        plane_proofs,
        proofs,
        rows,
        slopes,
        small,
        smoothing,
        sorting,
        space,
        survival,
        sweep,
        sweep_proofs,
    )

__all__ = [
    "bands",
    "bisection",
    "block_tables",
    "columns",
    "convex",
    "cuts",
    "double_double",
    "graph",
    "groups",
    "hat_proofs",
    "knots",
    "partition",
    "pava",
    "peaks",
    "plane",
    "plane_proofs",
    "proofs",
    "rows",
    "slopes",
    "small",
    "smoothing",
    "sorting",
    "space",
    "survival",
    "sweep",
    "sweep_proofs",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
