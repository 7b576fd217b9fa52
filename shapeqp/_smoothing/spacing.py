"""Warnings for splines on x that leave a wide gap, or crowd. One roughness for the whole range of x suits neither.

``benchmarks/few_points.py`` counts the poor fits that these constants miss, and the good ones that they warn of.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import FEW_LEVELS
from shapeqp._canonical.structure import FittedSpline
from shapeqp._errors import warn
from shapeqp._model.data.arrays import Floats, Ints

_SWING = 0.25  # of the range of y: how far a curve may leave the range of its fitted values
_CROWD, _NARROW = 0.1, 0.02  # x crowd where the first share of the distinct ones lies in the second of their range
_LEAST_TREND = 0.02  # of the range of y: the least trend in the residuals that matters
# The significance levels of its test. The weak one is for x that crowd again within the crowd, or are few.
_STRONG, _WEAK = 1e-3, 0.1


def warn_of_spacing(form: Form, values: Any) -> None:
    """Once, for the first curve that is affected."""
    for curve in form.structure.splines(values, form.data.layout):
        layout, w = curve.layout, form.data.w[curve.rows]
        if layout.shared and form.data.all_positive and layout.ranks is None:
            seen = np.arange(layout.axis.size)
        else:
            seen = np.flatnonzero(np.bincount(layout.columns(curve.number), w))
        with np.errstate(all="ignore"):
            message = seen.size > 1 and (_swing(form, curve, seen) or _crowd(form, values, curve, seen))
        if message:
            warn(message)
            return


def _swing(form: Form, curve: FittedSpline, seen: Ints) -> str | None:
    axis = curve.layout.axis
    x, mesh = axis.positions[seen], curve.spline.basis.mesh(8)
    after = x.searchsorted(mesh := mesh.clip(x[0], x[-1])).clip(1)
    eta = form.shift + curve.spline.at(np.concatenate((mesh, x[after - 1], x[after])))
    between, *ends = form.link.mean(eta if form.data.offset is None else eta + form.data.offset.mean()).reshape(3, -1)
    beyond = np.maximum(between - np.max(ends), np.min(ends) - between)
    if not beyond[worst := beyond.argmax()] > _SWING * form.span:
        return None
    return (
        f"{curve.name} swings to {between[worst]:.3g} in the gap from "
        f"{axis.label_range(seen[after[worst] - 1], seen[after[worst]])}, where it has no data. Do not read it there; "
        "or state a shape or a bound, or give Spline a larger lam"
        + ', or close the gap, as by x_scale="log"'
        * (not axis.scale)
    )


def _crowd(form: Form, values: Floats, curve: FittedSpline, seen: Ints) -> str | None:
    axis = curve.layout.axis
    x, least = axis.positions[seen], max(round(_CROWD * seen.size), 3)
    edges = np.append(x.searchsorted(x[0] + np.arange(0, 1, _NARROW) * (x[-1] - x[0])), x.size)
    for first, stop in pairwise(edges.tolist()):
        if stop - first < least:
            continue
        if x.size <= FEW_LEVELS:
            tested, alpha = seen, _WEAK if 3 * (stop - first) >= x.size else 0.0
        else:
            narrowest = (x[first + least - 1 : stop] - x[first : stop - least + 1]).min()
            tested, alpha = seen[first:stop], _WEAK if narrowest < _NARROW**2 * (x[-1] - x[0]) else _STRONG
        if alpha and tested.size > 3 and _trend_pvalue(form, values, curve, tested) < alpha:
            return (
                f"{curve.name} misses a trend in its data: {(stop - first) / x.size:.0%} of its distinct x crowd into "
                f"{_NARROW:.0%} of their range, at {axis.label_range(seen[first], seen[stop - 1])}. Spread them with "
                'x_scale="log", or "logit" for probabilities, or fit against the rank of x'
            )
    return None


def _trend_pvalue(form: Form, values: Floats, curve: FittedSpline, columns: Ints) -> float:
    """By the F test of a polynomial in the rank of x, on the loss's slopes at these grid points. 1 if it is slight."""
    from scipy import special

    data, own = form.data, curve.layout.columns(curve.number)
    inside = (own >= columns[0]) & (own <= columns[-1]) & (data.w[curve.rows] > 0)
    rows = np.arange(data.y.size)[curve.rows][inside]
    y, w, levels = data.y[rows], data.w[rows] / data.w[rows].max(), data.predictor(values)[rows]
    loss = next(term.loss for term in data.groups if rows[0] < term.observations.stop)
    residuals = np.column_stack((loss.derivative(y, levels), y - form.link.mean(levels)))
    residuals = (residuals - np.average(residuals, 0, w)) / form.y_unit
    degree = min((columns.size - 1) // 2, 3)
    powers = np.polynomial.legendre.legvander(2 * columns.searchsorted(own[inside]) / (columns.size - 1) - 1, degree)
    trends = powers @ np.linalg.lstsq(powers * np.sqrt(w)[:, None], residuals * np.sqrt(w)[:, None])[0]
    dof = rows.size - degree - 1
    ratio = (w @ trends[:, 0] ** 2 / degree) / (w @ (residuals - trends)[:, 0] ** 2 / dof)
    return float(special.fdtrc(degree, dof, ratio)) if np.abs(trends[:, 1]).max() > _LEAST_TREND else 1.0
