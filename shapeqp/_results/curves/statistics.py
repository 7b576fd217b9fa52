"""The summary of a fit of curves."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._basis.design import SplineDesign
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.compile import compile_form
from shapeqp._canonical.splines import with_design
from shapeqp._errors import UnsupportedError
from shapeqp._inference import degrees_of_freedom as freedom
from shapeqp._inference.deviance import Fitted
from shapeqp._model.constraint import Constraint, Described
from shapeqp._model.data.arrays import Flags, Floats, counted
from shapeqp._model.data.axis import Axis
from shapeqp._model.families.base import Family, link_of
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.rows import stencil
from shapeqp._model.shapes import Curvature, Monotone
from shapeqp._model.spline import Spline
from shapeqp._model.tolerances import EXACT, TIGHT
from shapeqp._results.curves.band import check_penalty
from shapeqp._results.curves.reading import Solved
from shapeqp._results.summary import Notes, Row, Summary, size_of, summarise
from shapeqp._solving.pipeline import Provenance


@one_blas_thread
@np.errstate(all="ignore")
def summary_of_curves(fit: Solved, loss: Loss | None) -> Summary:
    """``loss`` is the built-in one of all curves, if they have one."""
    fit._need_observations("observations to summarise")
    sample, notes, (y, w) = fit._sample, Notes(), fit._sample.filled()
    fitted, seen = with_deviance(loss, y[w > 0], w[w > 0], fit._fitted[w > 0]), w > 0
    weights = np.zeros(w.size)
    weights[seen] = fitted.working_weights if fitted and is_penalised(fit) else w[seen]
    dofs = notes.unless_refused("degrees of freedom", partial(dof_of_curves, fit, weights, bool(fitted)), len(fit))
    rows = [_row(fit, curve, seen, notes)._replace(degrees_of_freedom=dof) for curve, dof in enumerate(dofs)]
    if any(np.isfinite(row.standard_error) for row in rows):
        fit._errors.warn_if_correlated()
    title = f"Fit of {counted(len(fit), 'curve')}" + f" under {loss!r}" * (loss is not None)
    return summarise(title, "curve", rows, int(seen.sum()), fitted, sample.dependence, notes, sample.library)


def _row(fit: Solved, curve: int, seen: Flags, notes: Notes) -> Row:
    name, signs, axis = str(fit.names[curve]), fit._structure.signs[curve], fit._layout.axis
    if not (is_level := len(signs[Monotone]) > 1 or axis.size == 1) and len(signs[Curvature]) < 2:
        span = fit._layout.span(curve)
        return Row(name, "", "", *size_of(fit._fitted[span][seen[span]], fit._structure.directions[curve]))
    link = link_of(fit._losses[curve])
    first, last = fit._predictor_at(curve, np.array([0, axis.size - 1]))[0]
    estimate = float(link.predictor(fit._link.mean(first)) if is_level else (last - first) / axis.span)
    if not link.is_identity:
        notes.add(f"Levels and slopes are on the {link.name} scale.")
    (error,) = notes.unless_refused("standard errors", partial(_error, fit, curve, is_level, estimate), 1)
    return Row(name, "", "", "level" if is_level else slope_along(axis), estimate, error)


def slope_along(axis: Axis) -> str:
    return f"slope in {axis.scale.name} x" if axis.scale else "slope"


def with_deviance(
    loss: Loss | None, y: Floats, w: Floats, means: Floats, offset: Floats | None = None
) -> Fitted | None:
    if not isinstance(loss, Squared | Family):
        return None
    return Fitted(loss if isinstance(loss, Family) else None, y, w, means, offset)


def is_penalised(fit: Solved) -> bool:
    """By a quadratic penalty. Without one, the degrees of freedom in all do not depend on the weights."""
    penalty = fit._provenance.penalty
    return bool(penalty and penalty.lam and penalty._power == 2 and fit._layout.axis.size > 2 - _is_spline(fit))


def tolerance_of(how: Provenance, is_spline: bool) -> float:
    """How near its limit a constraint binds. It allows for the error of the solver."""
    return how.unit * max(EXACT if is_spline else TIGHT, 2 * how.certificate.gap)


def check_for_dof(constraints: tuple[object, ...], needs_deviance: bool) -> None:
    """For splines, whose constraints are stated again."""
    if needs_deviance:
        raise UnsupportedError("with a penalty they need least squares or one family")
    if lost := [each for each in constraints if isinstance(each, Described)]:
        raise UnsupportedError(f"{lost[0]!r} held code, which a saved fit does not keep")


def dof_of_curves(fit: Solved, weights: Floats, has_deviance: bool) -> Floats:
    """Those of each curve, for these working weights."""
    held, layout, how, structure = fit._held, fit._layout, fit._provenance, fit._structure
    lam = float(how.penalty.lam) / weights.max() if how.penalty and is_penalised(fit) else 0.0
    check_for_dof(structure.sources * _is_spline(fit), bool(lam) and not has_deviance)
    if isinstance(held, SplineCurves):
        losses = [how.losses[0] if has_deviance else Squared()] * len(fit)
        stated = [each for each in structure.sources if isinstance(each, Constraint)]
        form = compile_form(fit._sample, stated, losses, spline=Spline(degree=held.basis.degree))
        polygon = with_design(form, design := SplineDesign(held.basis, layout)).structure
        rows = freedom.with_turns_placed(polygon, held.coefficients).rows
        face, matrix = freedom.face_of_coefficients(rows, held.coefficients, tolerance_of(how, True)), design.matrix
        root = np.sqrt(lam / design.bases[0].per_lam) * design.bases[0].penalty_root
    else:
        face = freedom.face_on_grid(structure, fit._predictor, how.penalty, tolerance_of(how, False))
        matrix = stencil([layout.cells], [1.0], fit._predictor.size)
        root = np.sqrt(lam) * freedom.roughness_root(structure) if lam else sparse.csr_array((0, matrix.shape[1]))
    return freedom.dof_of_curves(face, matrix, weights / weights.max(), root).reshape(len(fit), -1).sum(axis=1)


def _is_spline(fit: Solved) -> bool:
    return isinstance(fit._held, SplineCurves)


def _error(fit: Solved, curve: int, is_level: bool, estimate: float) -> Floats:
    """The standard error of the level or the slope of a straight curve."""
    check_penalty(fit)
    if not all(isinstance(loss, Squared | Family) for loss in fit._provenance.losses):
        raise UnsupportedError("they need least squares or a family")
    if not np.isfinite(estimate):
        raise UnsupportedError("a level is infinite")
    pilot, axis = fit._errors.pilot, fit._layout.axis
    ends = pilot.rows(curve, axis.positions[[0, -1]])
    row = ends[[0]] if is_level else (ends[[1]] - ends[[0]]) / axis.span
    return fit._errors.inputs.scale * pilot.pointwise.at(row).error
