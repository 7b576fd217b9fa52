"""What the picture of an additive fit shows of each term."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shapeqp._errors import ShapeQPError
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.data.arrays import Floats, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import sample_of, without_observations
from shapeqp._plot.curves import Scene
from shapeqp._plot.panels import CurvePanel, LabelPanel, Panel, Points, SurfacePanel
from shapeqp._results.additive.effects import CurveEffect, RandomEffect, SmoothEffect, evenly_along
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.fit import Fit

_MOST_INTERCEPTS = 60


def panels_of(fit: SolvedSum) -> list[Panel]:
    """A term that is the whole fit is drawn with the constant."""
    y, link = fit._records.y.name, fit._link
    quantity = f"{y}" if link.is_identity else f"{link.name}({y})"
    is_whole = fit._is_one_term or (len(fit._records.inputs) == 1 and isinstance(fit._effects[0], SmoothEffect))
    quantity, panels = quantity if is_whole else f"effect on {quantity}", list[Panel]()
    for term, effect in enumerate(fit._effects):
        if isinstance(effect, RandomEffect):
            panels.append(_of_intercepts(fit, term, effect, quantity))
        elif not isinstance(effect, CurveEffect):
            panels.append(_of_surface(fit, term, effect.axes, quantity, fit.constant * is_whole))
        elif fit._records.terms[term].x[0].labels:
            panels.append(_of_labels(fit, term, quantity))
        else:
            panels.append(_of_curves(fit, term, effect.curves, quantity))
    return panels


def _limits(fit: SolvedSum, term: int, rows: Covariates) -> Floats | None:
    """None for a fit that has no error bars."""
    try:
        return fit._to_link.predictor(fit._term_limits(term, rows, 0.95)[0])
    except ShapeQPError:
        return None


def _points(fit: SolvedSum, term: int, rows: Covariates, groups: tuple[Name, ...]) -> Points:
    """The rows are all those of each group in turn. A missing value is shown only where a fitted row had one."""
    values, limits, missing = fit._term_at(term, rows, "clip"), _limits(fit, term, rows), fit._effects[term].missing
    if missing is not None:
        values = np.where(rows.missing & np.isnan(missing[rows.groups]), np.nan, values)
        limits = None if limits is None else np.where(fit._errors.is_estimated(term, rows), limits, np.nan)
    return Points(
        groups, values.reshape(len(groups), -1), None if limits is None else limits.reshape(2, len(groups), -1)
    )


def _of_intercepts(fit: SolvedSum, term: int, effect: RandomEffect, quantity: str) -> Panel:
    """From the lowest to the highest. Of very many, evenly spaced ranks are shown."""
    own, count = fit._records.terms[term], effect.keys.size
    ranks = np.linspace(0, count - 1, min(count, _MOST_INTERCEPTS)).astype(int)
    rows = own.of_keys(effect.keys[effect.values[:-1].argsort()[ranks]])
    names = [[str((column.labels or ())[code]) for code in column.codes] for column in reversed(rows.columns)]
    labels = tuple(map(" / ".join, zip(*names, strict=True)))
    return LabelPanel(own.x[0].name, quantity, None, labels, _points(fit, term, rows, (0,)))


def _of_labels(fit: SolvedSum, term: int, quantity: str) -> Panel:
    own, has_missing = fit._records.terms[term], fit._effects[term].missing is not None
    labels, groups = own.x[0].labels or (), (own.by and own.by.labels) or (0,)
    rows = own.in_every_group(np.append(np.arange(float(len(labels))), [np.nan] * has_missing))
    labels += ("NA",) * has_missing
    return LabelPanel(own.x[0].name, quantity, fit.terms[term].by, labels, _points(fit, term, rows, groups))


def _of_curves(fit: SolvedSum, term: int, curves: Fit, quantity: str) -> Panel:
    """The dots are partial residuals. Those of counts would hide the curves, and are left out."""
    records, axis = fit._records.used, curves._layout.axis
    own, missing = records.terms[term], None
    if fit._link.is_identity and fit._link.low == -np.inf and not fit._is_compact:
        sample = sample_of(own.data(fit._term_fitted(term) + fit.residuals[fit._records.kept], records.w))
    else:
        sample = sample_of(without_observations(curves.names, axis, "mapping", records.library))
    positions = np.linspace(axis.positions[0], axis.positions[-1], 200)
    limits = _limits(fit, term, own.in_every_group(axis.key_at(positions)))
    limits = None if limits is None else limits.reshape(2, len(curves), -1)
    shade = None if limits is None else (positions, limits[0], limits[1], "95% interval")
    if fit._effects[term].missing is not None:
        missing = _points(fit, term, own.in_every_group(axis.keys[:1], np.ones(1, np.bool_)), curves.names)
    scene = Scene(sample, curves._layout, curves._structure, *curves._drawn(), shade)
    observed = np.zeros(0, np.int64) if fit._is_compact else np.unique(curves._layout.all_columns)
    return CurvePanel(own.x[0].name, quantity, fit.terms[term].by, scene, observed, missing)


def _of_surface(fit: SolvedSum, term: int, axes: Sequence[Axis], quantity: str, constant: float) -> Panel:
    """Over the first two columns, with any others at their medians."""
    own = fit._records.used.terms[term]
    own = own.changed(Column.take, ~own.missing)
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
    title = held and f"at {held}"
    if (missing := fit._effects[term].missing) is not None:
        title = f"{constant + missing[0]:.3g} where a value is missing"
    levels = constant + fit._term_at(term, rows, "clip").reshape(up.size, across.size)
    return SurfacePanel(own.x[:2], quantity, (across, up), levels, title)
