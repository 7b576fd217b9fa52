"""The proof for one convex least-squares curve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._certificate.witness import Knots
from shapeqp._compiler.form import Form
from shapeqp._compiler.special_forms import convex_form
from shapeqp._model.arrays import Floats
from shapeqp._model.tolerances import ULPS


def spline_bounds(form: Form, witness: Knots, tol: float) -> Iterator[tuple[float, Floats]]:
    """The largest mean residual that some feasible move of a convex spline could still follow."""
    convex, knots, levels = convex_form(form), witness.knots, witness.levels
    x = convex.x
    if knots[-1] != x.size - 1 or (np.diff(knots) <= 0).any() or knots[0] < 0 or (knots[0] and not convex.monotone):
        return
    right = np.repeat(np.arange(knots.size), np.diff(knots, prepend=-1))
    left = np.maximum(right - 1, 0)
    start, stop = x[knots[left]], x[knots[right]]
    width = np.where(right > 0, stop - start, 1)
    shares = np.where(right > 0, (stop - x) / width, 1.0), np.where(right > 0, (x - start) / width, 0.0)
    terms = shares[0] * levels[left], shares[1] * levels[right]
    f, noise = terms[0] + terms[1], ULPS * (np.abs(terms[0]) + np.abs(terms[1]))
    concavity = kernels.proofs.height_above_hull(x[knots], levels, ULPS)
    fall = levels[0] - levels.min() if convex.monotone else 0.0
    pull = kernels.proofs.spline_pull(x, convex.w * (convex.y - f), convex.w * noise, knots)
    yield (concavity + fall + pull) * form.scale / form.unit, convex.outward(f, form.structure.axis)
