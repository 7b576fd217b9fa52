"""What a compact fit keeps: the knots of the curves, and the constraints that predictions depend on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._model.constraint import Described
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.tolerances import ULPS


def changes(values: Floats) -> Flags:
    """The grid points at which a run of equal values begins or ends."""
    moves = (values[:, 1:] != values[:, :-1]).any(axis=0)
    return np.append(True, moves) | np.append(moves, True)


def corners(axis: Axis, values: Floats, error: float) -> Flags:
    """Few grid points, through which the broken lines miss no value by more than ``error`` and its rounding."""
    kept = np.zeros(axis.size, np.bool_)
    kept[[0, -1]] = True
    open_columns, allowed = np.arange(axis.size), error + ULPS * np.abs(values)
    while True:  # each stretch gains the point that it misses most, and those that miss none are done with
        part, own = axis.like(axis.keys[open_columns]), values[:, open_columns]
        known = np.flatnonzero(kept[open_columns])
        misses = np.max(np.abs([part.interpolate(f, known) for f in own] - own) - allowed[:, open_columns], axis=0)
        worst = np.maximum.reduceat(misses, known).repeat(np.diff(known, append=part.size))
        if not (worst > 0).any():
            return kept
        kept[open_columns[(misses == worst) & (worst > 0)]] = True
        open_columns = open_columns[(worst > 0) | kept[open_columns]]


def thinned(structure: Structure, columns: Ints) -> Structure:
    """The constraints on these grid points, which hold the joints, without what is stated point by point."""
    sources = {id(source): without_data(source) for source in structure.sources}
    parts = (replace(part, source=sources[id(part.source)]) for part in structure.parts)
    return structure.with_parts(parts).thinned(columns)


def without_data(constraint: Any) -> Any:
    """Anything but numbers could be as large as the data, or hold them."""
    plain = type(constraint).__module__.startswith("shapeqp.") and not any(
        isinstance(value, np.ndarray | dict) or callable(value) for value in vars(constraint).values()
    )
    return constraint if plain else Described(repr(constraint))
