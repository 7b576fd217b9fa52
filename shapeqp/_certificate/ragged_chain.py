"""The proof of ``order.py`` for a ragged chain, which is held at its points alone.

Values that are feasible at the points extend to a feasible table, and the loss sees no other cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.form import Form
from shapeqp._certificate.order import gains_at, keeps_bounds, smallest_radius
from shapeqp._certificate.witness import AtPoints
from shapeqp._model.data.arrays import Floats
from shapeqp._model.parts import excess
from shapeqp._model.tolerances import allowance
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN, RaggedChain


def measures_at_points(form: Form, values: Floats, canonical: Floats, tol: float) -> tuple[float, float]:
    """The violation and the gap of the user's ``values``, with the ``canonical`` ones as their witness."""
    ragged = RAGGED_CHAIN.of(form)
    if not (np.isfinite(values).all() and np.isfinite(canonical).all()):
        return math.inf, math.inf
    with np.errstate(over="ignore", invalid="ignore"):
        level, (lower, upper) = values - ragged.offsets, ragged.points.bounds or (-np.inf, np.inf)
        highest = kernels.plane_proofs.highest_beneath(*ragged.points.rising, level)
        breach = max(excess(highest - ragged.noise, level), excess(lower, values), excess(values, upper)) / form.unit
        if form.data.custom_loss and not math.isfinite(ragged.data.value(values)):
            return breach, math.inf
        if values is not canonical:
            highest = kernels.plane_proofs.highest_beneath(*ragged.points.rising, canonical)
        if not np.array_equal(highest, canonical):
            return breach, math.inf
        gap = smallest_radius(lambda radius: _confines(ragged, canonical, radius * form.unit), tol)
        if values is not canonical:
            optimum = canonical + ragged.offsets
            apart = np.abs(values - optimum) - allowance(optimum, form.centre) - ragged.noise
            gap += float(apart[ragged.w > 0].max(initial=0.0)) / form.unit
    return breach, gap


def ragged_bounds(form: Form, witness: AtPoints, tol: float) -> Iterator[tuple[float, Floats]]:
    """For judging a table: the witness at the cells of its points, which is all that a distance looks at."""
    ragged = RAGGED_CHAIN.of(form)
    optimum, canonical = np.zeros(form.shape), witness.canonical
    optimum.ravel()[form.data.layout.cells] = (canonical + ragged.offsets)[ragged.points.of_observations]
    yield measures_at_points(form, canonical + ragged.offsets, canonical, tol)[1], optimum


def _confines(ragged: RaggedChain, f: Floats, radius: float) -> bool:
    """Whether the ordered values ``f`` keep their bounds, and an optimum is proven to lie within ``radius``."""
    reach = radius + ragged.noise + allowance(f, ragged.centre) + 1e-300
    if not keeps_bounds(ragged, f, reach):
        return False
    for direction, order in (1, ragged.points.rising), (-1, ragged.points.falling):
        gains = gains_at(ragged, f + direction * reach, direction)
        if not ((gains < np.inf).all() and kernels.plane_proofs.no_descent_in_plane(*order, f, gains)):
            return False
    return True
