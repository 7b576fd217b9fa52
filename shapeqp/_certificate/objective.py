"""The objective at a set of values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._model.penalties import Penalty
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from shapeqp._reductions.order.sparse_table import SparseTable


def objective_of(form: Form, values: Floats | SparseTable, witness: Witness | None = None) -> float:
    """The loss plus the penalty, in the user's units. A ``witness`` knows the latter better than the values show it."""
    data, penalty = form.data, witness and witness.penalty(form)
    if isinstance(values, SparseTable):
        return replace(data, layout=RAGGED_CHAIN.of(form).data.layout).value(values.values) / form.weight_scale
    if penalty is None and form.penalty:
        penalty = _penalty_at(form, form.penalty, values)
    return (data.value(values) + (penalty or 0.0)) / form.weight_scale


def _penalty_at(form: Form, penalty: Penalty, values: Floats) -> float:
    if form.on_basis:
        rows, lam = form.design.penalty_rows(form.lams)
        return lam * float(np.sum(rows.of(values.ravel()) ** 2))
    changes, widths = np.diff(values), form.structure.axis.steps
    if penalty._derivative == 2:
        changes, widths = np.diff(changes / widths), (widths[:-1] + widths[1:]) / 2
    return float(penalty.lam) * float(np.sum(np.abs(changes) ** penalty._power / widths ** (penalty._power - 1)))
