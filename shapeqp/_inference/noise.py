"""How much the observations vary, along x. It comes from replicates and neighbours, never from the fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from shapeqp._covariance.spread import triangular_kernel
from shapeqp._errors import DataError
from shapeqp._inference.cells import Cells
from shapeqp._model.data.arrays import Floats

_FEWEST = 12  # a curve with fewer squares than this shares one variance with the others
_MOST_BINS = 200


class Noise(NamedTuple):
    """The ``variance`` at weight 1 in each cell, in the cells' unit, and the degrees of freedom of one of those."""

    variance: Floats
    dof: float


def critical_value(tail: Floats | float, dof: Floats | float) -> Floats:
    """The upper quantile of Student's t. ``dof`` is infinite if the variance is known."""
    if np.size(dof) > 500 and not np.ndim(tail):  # Student's quantile is slow, and smooth in 1 / dof
        inverses = np.linspace(np.min(1 / dof), np.max(1 / dof), 200)
        return np.exp(np.interp(1 / dof, inverses, np.log(critical_value(tail, 1 / inverses))))
    return -np.where(np.isinf(dof), special.ndtri(tail), special.stdtrit(np.minimum(dof, 1e15), tail))[()]


def estimate_noise(curves: Sequence[Cells]) -> list[Noise]:
    totals = np.array([[part.sum() for part in cells.noise_sums] for cells in curves])
    squares, terms, dofs = totals.sum(axis=0)
    if not terms:
        raise DataError(
            "the noise cannot be estimated without replicates or three distinct x; error bars then need sigma"
        )
    return [
        _local(cells) if own >= _FEWEST else Noise(np.full(cells.size, squares / terms), max(dofs, 1.0))
        for cells, own in zip(curves, totals[:, 1], strict=True)
    ]


def _local(cells: Cells) -> Noise:
    """By a moving average of the squares."""
    starts = np.arange(0, cells.size, -(-cells.size // _MOST_BINS))
    squares, terms, dofs = (np.add.reduceat(part, starts) for part in cells.noise_sums)
    kernel = triangular_kernel(terms)
    counted = kernel @ terms
    dof = counted**2 / (kernel**2 @ (terms**2 / np.maximum(dofs, 0.5)))
    variance = np.where(kernel > 0, kernel * squares, 0.0).sum(axis=1) / counted
    # Near an end there are fewer degrees of freedom. This makes up for the larger quantile that it would need.
    variance *= (1 + 3 / dof) / (1 + 3 / np.median(dof))
    middles = (starts + np.append(starts[1:], cells.size) - 1) / 2
    return Noise(np.interp(np.arange(cells.size), middles, variance), float(np.median(dof)))
