"""A problem of curves as a sum with one term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shapeqp._canonical.additive.compile import compile_sum, of_summands
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.compile import compile_form
from shapeqp._canonical.form import Form
from shapeqp._canonical.structure import state_constraints
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.sample import Sample
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.shapes import Order, Ordered
from shapeqp._model.spline import Spline


def curves_as_sum(sample: Sample, constraints: Sequence[Constraint], loss: Loss) -> tuple[Form, Records]:
    """They are splines; or labels, if there is only one x."""
    (y, w), layout, names = sample.filled(), sample.layout, sample.names
    rows = np.flatnonzero(w)
    curves, columns = np.divmod(layout.cells[rows], layout.axis.size)
    labels = Column("curve", 1.0 * curves, names)
    covariates = Covariates((Column("x", layout.axis.keys[columns]),), labels if len(names) > 1 else None)
    records = Records(Column("y", y[rows]), Column("weights", w[rows]), (covariates,))
    if layout.axis.size > 1:
        own = compile_form(sample, constraints, [Squared()] * len(names), spline=Spline())
        term = Term("x", constraints, by="curve" if covariates.by else None)
        form = of_summands(records, [Summand(term, covariates, (own,), None)], loss)
    else:
        orders = state_constraints(sample, layout, constraints).of(Order)
        term = Term(
            "curve", [Ordered(names[part.curve], names[part.above], gap=part.gap) for part in orders], basis=None
        )
        form = compile_sum(records := replace(records, terms=(Covariates((labels,), None),)), [term], loss)
    return replace(form, dependence=sample.dependence and sample.dependence.take(rows)), records
