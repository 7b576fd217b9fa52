"""Noticing curves that were ordered the wrong way round, which a fit answers by pressing them together."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from shapeqp._errors import warn
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats, Ints, listing
from shapeqp._model.shapes.order import Chain, Ordered
from shapeqp._model.tolerances import TIGHT
from shapeqp._results.curves.reading import Solved

# Only samples are read, so that the check adds only a few per cent to the time of a fit.
_COLUMNS, _OBSERVATIONS, _MOST_CURVES = 16, 500, 12
_TOUCHING, _NEIGHBOURS = 0.5, 0.8  # the least share of the grid on which the outermost curves meet, or two within
# The difference between their mean residuals must explain this share of the squared residuals, and reach this
# likelihood ratio statistic, which equal curves with independent noise do about once in 10,000 fits.
_EXPLAINED, _STATISTIC = 0.05, 14.0


def warn_of_wrong_order(fit: Solved, constraints: Iterable[Constraint]) -> None:
    """Once, for the first ``Chain`` or ``Ordered`` that is affected. Curves with different losses are not compared."""
    losses = fit._provenance.losses
    if len(fit) < 2 or any(loss != losses[0] for loss in losses[1:]):
        return
    for constraint in constraints:
        if type(constraint) in (Chain, Ordered) and not constraint._has_expressions:
            order = [fit._sample.index(name) for name in constraint.curves] or [*range(len(fit))]
            if message := _message(fit, order, getattr(constraint, "gap", 0.0)):
                warn(message)
                return


def _message(fit: Solved, order: list[int], gap: float) -> str | None:
    size = fit._layout.axis.size
    columns = np.arange(size // _COLUMNS // 2, size, max(size // _COLUMNS, 1))
    # Each curve is compared with the next; of many, only the first with the last.
    ranks, least = range(len(order)), gap + TIGHT * fit._provenance.unit
    if len(order) > _MOST_CURVES:
        ranks, least = ranks[:: len(order) - 1], least + gap * (len(order) - 2)
    if len(fit) <= _MOST_CURVES:
        values = fit._predictor_at(None, columns).take(order, axis=0)
    else:
        values = np.concatenate([fit._predictor_at(order[rank], columns) for rank in ranks])
    if np.count_nonzero(meet := values[1:] <= values[:-1] + least) < _TOUCHING * columns.size:
        return None
    pairs = [(0, len(order) - 1)] * bool(meet.all(axis=0).sum() >= _TOUCHING * columns.size)
    if len(ranks) > 2:
        pairs += [(low, low + 1) for low, count in enumerate(meet.sum(axis=1)) if count >= _NEIGHBOURS * columns.size]
    for low, high in pairs:
        if difference := _difference(_residuals(fit, order[low]), _residuals(fit, order[high])):
            names = fit.names
            suggested = order[::-1] if len(order) > _MOST_CURVES else _by_data(fit, order, columns)
            if suggested != order:
                return (
                    f"the stated order presses curves {names[order[low]]!r} and {names[order[high]]!r} together, and "
                    f"leaves the residuals of the first {difference:.3g} above those of the second; the lowest curve "
                    f"goes first, so did you mean {listing([names[curve] for curve in suggested])}?"
                )
    return None


def _residuals(fit: Solved, curve: int) -> tuple[Floats, Floats]:
    """Of some observations of a curve, with their weights."""
    sample, span = fit._sample, fit._layout.span(curve)
    some = slice(None, None, max((span.stop - span.start) // _OBSERVATIONS, 1))
    columns, places = np.unique(fit._layout.columns(curve)[some], return_inverse=True)
    residuals = sample.y[span][some] - fit._at(curve, columns)[0, places]
    weights = np.ones(residuals.size) if sample.weights is None else sample.weights[span][some] / sample.weight_range[1]
    return residuals[weights > 0], weights[weights > 0]


@np.errstate(all="ignore")
def _difference(low: tuple[Floats, Floats], high: tuple[Floats, Floats]) -> float:
    """By how much the mean residual of the lower curve exceeds that of the higher; 0 unless clearly so."""
    totals = np.array([weights.sum() for _, weights in (low, high)])
    means = np.array([residuals @ weights for residuals, weights in (low, high)]) / totals
    difference, dof = means[0] - means[1], low[0].size + high[0].size - 4
    within = sum(((own - mean) / difference) ** 2 @ w for (own, w), mean in zip((low, high), means, strict=True))
    between = totals.prod() / totals.sum()
    is_clear = between > _EXPLAINED * (between + within) and dof * np.log1p(between / within) > _STATISTIC
    return float(difference) if difference > 0 and is_clear else 0.0


@np.errstate(all="ignore")
def _by_data(fit: Solved, order: list[int], columns: Ints) -> list[int]:
    """The curves by their mean value plus their mean residual."""

    def height(curve: int) -> float:
        residuals, weights = _residuals(fit, curve)
        return float(fit._at(curve, columns).mean() + residuals @ weights / weights.sum())

    return sorted(order, key=height)
