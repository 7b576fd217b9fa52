"""The objective at a set of values."""

from __future__ import annotations

from dataclasses import replace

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
    if penalty is None and form.penalty:
        penalty = form.design.penalty_at(values, form.penalties, form.structure.axis)
    return (data.value(values) + (penalty or 0.0)) / form.weight_scale
