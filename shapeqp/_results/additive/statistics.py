"""The summary of an additive fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import zip_longest

import numpy as np
from scipy import sparse

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.compile import compile_sum
from shapeqp._canonical.additive.sum import Sum, design_at, sum_of
from shapeqp._canonical.additive.summand import Margin, Summand, margin_rows
from shapeqp._canonical.additive.terms import as_solved, is_straight
from shapeqp._inference import degrees_of_freedom as freedom
from shapeqp._inference.deviance import Fitted
from shapeqp._inference.intervals.additive import Mean
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats, sums_by
from shapeqp._model.families.base import link_of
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


@one_blas_thread
@np.errstate(all="ignore")
def summary_of_terms(fit: SolvedSum) -> Summary:
    fit._need_observations("observations to summarise")
    used, notes, loss = fit._records.used, Notes(), fit._provenance.losses[0]
    w = np.ones(used.y.values.size) if used.w is None else used.w
    fitted = with_deviance(fit.loss, used.y.values, w, fit._link.mean(fit._predictor), used.offsets)
    compiled = cache(partial(_compiled, fit))
    dofs = notes.unless_refused("degrees of freedom", partial(_dof, fit, w, fitted, compiled), len(fit))
    rows = [] if _is_lone(fit) else [Row("(constant)", "", "", "level", fit.constant, degrees_of_freedom=1.0)]
    for term, dof in enumerate(dofs):
        first, *others = *_rows(fit, term, notes), *_missing_rows(fit, term, notes, compiled)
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
    first = fit._effects[0]
    return (
        len(fit) == 1 and not fit.constant and isinstance(first, CurveEffect | IsotonicEffect) and first.missing is None
    )


def _name(term: Term) -> str:
    return ", ".join(map(str, term._columns)) + ("" if term.by is None else f" by {term.by}")


def _rows(fit: SolvedSum, number: int, notes: Notes) -> Iterator[Row]:
    term, effect, covariates = fit.terms[number], fit._effects[number], fit._records.used.terms[number]
    name, values, present = _name(term), fit._term_fitted(number), ~covariates.missing
    if isinstance(effect, RandomEffect):
        yield Row(name, "", "", "standard deviation", effect.variance**0.5)
        return
    if not isinstance(effect, CurveEffect):
        yield Row(name, "", "", *size_of(values[present], None))
        return
    groups, labels = [""] if term.by is None else list(map(str, effect.curves.names)), covariates.x[0].labels
    if labels is not None:
        table, rows = fit._to_link.mean(effect.curves.values), covariates.in_every_group(np.arange(float(len(labels))))
        errors = notes.unless_refused("standard errors", partial(_errors_at, fit, number, rows), table.size)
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
            yield Row(name, group, "", *size_of(values[present & (covariates.groups == code)], direction))


def _missing_rows(fit: SolvedSum, number: int, notes: Notes, compiled: Callable[[], Sum]) -> Iterator[Row]:
    """The effect of a missing value in each group that has one."""
    term, covariates = fit.terms[number], fit._records.used.terms[number]
    if not covariates.has_missing:
        return
    missing = np.flatnonzero(covariates.missing)
    codes, firsts = np.unique(covariates.groups[missing], return_index=True)
    rows, groups = covariates.changed(Column.take, missing[firsts]), covariates.by.labels if covariates.by else [""]
    errors = notes.unless_refused("standard errors", partial(_errors_at, fit, number, rows), codes.size)
    indicator = compiled().indicators.get(number)
    for code, effect, error in zip(codes, fit._term_fitted(number)[missing[firsts]], errors, strict=True):
        if indicator is None or not indicator[0].codes[code]:
            notes.add(f"Other terms tell which rows lack {term.column!r}, and so have the effect of that in theirs.")
            error = np.nan
        yield Row(_name(term), str([*(groups or ()), "(missing)"][code]), "(missing)", "effect", effect, error)


def _errors_at(fit: SolvedSum, term: int, rows: Covariates) -> Floats:
    """Of a term about its mean; or about that of each group, if other terms have those groups too."""
    if not fit._shares_groups(term):
        return _standard_errors(fit, term, rows, fit._term_mean(term))
    fitted, errors = fit._records.used.terms[term].groups, np.empty(rows.groups.size)
    for group in np.unique(rows.groups):
        own, mean = rows.groups == group, fit._term_mean(term, (fitted == group) | (group == rows.group_count))
        errors[own] = _standard_errors(fit, term, rows.changed(Column.take, own), mean)
    return errors


def _standard_errors(fit: SolvedSum, term: int, rows: Covariates, mean: Mean | None) -> Floats:
    errors = fit._errors
    return errors._pilot.pointwise.at(errors._term_rows(term, rows), errors._level_of(term, mean)[0]).error


def _compiled(fit: SolvedSum) -> Sum:
    """The terms once more, on provisional knots, and without any constraint that a saved fit has lost."""
    records = fit._records.for_fitting(Squared())
    kept = (
        term._with(constraints=[each for each in term.constraints if isinstance(each, Constraint)])
        for term in fit.terms
    )
    return sum_of(compile_sum(records, [as_solved(*pair) for pair in zip(kept, records.terms, strict=True)], Squared()))


def _dof(fit: SolvedSum, w: Floats, fitted: Fitted | None, compiled: Callable[[], Sum]) -> Floats:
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
    model, lams = compiled(), [effect.lam or 0.0 for effect in fit._effects]
    weights = fitted.working_weights if fitted and any(lams) else w
    on_splines = [term for term, summand in zip(fit.terms, model.summands, strict=False) if summand.term.basis]
    check_for_dof(tuple(each for term in on_splines for each in term.constraints), any(lams) and not fitted)
    summands, faces = [], []
    for term, (summand, effect) in enumerate(zip_longest(model.summands, fit._effects)):
        summand, face = _as_fitted(summand, effect, tolerance_of(how, True))
        pins = 1 if model.carrier(term) == term or summand.is_linked else summand.basis.shape[0]
        summands.append(summand)
        faces.append(face if summand.term.random else face.pinned(pins))
    design, owners = design_at(summands, [each.covariates for each in summands]), [*range(len(fit)), *model.indicators]
    lams = [lam / weights.max() for lam in lams] + [0.0] * len(model.indicators)
    return sums_by(np.array(owners), freedom.dof_of_terms(faces, design, weights / weights.max(), lams), len(fit))


def _as_fitted(summand: Summand, effect: Effect | None, tolerance: float) -> tuple[Summand, freedom.Face]:
    """A term on the knots of the fit, and how its coefficients are free to move. An indicator has no ``effect``."""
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
