"""The objective at a set of values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from shapeqp._reductions.order.sparse_table import SparseTable


def objective_of(form: Form, values: Floats | SparseTable, witness: Witness | None = None) -> float:
    """The loss plus the penalty, in the user's units. A ``witness`` knows the latter better than the values show it."""
    data, penalty = form.data, witness and witness.penalty(form)
    if isinstance(values, SparseTable):
        return replace(data, layout=RAGGED_CHAIN.of(form).data.layout).value(values.values) / form.weight_scale
    if penalty is None and form.lam and form.on_basis:
        levelled = values if form.sum else values - values[:, :1]
        penalty = form.relative_lam * float(np.sum(form.bends.of(levelled.ravel()) ** 2))
    elif penalty is None and form.lam:
        steps = form.structure.axis.steps
        bends = np.diff(np.diff(values, axis=1) / steps, axis=1)
        penalty = form.lam * float(np.sum(bends**2 / ((steps[:-1] + steps[1:]) / 2)))
    return (data.value(values) + (penalty or 0.0)) / form.weight_scale
