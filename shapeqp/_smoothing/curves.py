"""Choosing a spline's knots and ``lam`` from the data. docs/mathematics.md gives the rules.

Both come from pilot fits: least squares on the working response, without the constraints.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from shapeqp._basis.bsplines import BSplines, SplineCurves
from shapeqp._basis.design import SplineDesign
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import FEW_LEVELS, evenly_in, observed_positions, spread_over
from shapeqp._canonical.splines import design_of, polygon_of, with_design
from shapeqp._errors import DataError
from shapeqp._model.shapes import Combination, Monotone
from shapeqp._model.spline import Spline
from shapeqp._smoothing.criterion import BasisFit
from shapeqp._smoothing.squares import Squares, reweighted_fit

_REDUCTION = 1.6
_WORSE = 3.0  # the score that fewer knots may cost
_SWING, _MOST_GROWTH = 0.75, 10.0  # as a share of the range of y; and of the squared residuals


def choose_smoothness(form: Form, spline: Spline, squares: Squares | None = None) -> Form:
    """The form with the knots and ``lam`` that suit its data, or else these ``squares``."""
    if spline.knots is None or spline.lam == "auto":
        with np.errstate(all="ignore"):
            form = _chosen(
                form, spline, *(_pilot(form) if squares is None else (squares, BasisFit(design_of(form), squares)))
            )
    if not form.penalty and (curve := _undetermined(form, design_of(form))) is not None:
        raise DataError(
            f"with lam=0 the observations of curve {form.structure.names[curve]!r} do not determine a spline of degree "
            f"{spline.degree} on these knots; give a lam above 0, fewer knots or a lower degree"
        )
    return form


def _chosen(form: Form, spline: Spline, squares: Squares, candidate: BasisFit) -> Form:
    if spline.knots is None and spline.lam == 0:
        return with_design(form, _without_penalty(form, squares, candidate))
    if spline.knots is None and _may_thin(
        form, candidate, None if spline.lam == "auto" else form.lams[0] / form.design.bases[0].per_lam / squares.weight
    ):
        candidates = (
            BasisFit(design, squares) for design in _designs(candidate, candidate.design.splines.breaks.size - 2)
        )
        candidate = next(
            (fewer for fewer in candidates if fewer.best.score <= candidate.best.score + _WORSE), candidate
        )
        form = with_design(form, candidate.design)
    if spline.lam != "auto":
        return form
    lam = _without_swings(form, squares, candidate, reduced_for_shape(candidate.best.lam, candidate.best.dof))
    lam *= squares.weight * candidate.design.splines.span**3
    if not 0 < lam < np.inf:
        raise DataError("the lam that suits these x and weights is beyond floating point; rescale them")
    return form.with_lams(float(lam))


def reduced_for_shape(lam: float, dof: float) -> float:
    """Constraints smooth too, so a curve that bends gets a smaller lam."""
    return lam / _REDUCTION ** float(np.clip((dof - 2.5) / 3, 0, 1))


def _without_swings(form: Form, squares: Squares, candidate: BasisFit, lam: float) -> float:
    """The least lam from this one on at which no curve swings far beyond all y, as a free one can across a gap in x.

    Precise data may mean such a swing, so it is kept if the residuals would grow much without it; the larger the
    swing, the more they may grow.
    """
    free = [curve for curve, signs in enumerate(form.structure.on_grid.signs) if not signs[Monotone]]
    seen, splines = squares.y[squares.w > 0], candidate.design.splines
    low, high = seen.min() - _SWING * np.ptp(seen), seen.max() + _SWING * np.ptp(seen)
    if not free or (candidate.best.coefficients[free].min() >= low and candidate.best.coefficients[free].max() <= high):
        return lam
    reduced, mesh = candidate.design.least_squares(squares.w, squares.y), splines.mesh(8)
    solutions, sums = reduced.path(lams := lam * 10 ** np.arange(0, 16, 0.25))
    curves = (SplineCurves(splines, solution[free]).at(mesh) for solution in solutions)
    swings = np.array([max(seen.min() - each.min(), each.max() - seen.max()) for each in curves]) / np.ptp(seen)
    residual_squares = reduced.left + sums[:, 1]
    allowed = (swings <= _SWING) & (residual_squares <= min((1 + swings[0]) ** 2, _MOST_GROWTH) * residual_squares[0])
    return float(lams[allowed.argmax()])


def _pilot(form: Form) -> tuple[Squares, BasisFit]:
    """On all the knots of the form."""
    squares, candidate = reweighted_fit(
        form, partial(BasisFit, design_of(form)), lambda candidate: candidate.best.coefficients
    )
    if form.dependence is None:
        return squares, candidate
    from shapeqp._smoothing.dependent import denoised_curves

    return (squares := denoised_curves(form, squares)), BasisFit(design_of(form), squares)


def _may_thin(form: Form, pilot: BasisFit, lam: float | None) -> bool:
    """Knots that suit the data alone may not suit a few levels, constraints at certain x, or a far smaller lam."""
    stated = polygon_of(form).stated
    numbers = [part for part in stated.exact if not isinstance(part, Combination) or not part.orders or part.varies]
    if stated.ends.axis.size > 2 or stated.points.parts or numbers or observed_positions(form.data).size <= FEW_LEVELS:
        return False
    return lam is None or pilot.best.dof_at(lam) <= 1.5 * pilot.best.dof + 2


def _designs(pilot: BasisFit, most: int) -> Iterator[SplineDesign]:
    """Ever more pieces, from about as many as the pilot has degrees of freedom. Two thirds go where it climbs."""
    basis, layout = pilot.design.splines, pilot.design.layout
    places = basis.mesh(4)
    climbs = np.abs(np.diff(SplineCurves(basis, pilot.best.coefficients).at(places))).sum(axis=0)
    measure = np.append(0.0, np.cumsum(0.5 / climbs.size + climbs / max(climbs.sum(), 1e-9)))
    pieces = round(0.7 * pilot.best.dof + 4) * (4 - min(basis.degree, 3))
    while pieces <= most:
        yield SplineDesign(BSplines(evenly_in(measure, places, layout.axis, pieces), basis.degree), layout)
        pieces += (pieces + 1) // 2


def _without_penalty(form: Form, squares: Squares, pilot: BasisFit) -> SplineDesign:
    """Then only the fewness of the knots smooths, and every curve's observations must determine all coefficients."""
    basis, layout, x = pilot.design.splines, pilot.design.layout, observed_positions(form.data)
    most, found = min(max((x.size - basis.degree + 1) // 2, 1), basis.breaks.size - 1), None
    for design in _designs(pilot, most):
        if _undetermined(form, design) is not None:
            break
        if BasisFit(found := design, squares).best.score <= pilot.best.score + _WORSE:
            break
    pieces = min(most, round(0.7 * pilot.best.dof + 4))
    while found is None:
        design = SplineDesign(BSplines(spread_over(x, layout.axis, pieces), basis.degree), layout)
        found, pieces = design if pieces == 1 or _undetermined(form, design) is None else None, pieces - 1 - pieces // 4
    return found


def _undetermined(form: Form, design: SplineDesign) -> int | None:
    """A curve whose observations leave some coefficient free."""
    seen = (form.data.w > 0).astype(np.float64)
    diagonal = design.least_squares(seen, seen).triangles[:, :, 0]
    loose = (diagonal < 1e-9 * diagonal.max(axis=1, keepdims=True)).any(axis=1)
    return int(loose.argmax()) if loose.any() else None
