"""What the estimates of a term's curves are made from. A term is on the link's scale."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.estimates.estimator import Estimator
from shapeqp._inference.estimates.evaluator import Evaluator
from shapeqp._inference.estimates.limits import PilotCurves
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.data.arrays import Floats, as_level
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.calculus import BrokenLines
from shapeqp._model.expressions.tree import READINGS, Tree
from shapeqp._model.links import IDENTITY
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.estimator import estimator_of, evaluator_of
from shapeqp._results.curves.fit import Fit
from shapeqp._results.estimate import Estimate


def estimator_of_term(model: SolvedSum, term: int, curves: Fit) -> Estimator:
    if model._is_one_term:
        return estimator_of(curves._under(model._link))
    errors, own, axis = model._errors, model._records.used.terms[term], curves._layout.axis
    evaluator = replace(evaluator_of(curves), links=[{"link": model._to_link}] * len(curves))

    @cache
    def pilot_curves() -> PilotCurves:
        model._errors.warn_if_correlated()
        splines, uncertainty = errors.of_term(term, model._term_mean(term))
        tables, links = [*uncertainty.mean.reshape(len(curves), 1, -1)], [{"link": IDENTITY}] * len(curves)
        pilot = replace(evaluator, pieces=splines.from_zero, tables=tables, links=links, is_fit=False)
        return PilotCurves(pilot, uncertainty, 1.0, errors.method("estimate"))

    def pointwise(curve: int, _: str, places: Floats, level: float) -> tuple[Floats, str]:
        by = own.by and replace(own.by, values=np.full(places.size, float(curve)))
        x = Column(own.x[0].name, axis.key_at(axis.positions[0] + places))
        return model._term_limits(term, Covariates((x,), by), level)

    is_smooth = isinstance(curves._held, SplineCurves)
    return Estimator(
        evaluator, curves._structure, is_smooth, pilot_curves, pointwise, has_levels=not model._shares_groups(term)
    )


def estimate_of_labels(model: SolvedSum, term: int, values: Floats, tree: Tree, level: float) -> Estimate:
    """Each label is read as a level curve of that name."""
    (column,), by = model._records.terms[term]
    if by is not None or model.terms[term].random:
        raise UnsupportedError(
            "expressions are for a term of plain labels; for one with by= or random=, use interval()"
        )
    if None in tree.names or any(each.operation in READINGS for each in tree.walk()):
        raise DataError(f"{tree}: a label has one value; name labels and combine them, as in curve('b') - curve('a')")
    axis, pieces, links = Axis(1), BrokenLines(np.zeros(1)), [{"link": IDENTITY}] * values.size
    fit = Evaluator(
        axis, pieces, [*values[:, None, None]], links, np.zeros((values.size, 2)), column.number, is_fit=True
    )
    uncertainty, method = model._errors.of_term(term, model._term_mean(term))[1], model._errors.method("estimate")
    pilot_curves = PilotCurves(
        replace(fit, tables=[*uncertainty.mean[:, None, None]], is_fit=False), uncertainty, 1.0, method
    )
    answers = Estimator(fit, Structure(column.labels or (), axis, ()), False, lambda: pilot_curves)
    with one_blas_thread:
        found = answers.of(tree.on_scale("link"), np.zeros(1), level := as_level(level))[0][:, 0].tolist()
    return Estimate(found[0], found[1], found[2], None, None, level, method, str(tree), model._records.library)
