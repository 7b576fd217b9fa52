"""The proof for splines and sums: every multiplier suits its row, and the forces on the coefficients balance.

What a row misses is like a change of its limit or its observation. The force that is left over can move the optimum by
at most its size in the inverse of the objective's curvature.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._canonical.form import Form
from shapeqp._canonical.smooth_loss import LinkedLikelihood
from shapeqp._certificate.witness import Coefficients
from shapeqp._model.data.arrays import Floats, sums_by
from shapeqp._model.tolerances import EPS, SLACK
from shapeqp._reductions.plq import PLQ


def plq_bounds(form: Form, witness: Coefficients, tol: float) -> Iterator[tuple[float, Floats]]:
    plq, point = PLQ.of(form), witness.point
    if [point.size, *map(len, witness.duals)] != [
        np.prod(plq.shape),
        *(len(block.columns) for block in plq.blocks),
    ]:
        return
    pairs = list(zip(plq.blocks, witness.duals, strict=True))
    misses = [_misses(block, duals, point) for block, duals in pairs]
    # Kinks add up twice along a curve; observations do not add up.
    missed = plq.shape[1] * (misses[0].sum() + misses[1].sum()) + sum(each.max(initial=0.0) for each in misses[2:])

    gradients, terms = np.array([_gradients(block, duals, point.size) for block, duals in pairs]).transpose(1, 0, 2)
    gradient, scores = gradients.sum(axis=0), plq.weights * (form.data.gather(point) - plq.targets)
    for group in form.data.groups:
        scores[group.observations] *= group.squared
    gradient += form.design.spread(scores)
    # The rows of the roughness are independent, so its multipliers cannot be huge in order to hide a force. Others can.
    gradient = np.sign(gradient) * np.maximum(np.abs(gradient) - 16 * EPS * terms[0], 0.0)
    left = plq.unconstrained.whitened(np.column_stack((gradient, EPS * terms[1:].sum(axis=0))))
    size = float(np.sqrt(np.sum(left**2, axis=0)).sum())

    values, seen = plq.to_user(point), plq.weights > 0
    softest = plq.weights.min(where=seen, initial=np.inf)
    yield (missed + size / np.sqrt(softest)) * plq.scale / form.unit, values
    # A light observation is held by its neighbours too.
    moves = plq.scale * (
        missed + size * np.fmin(plq.unconstrained.leverages(form.design.matrix)[seen], plq.weights[seen] ** -0.5)
    )
    yield float(moves.max()) / form.unit, values
    # A family's fit is judged by its means. Near 0 or 1 the data barely hold η, but nor does it move them.
    if form.working_for and isinstance(loss := form.working_for.groups[0].loss, LinkedLikelihood):
        yield loss.largest_change(form.working_for.predictor(values)[seen], moves), values


def _misses(block: PlqRows, duals: Floats, point: Floats) -> Floats:
    """How far each limit would have to move, beyond rounding, for the row to have this multiplier."""
    limit, inv_weight, low, high = block.numbers
    rest = block.rows.of(point) - limit - inv_weight * duals
    rest = np.maximum(np.where(duals == high, 0.0, rest), np.where(duals == low, 0.0, -rest))
    sizes = SparseRows(block.columns, np.abs(block.coefficients)).of(np.abs(point) + 1)
    return np.where((duals >= low) & (duals <= high), np.maximum(rest - SLACK / 8 * sizes, 0.0), np.inf)


def _gradients(block: PlqRows, duals: Floats, size: int) -> tuple[Floats, Floats]:
    """On each coefficient: the sum of the rows' forces, and of their sizes."""
    gradients, columns = (block.coefficients * duals[:, None]).ravel(), block.columns.ravel()
    return sums_by(columns, gradients, size), sums_by(columns, np.abs(gradients), size)
