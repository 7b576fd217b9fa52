"""Making monotonicity, order and gaps hold in floating point, for values that almost have them."""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats
from shapeqp._model.shapes import Monotone, Order


def exactly_feasible(structure: Structure, rows: list[int], values: Floats) -> Floats:
    """Move ``values``, which are feasible but for rounding, by that much so that they are feasible exactly.

    Adding the offsets back can leave gaps a rounding error short. Raising meets the lower bounds and the order;
    lowering then meets the upper bounds and keeps the order. If the bounds leave no room in floating point (three gaps
    of 0.1 between 0 and 0.3), they prevail.
    """
    rank = {curve: row for row, curve in enumerate(rows)}
    parts: list[Monotone | Order] = [*structure.of(Monotone), *structure.of(Order)]
    parts.sort(key=lambda part: (rank[part.curve], isinstance(part, Order)))
    lower, upper = structure.bounds or (-np.inf, np.inf)
    values = _sweep(np.maximum(values, lower), parts, 1)
    values = -_sweep(-np.minimum(values, upper), parts[::-1], -1)
    return np.maximum(values, lower)


def feasible_near(structure: Structure, values: Floats) -> Floats:
    """Feasible values: halfway between the least ordered ones above these and the greatest below, within the bounds."""
    above, below = ordered_envelope(structure, values, 1), ordered_envelope(structure, values, -1)
    middle, bounds = np.where(above == below, above, above / 2 + below / 2), structure.bounds
    return (
        middle
        if bounds is None
        else np.clip(middle, ordered_envelope(structure, bounds[0], 1), ordered_envelope(structure, bounds[1], -1))
    )


def ordered_envelope(structure: Structure, values: Floats, sign: int) -> Floats:
    """The least monotone and ordered values at or above these; with the sign −1, the greatest at or below."""
    parts: list[Monotone | Order] = [*structure.of(Monotone), *structure.of(Order)]
    with np.errstate(invalid="ignore"):
        return sign * _sweep(sign * values, parts[::sign], sign, len(parts))


def _sweep(values: Floats, parts: list[Monotone | Order], sign: int, rounds: int = 0) -> Floats:
    for _ in range(rounds or len(values) + 1):
        before = values.copy()
        for part in parts:
            if isinstance(part, Monotone):
                run = values[part.curve, part.window][:: sign * part.sign]
                np.maximum.accumulate(run, out=run)
            else:
                low, high = (values[curve, part.window] for curve in (part.curve, part.above)[::sign])
                np.maximum(high, _sum_rounded_up(low, part.gap) if part.gap else low, out=high)
        if np.array_equal(values, before):
            break
    return values


def _sum_rounded_up(values: Floats, gap: float) -> Floats:
    total = values + gap
    kept = total - values
    lost = (values - (total - kept)) + (gap - kept)
    return np.where(lost > 0, np.nextafter(total, np.inf), total)
