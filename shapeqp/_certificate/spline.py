"""The proof for one convex least-squares curve."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._certificate.witness import Knots
from shapeqp._compiler.form import Form
from shapeqp._compiler.special_forms import convex_form
from shapeqp._model.tolerances import ULPS


def spline_error(form: Form, witness: Knots) -> float:
    """The largest mean residual that some feasible move of a convex spline could still follow."""
    convex, knots = convex_form(form), witness.knots
    x, f = convex.x, convex.inward(witness.values)
    if knots[-1] != x.size - 1 or (np.diff(knots) <= 0).any() or knots[0] < 0 or (knots[0] and not convex.monotone):
        return np.inf
    levels = f[knots]
    left = np.clip(knots.searchsorted(np.arange(x.size)) - 1, 0, None)
    right = np.minimum(left + 1, knots.size - 1)
    width = x[knots[right]] - x[knots[left]]
    along = np.clip((x - x[knots[left]]) / np.where(width > 0, width, 1.0), 0.0, 1.0)
    # A value is known only to the rounding of the two knots that it lies between.
    noise = ULPS * (np.maximum(np.abs(levels[left]), np.abs(levels[right])) + abs(form.centre) / form.scale)
    off_spline = np.max(np.abs(levels[left] + along * (levels[right] - levels[left]) - f) - noise, initial=0.0)
    rounding = ULPS * abs(form.centre) / form.scale
    concavity = kernels.proofs.height_above_hull(x[knots], levels)
    fall = levels[0] - levels.min() if convex.monotone else 0.0
    pull = kernels.proofs.spline_pull(x, convex.w * (convex.y - f), convex.w * noise, knots)
    return float(off_spline + max(concavity + fall - rounding, 0.0) + pull) * form.scale / form.unit
