"""How far values are from meeting the constraints, judged by the effect on the values and not row by row."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._compiler.edges import Graph
from shapeqp._compiler.structure import Structure
from shapeqp._model.arrays import ULPS, Floats
from shapeqp._model.parts import Bound, Curvature, Edges, Monotone, Order, Part, Peak, Rows, SlopeBound


def violation(structure: Structure, values: Floats) -> float:
    """The largest breach of any part, in the units of y, beyond the rounding of the values involved."""
    return max((_breach(structure, part, values) for part in structure.parts), default=0.0)


def _breach(structure: Structure, part: Part, values: Floats) -> float:
    if isinstance(part, Rows):
        magnitudes = abs(part.matrix)
        level, noise = part.matrix @ values.ravel(), ULPS * (magnitudes @ np.abs(values).ravel())
        excess = np.maximum(part.lower - level, level - part.upper) - noise
        size = magnitudes.sum(axis=1)
        return float((excess / np.where(size > 0, size, 1.0)).max(initial=0.0))
    f = values[part.curve, part.start : part.stop]
    match part:
        case Monotone():
            return _fall(f if part.sign > 0 else f[::-1])
        case Order():
            return _excess(f + part.gap if part.gap else f, values[part.above, part.window], abs(part.gap))
        case Bound():
            return max(_excess(part.lower, f), _excess(f, part.upper))
        case Edges():
            return _excess(Graph(f.size, *part.pairs.T.copy()).lift(f), f)
        case Peak():
            top = int(f.argmax())
            return max(_fall(f[: top + 1]), _fall(f[top:][::-1]))
        case Curvature():
            height = kernels.proofs.height_above_hull(structure.axis.positions[part.window], part.sign * f)
            return max(0.0, height - ULPS * float(np.abs(f).max()))
        case SlopeBound():
            run = np.concatenate(
                ([0.0], np.cumsum(structure.axis.steps[part.start : part.stop - 1], dtype=np.longdouble))
            )
            limits = [(sign, limit) for sign, limit in ((1, part.lower), (-1, part.upper)) if np.isfinite(limit)]
            fall = max(_fall(np.asarray(sign * (f - limit * run), np.float64)) for sign, limit in limits)
            return max(0.0, fall - ULPS * float(np.abs(f).max()))


def _fall(f: Floats) -> float:
    """The largest drop from an earlier value to a later one."""
    return _excess(np.maximum.accumulate(f), f) if np.count_nonzero(f[1:] < f[:-1]) else 0.0


def _excess(low: Floats | float, high: Floats | float, size: float = 0.0) -> float:
    above = np.greater(low, high)
    if not np.count_nonzero(above):
        return 0.0
    low, high = (np.broadcast_to(side, above.shape)[above] for side in (low, high))
    return float(np.max(low - high - ULPS * (np.abs(high) + size), initial=0.0))
