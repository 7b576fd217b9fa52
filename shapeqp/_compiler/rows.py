"""Parts as linear rows over the flattened grid."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._compiler.edges import edges_of
from shapeqp._compiler.structure import Structure
from shapeqp._model.arrays import Floats, Ints
from shapeqp._model.parts import Bound, Edges, Monotone, Order, Rows, SlopeBound


def stencil(columns: list[Ints], coefficients: list[Any], width: int) -> Any:
    """The sparse matrix whose row i is Σ_t coefficients[t][i] · z[columns[t][i]]."""
    count, terms = columns[0].size, len(columns)
    data = np.column_stack([np.broadcast_to(np.asarray(c, np.float64), count) for c in coefficients])
    entries = data.ravel(), np.column_stack(columns).ravel(), np.arange(count + 1) * terms
    return sparse.csr_array(entries, shape=(count, width))


def rows_of(
    part: Monotone | Order | Edges | Bound | SlopeBound | Rows, structure: Structure
) -> tuple[Any, Floats, Floats]:
    """``(matrix, lower, upper)``, with the largest coefficient of each row near 1."""
    count, size = structure.shape
    if isinstance(part, Rows):
        # Scaling by powers of two leaves the rows exactly as the user gave them.
        largest = abs(part.matrix).max(axis=1).toarray().ravel() if part.lower.size else part.lower
        factor = np.ldexp(2.0, -np.frexp(largest)[1])
        matrix = part.matrix.copy()
        matrix.data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
        return matrix, part.lower * factor, part.upper * factor
    cells = part.curve * size + np.arange(part.start, part.stop)
    lower: Any
    upper: Any
    if isinstance(part, Bound):
        matrix, lower, upper = stencil([cells], [1], count * size), part.lower, part.upper
    elif isinstance(part, SlopeBound):
        steps = structure.axis.steps[part.start : part.stop - 1]
        matrix = stencil([cells[:-1], cells[1:]], [-1, 1], count * size)
        lower, upper = part.lower * steps, part.upper * steps
    else:
        matrix = stencil(list(edges_of(part, size)), [-1, 1], count * size)
        lower, upper = part.gap if isinstance(part, Order) else 0.0, np.inf
    return matrix, np.full(matrix.shape[0], lower), np.full(matrix.shape[0], upper)
