"""The proof for splines and sums: every multiplier is a subgradient of its row, and the Lagrangian is stationary.

What a row misses is like a change of its limit or its observation. The gradient that remains can move the optimum by at
most its norm in the inverse of the objective's Hessian.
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
    if point.size != np.prod(plq.shape) or list(map(len, witness.duals)) != [len(each.columns) for each in plq.blocks]:
        return
    pairs = list(zip(plq.blocks, witness.duals, strict=True))
    misses = [_misses(block, duals, point) for block, duals in pairs]
    # Errors in second differences are summed twice along a curve; those in observations do not add up.
    missed = plq.shape[1] * (misses[0].sum() + misses[1].sum()) + sum(each.max(initial=0.0) for each in misses[2:])

    gradients, terms = np.array([_gradients(block, duals, point.size) for block, duals in pairs]).transpose(1, 0, 2)
    gradient, derivatives = gradients.sum(axis=0), plq.weights * (form.data.gather(point) - plq.targets)
    for group in form.data.groups:
        derivatives[group.observations] *= group.squared
    gradient += form.design.spread(derivatives)
    # The roughness has independent rows, so huge multipliers cannot cancel there and hide a gradient. Others can.
    gradient = np.sign(gradient) * np.maximum(np.abs(gradient) - 16 * EPS * terms[0], 0.0)
    left = plq.unconstrained.whitened(np.column_stack((gradient, EPS * terms[1:].sum(axis=0))))
    size = float(np.sqrt(np.sum(left**2, axis=0)).sum())

    values, seen = plq.to_user(point), plq.weights > 0
    lightest = plq.weights.min(where=seen, initial=np.inf)
    yield (missed + size / np.sqrt(lightest)) * plq.scale / form.unit, values
    # The fit at a light observation is determined by its neighbours too.
    moves = plq.scale * (
        missed + size * np.fmin(plq.unconstrained.leverages(form.design.matrix)[seen], plq.weights[seen] ** -0.5)
    )
    yield float(moves.max()) / form.unit, values
    # A family's fit is judged by its means. Near 0 or 1 the data barely determine η, but nor does it move them.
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
    """On each coefficient: the block's part of the gradient, and the sum of the sizes of its terms."""
    gradients, columns = (block.coefficients * duals[:, None]).ravel(), block.columns.ravel()
    return sums_by(columns, gradients, size), sums_by(columns, np.abs(gradients), size)
