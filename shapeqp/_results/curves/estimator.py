"""What the estimates of a fit's curves are made from."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._inference.estimates.estimator import Estimator
from shapeqp._inference.estimates.evaluator import Evaluator
from shapeqp._inference.estimates.limits import PilotCurves
from shapeqp._model.data.arrays import Floats
from shapeqp._model.expressions.calculus import BrokenLines
from shapeqp._model.families.base import link_of
from shapeqp._model.links import IDENTITY, Reversed
from shapeqp._results.curves.band import check_penalty
from shapeqp._results.curves.reading import Solved


def evaluator_of(fit: Solved) -> Evaluator:
    # A fit that is only ordered is held in the units of y, whatever its link.
    to_link = (IDENTITY if own == fit._link else Reversed(own.name, link=own) for own in map(link_of, fit._losses))
    links = [{"response": fit._link, "link": own} for own in to_link]
    layout, sample, held = fit._layout, fit._sample, fit._held
    breaks = layout.axis.positions - layout.axis.positions[0]
    observed = (sample.observed_columns(curve, layout) for curve in range(len(fit)))
    ranges = np.array([breaks[[own.min(), own.max()] if own.size else [0, -1]] for own in observed])
    pieces, table = (
        (held.basis.from_zero, held.coefficients)
        if isinstance(held, SplineCurves)
        else (BrokenLines(breaks), fit._predictor)
    )
    return Evaluator(layout.axis, pieces, [*table[:, None]], links, ranges, sample.index, is_fit=True)


def estimator_of(fit: Solved) -> Estimator:
    check_penalty(fit)
    errors, inputs, first = fit._errors, fit._errors.inputs, fit._layout.axis.positions[0]
    errors.check_for_estimates()
    evaluator, interval = evaluator_of(fit), cache(errors.interval)

    @cache
    def pilot_curves() -> PilotCurves:
        pilot, method = errors.for_estimates()
        links = [{"response": link_of(loss), "link": IDENTITY} for loss in inputs.losses]
        tables = [*inputs.scale * pilot.pointwise.mean.reshape(len(fit), 1, -1)]
        own = replace(evaluator, pieces=pilot.splines.from_zero, tables=tables, links=links, is_fit=False)
        return PilotCurves(own, pilot.pointwise, inputs.scale, method)

    def pointwise(curve: int, scale: str, places: Floats, level: float) -> tuple[Floats, str]:
        envelope, method = interval(level)
        positions = (first + places).clip(*envelope.positions[[0, -1]])
        return np.array(replace(envelope, link=evaluator.links[curve][scale]).at(positions))[:, curve], method

    def reaching(curve: int, scale: str, y: float, level: float) -> tuple[Floats, str]:
        envelope, method = interval(level)
        ends = envelope.span(curve, float(evaluator.links[curve][scale].predictor(y)))
        return np.array(ends)[:, None] - first, method

    return Estimator(evaluator, fit._structure, inputs.penalised, pilot_curves, pointwise, reaching)
