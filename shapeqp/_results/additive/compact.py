"""What a compact additive fit keeps: the names and types of the columns, and what each term needs to be read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._canonical.additive.terms import ends_of
from shapeqp._canonical.digest import Digest
from shapeqp._canonical.structure import Structure
from shapeqp._model.additive.covariates import Column
from shapeqp._model.additive.records import Records
from shapeqp._model.data.data import sample_of, without_observations
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect, SmoothEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.compact import thinned, without_data
from shapeqp._results.curves.fit import Fit


def compact_parts(fit: SolvedSum) -> tuple[Any, ...]:
    """The arguments of the compact ``AdditiveFit``."""
    own, none = fit._records, np.zeros(0, np.int64)
    columns = tuple(term.changed(Column.take, none) for term in own.terms)
    records = Records(own.y.take(none), None, columns, own.library, own.offset and own.offset.take(none))
    terms = tuple(term._as_recorded(map(without_data, term.constraints)) for term in fit.terms)
    effects = tuple(
        replace(_thinned(effect, bool(covariates.x[0].labels)), averages=None if term.random else fit._averages(at))
        for at, (term, effect, covariates) in enumerate(zip(terms, fit._effects, columns, strict=True))
    )
    return records, terms, fit.constant, effects, fit.objective, replace(fit._provenance, history=()), fit._link


def _thinned(effect: Effect, of_labels: bool) -> Effect:
    if isinstance(effect, CurveEffect):
        return replace(effect, curves=_thinned_curves(effect.curves, of_labels))
    if isinstance(effect, SmoothEffect):
        return replace(effect, axes=tuple(axis.like(axis.keys[ends_of(axis)]) for axis in effect.axes))
    if isinstance(effect, IsotonicEffect):
        points, values = effect.points.thinned(effect.values)
        return replace(effect, points=points, values=values)
    return effect


def _thinned_curves(curves: Fit, of_labels: bool) -> Fit:
    """Labels keep every value, splines only the ends of their range and of any window, and broken lines their knots."""
    structure, held = curves._structure, curves._held
    if of_labels:
        return _without_observations(curves, thinned(structure, np.arange(structure.axis.size)), curves._predictor)
    if isinstance(held, SplineCurves):
        return _without_observations(
            curves, thinned(structure, np.union1d(ends_of(structure.axis), structure.joints)), held
        )
    return curves.compact()


def _without_observations(curves: Fit, structure: Structure, held: Any) -> Fit:
    data = without_observations(curves.names, structure.axis, curves._sample.form, curves._sample.library)
    how = replace(curves._provenance, history=())
    return Fit(data, sample_of(data).layout, structure, held, curves.objective, how, digest=Digest(False, None))
