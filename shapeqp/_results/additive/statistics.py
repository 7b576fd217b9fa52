"""The summary of an additive fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import numpy as np
from scipy import sparse

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.compile import compile_sum
from shapeqp._canonical.additive.missing import too_few
from shapeqp._canonical.additive.sum import design_at, sum_of
from shapeqp._canonical.additive.summand import Margin, Summand, margin_rows
from shapeqp._canonical.additive.terms import as_solved, is_straight
from shapeqp._inference import degrees_of_freedom as freedom
from shapeqp._inference.deviance import Fitted
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import family_of, link_of
from shapeqp._model.losses import Squared
from shapeqp._model.rows import LinearRows
from shapeqp._model.shapes import Bounded
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect, RandomEffect, SmoothEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.additive.terms import TermCurves
from shapeqp._results.curves.statistics import (
    check_for_dof,
    dof_of_curves,
    is_penalised,
    slope_along,
    tolerance_of,
    with_deviance,
)
from shapeqp._results.summary import Notes, Row, Summary, size_of, summarise

_MISSING = "(missing)"


@one_blas_thread
@np.errstate(all="ignore")
def summary_of_terms(fit: SolvedSum) -> Summary:
    fit._need_observations("observations to summarise")
    used, notes, loss = fit._records.used, Notes(), fit._provenance.losses[0]
    w = np.ones(used.y.values.size) if used.w is None else used.w
    fitted = with_deviance(fit.loss, used.y.values, w, fit._link.mean(fit._predictor), used.offsets)
    dofs = notes.unless_refused("degrees of freedom", partial(_dof, fit, w, fitted), len(fit))
    rows = [] if _is_lone(fit) else [Row("(constant)", "", "", "level", fit.constant, degrees_of_freedom=1.0)]
    for term, dof in enumerate(dofs):
        first, *others = *_rows(fit, term, notes), *_rows_of_missing(fit, term, notes)
        rows += [first._replace(degrees_of_freedom=dof), *others]
    if any(np.isfinite(row.standard_error) for row in rows):
        fit._errors.warn_if_correlated()
    if not (link := link_of(loss)).is_identity:
        notes.insert(0, f"Estimates are on the {link.name} scale.")
    if fitted and any(term.random for term in fit.terms):
        notes.append("The measures of fit are conditional on the random intercepts.")
    title = f"Additive fit of {used.y.name!r}" + f" under {loss!r}" * (fit.loss is not None)
    return summarise(title, "term", rows, w.size, fitted, used.dependence, notes, used.library)


def _is_lone(fit: SolvedSum) -> bool:
    """Whether one term is the whole fit, with no constant beside it."""
    return fit._has_no_constant and isinstance(fit._effects[0], CurveEffect | IsotonicEffect)


def _rows(fit: SolvedSum, number: int, notes: Notes) -> Iterator[Row]:
    term, effect, covariates = fit.terms[number], fit._effects[number], fit._records.used.terms[number]
    name = term._title
    if isinstance(effect, RandomEffect):
        yield Row(name, "", "", "standard deviation", effect.variance**0.5)
        return
    values, complete = fit._term_fitted(number), ~covariates.missing
    if not isinstance(effect, CurveEffect):
        yield Row(name, "", "", *size_of(values[complete], None))
        return
    groups, labels = [""] if term.by is None else list(map(str, effect.curves.names)), covariates.x[0].labels
    if labels is not None:
        table = fit._to_link.mean(effect.curves.values)
        rows = covariates.in_every_group(np.arange(float(len(labels))))
        errors = notes.unless_refused("standard errors", partial(_errors, fit, number, rows, notes), table.size)
        for (group, label), error in zip(np.ndindex(table.shape), errors, strict=True):
            quantity = "level" if _is_lone(fit) else "effect"
            yield Row(name, groups[group], str(labels[label]), quantity, table.item(group, label), error)
    elif is_straight(term):
        lines = TermCurves(fit, number, effect.curves)
        errors = notes.unless_refused("standard errors", lambda: lines.standard_error, len(groups))
        for group, slope, error in zip(groups, lines.slope, errors, strict=True):
            yield Row(name, group, "", slope_along(effect.curves._layout.axis), slope, error)
    else:
        for code, (group, direction) in enumerate(zip(groups, effect.curves._structure.directions, strict=True)):
            yield Row(name, group, "", *size_of(values[complete & (covariates.groups == code)], direction))


def _rows_of_missing(fit: SolvedSum, number: int, notes: Notes) -> Iterator[Row]:
    own, name = fit._records.used.terms[number], fit.terms[number]._title
    if not own.has_missing:
        return
    levels, firsts = np.unique(own.missing_levels, return_index=True)
    rows = own.changed(Column.take, firsts[levels >= 0])
    errors = notes.unless_refused("standard errors", partial(_errors, fit, number, rows, notes), rows.groups.size)
    groups = [*map(str, rows.by.labels or ()), _MISSING] if rows.by else [""]
    for group, value, error in zip(rows.groups, fit._term_at(number, rows, "clip"), errors, strict=True):
        yield Row(name, groups[group], _MISSING, "effect", value, error)


def _errors(fit: SolvedSum, term: int, rows: Covariates, notes: Notes) -> Floats:
    errors = np.empty(rows.groups.size)
    for own, mean in fit._means_for(term, rows):
        errors[own] = fit._errors.term_errors(term, rows.changed(Column.take, own), mean)
    used, column = fit._records.used, fit.terms[term].column
    for level in rows.missing_levels[np.isnan(errors) & rows.missing]:
        reason = f"Other terms tell which rows lack {column!r}"
        if too_few(used.terms[term].missing_levels == level, used, fit._provenance.losses[0]):
            reason = f"The few rows that lack {column!r} have one outcome"
        notes.add(f"{reason}, so they count as its {'commonest label' if rows.x[0].labels else 'median'}.")
    return errors


def _dof(fit: SolvedSum, w: Floats, fitted: Fitted | None) -> Floats:
    """Those of each term."""
    first, how = fit._effects[0], fit._provenance
    if isinstance(first, IsotonicEffect):
        bounds = [end for own in fit.terms[0].constraints if isinstance(own, Bounded) for end in (own.lower, own.upper)]
        ends = fit._link.predictor(np.array([end for end in bounds if end is not None], np.float64))
        levels, tolerance = np.sort(first.values), tolerance_of(how, False)
        levels = levels[np.append(True, np.diff(levels) > tolerance)]
        return np.array([np.sum(~(np.abs(levels[:, None] - ends) <= tolerance).any(axis=1))], np.float64)
    if isinstance(first, CurveEffect) and _is_lone(fit):
        curves = first.curves._under(fit._link)
        weights, rows = fitted.working_weights if fitted and is_penalised(curves) else w, curves._sample.rows
        return dof_of_curves(curves, weights if rows is None else weights[rows], bool(fitted)).sum(keepdims=True)
    lams, records = [effect.lam or 0.0 for effect in fit._effects], fit._records.used
    weights = fitted.working_weights if fitted and any(lams) else w
    terms = [as_solved(*pair) for pair in zip(map(_known, fit.terms), records.terms, strict=True)]
    on_splines = [stated for stated, term in zip(fit.terms, terms, strict=True) if term.basis]
    check_for_dof(tuple(each for term in on_splines for each in term.constraints), any(lams) and not fitted)
    loss = family_of(how.losses[0]) or Squared()
    model = sum_of(compile_sum(records.for_fitting(loss), terms, loss))
    summands, faces, lams = [], [], lams + [0.0] * len(model.indicators)
    for term, (summand, effect) in enumerate(zip_longest(model.summands, fit._effects)):
        summand, face = _as_fitted(summand, effect, tolerance_of(how, True))
        pins = 1 if model.carrier(term) == term or summand.is_linked else summand.basis.shape[0]
        summands.append(summand)
        faces.append(face if summand.term.random else face.pinned(pins))
    design = design_at(summands, [summand.covariates for summand in summands])
    dofs = freedom.dof_of_terms(faces, design, weights / weights.max(), [lam / weights.max() for lam in lams])
    dofs[list(model.indicators)] += dofs[model.stated :]
    return dofs[: model.stated]


def _known(term: Term) -> Term:
    return term._with(constraints=[each for each in term.constraints if isinstance(each, Constraint)])


def _as_fitted(summand: Summand, effect: Effect | None, tolerance: float) -> tuple[Summand, freedom.Face]:
    """A term on the knots of the fit, and how its coefficients are free to move. An indicator has no effect."""
    if isinstance(effect, SmoothEffect):
        summand, table = summand.on(list(effect.bases)), effect.coefficients
    elif not isinstance(effect, CurveEffect):
        return summand, freedom.Face(eye := sparse.eye_array(summand.basis.size, format="csr"), eye[:0])
    elif isinstance(held := effect.curves._held, SplineCurves):
        summand, table = summand.on([held.basis]), held.coefficients
    else:
        return summand, freedom.face_on_grid(effect.curves._structure, effect.curves._predictor, None, tolerance)
    polygons = [freedom.with_turns_placed(polygon, table) for polygon in summand.polygons]
    rows = LinearRows.stack([*margin_rows(map(Margin, polygons, summand.cells), table.size)], table.size)
    return summand, freedom.face_of_coefficients(rows, table, tolerance)
