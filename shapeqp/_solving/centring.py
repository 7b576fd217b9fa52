"""From the solution of a sum to a constant and terms whose mean over the data is 0."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Witness
from shapeqp._errors import ShapeQPError
from shapeqp._model.data.arrays import Floats
from shapeqp._solving.fill import fill
from shapeqp._solving.pipeline import UNFILLED, optimum_of


def centred_terms(form: Form, values: Floats) -> tuple[float, list[Floats]]:
    """The constant, and each term's table of coefficients."""
    model = sum_of(form)
    shares = model.design.spread(form.data.w / form.data.w.sum())
    masses, tables = (
        [
            row[span].reshape(summand.basis.shape).copy()
            for summand, span in zip(model.summands, model.design.spans, strict=True)
        ]
        for row in (shares, values[0])
    )
    for term, (summand, table, mass) in enumerate(zip(model.summands, tables, masses, strict=True)):
        if (carrier := model.carrier(term)) != term and not summand.is_linked:
            means = (table * mass).sum(axis=1, keepdims=True) / mass.sum(axis=1, keepdims=True)
            table -= means
            tables[carrier] += means
    constant = form.shift + float(values[0, 0])
    for term, (summand, table, mass) in enumerate(zip(model.summands, tables, masses, strict=True)):
        if summand.term.random:  # a label that has not been seen gets 0
            continue
        shift = _allowed(summand, table, -float((table * mass).sum()))
        table = summand.polygons[0].tidied(table + shift) if summand.is_anchored else table + shift
        tables[term], constant = _filled(summand, table), constant - shift
    return constant, tables


def _allowed(summand: Summand, table: Floats, shift: float) -> float:
    """As much of a shift as bounds on the term leave room for."""
    if not summand.is_anchored:
        return shift
    rows = summand.limits
    moved = np.abs(rows.sums) > 1e-12
    ends = (np.array([rows.lower, rows.upper]) - rows.matrix @ table.ravel())[:, moved] / rows.sums[moved]
    return float(
        np.clip(shift, min(ends.min(axis=0).max(initial=-np.inf), 0.0), max(ends.max(axis=0).min(initial=np.inf), 0.0))
    )


def _filled(summand: Summand, table: Floats) -> Floats:
    """Where a curve with a value for each x has no observation, the rule for any such curve holds."""
    form = summand.forms[0]
    if summand.term.basis or form.data.complete:
        return table
    try:
        return fill(replace(form, centre=0.0), table, Witness(table), optimum_of, form.data.cell_weights > 0)
    except ShapeQPError:
        warnings.warn(UNFILLED, stacklevel=2)
        return table
