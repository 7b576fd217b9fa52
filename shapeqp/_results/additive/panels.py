"""What the picture of an additive fit shows of each term."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shapeqp._errors import ShapeQPError
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import sample_of, without_observations
from shapeqp._model.data.keys import Keys
from shapeqp._plot.curves import Scene
from shapeqp._plot.panels import CurvePanel, LabelPanel, Panel, SurfacePanel
from shapeqp._results.additive.effects import CurveEffect, Effect, RandomEffect, evenly_along
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.fit import Fit

_MOST_INTERCEPTS = 60


def panels_of(fit: SolvedSum) -> list[Panel]:
    y, link = fit._records.y.name, fit._link
    quantity = f"{y}" if link.is_identity else f"{link.name}({y})"
    quantity = f"effect on {quantity}" if len(fit._records.inputs) > 1 or fit.constant else quantity
    return [_panel(fit, term, effect, quantity) for term, effect in enumerate(fit._effects)]


def _panel(fit: SolvedSum, term: int, effect: Effect, quantity: str) -> Panel:
    if isinstance(effect, CurveEffect):
        return _of_curves(fit, term, effect.curves, quantity)
    if isinstance(effect, RandomEffect):
        return _of_intercepts(fit, term, effect, quantity)
    return _of_surface(fit, term, effect.axes, quantity)


def _of_intercepts(fit: SolvedSum, term: int, effect: RandomEffect, quantity: str) -> Panel:
    """From the lowest to the highest. Of very many, evenly spaced ranks are shown."""
    own = fit._records.terms[term]
    rows = own.of_keys(effect.keys)
    order = fit._term_at(term, rows, "clip").argsort()
    rows = rows.changed(
        Column.take, order[np.linspace(0, order.size - 1, min(order.size, _MOST_INTERCEPTS)).astype(int)]
    )
    names = [[str((column.labels or ())[code]) for code in column.codes] for column in reversed(rows.columns)]
    labels, values = tuple(map(" / ".join, zip(*names, strict=True))), fit._term_at(term, rows, "clip")
    try:
        limits = fit._term_limits(term, rows, 0.95)[0][:, None]
    except ShapeQPError:
        return LabelPanel(own.x[0].name, quantity, None, labels, (0,), values[None], None)
    return LabelPanel(own.x[0].name, quantity, None, labels, (0,), values[None], limits)


def _of_curves(fit: SolvedSum, term: int, curves: Fit, quantity: str) -> Panel:
    """The dots are partial residuals. Those of counts would hide the curves, and are left out."""
    records, axis = fit._records.used, curves._layout.axis
    covariates, by = records.terms[term], fit.terms[term].by
    if fit._link.is_identity and fit._link.low == -np.inf and not fit._is_compact:
        sample = sample_of(covariates.data(fit._term_fitted(term) + fit.residuals[fit._records.kept], records.w))
    else:
        sample = sample_of(without_observations(curves.names, axis, "mapping", records.library))
    if (labels := covariates.x[0].labels) is not None:
        limits = _limits(fit, term, curves, axis.keys)
        return LabelPanel(covariates.x[0].name, quantity, by, labels, curves.names, curves.values, limits)
    positions = np.linspace(axis.positions[0], axis.positions[-1], 200)
    limits = _limits(fit, term, curves, axis.key_at(positions))
    shade = None if limits is None else (positions, limits[0], limits[1], "95% interval")
    scene = Scene(sample, curves._layout, curves._structure, *curves._drawn(), shade)
    return CurvePanel(covariates.x[0].name, quantity, by, scene)


def _limits(fit: SolvedSum, term: int, curves: Fit, x: Keys) -> Floats | None:
    """``(2, K, m)``, or None for a fit that has no error bars."""
    rows, count = fit._records.terms[term].in_every_group(x), len(curves)
    try:
        return fit._to_link.predictor(fit._term_limits(term, rows, 0.95)[0]).reshape(2, count, x.size)
    except ShapeQPError:
        return None


def _of_surface(fit: SolvedSum, term: int, axes: Sequence[Axis], quantity: str) -> Panel:
    """Over the first two columns, with any others at their medians."""
    own = fit._records.used.terms[term]
    across, up = (evenly_along(axis) for axis in axes[:2])
    others = [axis.keys if fit._is_compact else column.values for axis, column in zip(axes, own.x, strict=True)][2:]
    middles = [np.sort(values)[values.size // 2] for values in others]
    x = [
        np.tile(across.keys, up.size),
        up.keys.repeat(across.size),
        *(np.full(across.size * up.size, each) for each in middles),
    ]
    rows = Covariates(tuple(Column(column.name, keys) for column, keys in zip(own.x, x, strict=True)), None)
    held = ", ".join(
        f"{column.name} = {column.labels[int(middle)] if column.labels else Axis(1, np.array([middle])).label(0)}"
        for column, middle in zip(own.x[2:], middles, strict=True)
    )
    levels = fit._term_at(term, rows, "clip").reshape(up.size, across.size)
    return SurfacePanel(own.x[:2], quantity, (across, up), levels, held and f"at {held}")
