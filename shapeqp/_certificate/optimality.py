"""First-order proofs for general rows and for convex splines, and the comparison of all peaks."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._certificate.order import SLACK, confines, smallest_radius
from shapeqp._certificate.violation import ULPS
from shapeqp._certificate.witness import Knots, Multipliers
from shapeqp._compiler.arrangement import Arrangement
from shapeqp._compiler.fidelity import Fidelity, Term
from shapeqp._compiler.form import Form
from shapeqp._compiler.order_form import OrderForm
from shapeqp._compiler.special_forms import convex_form
from shapeqp._compiler.structure import Structure
from shapeqp._model.arrays import EPS, Floats
from shapeqp._model.axis import Axis
from shapeqp._model.layout import Layout
from shapeqp._model.losses import Squared
from shapeqp._model.parts import Bound

# Multipliers can be made huge at will along redundant rows, so the rounding that they excuse is capped.
_MOST_EXCUSED = 1e-8


def kkt_error(form: Form, witness: Multipliers) -> float:
    """How far the data and the limits must move for the witness to meet the KKT conditions exactly."""
    program, z, multipliers = witness.program, witness.z, witness.multipliers
    level = program.A @ z
    miss = np.maximum(program.lower - level, level - program.upper)
    miss = np.where(multipliers > 0, np.abs(level - program.upper), miss)
    miss = np.where(multipliers < 0, np.abs(level - program.lower), miss)
    # Misses add up along a curve, so they are summed.
    primal = np.maximum(miss - 16 * EPS * (program.magnitudes @ np.abs(z)), 0.0).sum()

    force = program.curvature * z + program.q + program.A.T @ multipliers
    size = np.abs(program.curvature * z) + np.abs(program.q) + program.magnitudes.T @ np.abs(multipliers)
    softest = program.stiffness[: form.cells].min()
    excused = np.minimum(16 * EPS * size, _MOST_EXCUSED * np.maximum(program.stiffness, softest))
    dual = ((np.abs(force) - excused) / program.stiffness).max(initial=0.0)
    error = float(primal + dual) - SLACK * (program.scale > form.scale)
    error += np.abs(program.values(z) - witness.values).max() / program.scale
    return max(error, 0.0) * program.scale / form.unit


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
    off_spline = np.abs(levels[left] + along * (levels[right] - levels[left]) - f).max()
    concavity = kernels.proofs.height_above_hull(x[knots], levels)
    fall = levels[0] - levels.min() if convex.monotone else 0.0
    pull = kernels.proofs.spline_pull(x, convex.w * (convex.y - f), knots)
    rounding = ULPS * abs(form.centre) / form.scale * (2 + convex.w.max())
    return max(off_spline + concavity + fall + pull - rounding, 0.0) * form.scale / form.unit


def peak_error(form: Form, values: Floats, bounds: list[tuple[float, float]], tol: float) -> float:
    """For separate unimodal curves: each flank is optimal, and no other peak gives a smaller loss."""
    error = 0.0
    for f, y, w, (lower, upper) in zip(
        values, form.fidelity.cell_means, form.fidelity.cell_weights, bounds, strict=True
    ):
        top = int(f.argmax())
        for flank in [slice(top), slice(None, top - 1 if top else None, -1)][not top :]:
            error = max(
                error,
                _flank_error(form, f[flank].copy(), y[flank].copy(), w[flank].copy(), lower, upper, tol),
            )
        noise = ULPS * np.abs(f) / form.scale
        f, y, (lower, upper) = (form.standard(np.asarray(item)) for item in (f, y, (lower, upper)))
        w = w / w.max()
        rising = kernels.proofs.rising_losses(y, w, lower, upper)
        falling = kernels.proofs.rising_losses(y[::-1].copy(), w[::-1].copy(), lower, upper)
        best = float((rising + falling[::-1]).min())
        excess = np.sum(w * np.maximum(np.abs(y - f) - noise, 0.0) ** 2) - best
        error = max(error, excess / (best + w[w > 0].min()))
    return error


def _flank_error(form: Form, f: Floats, y: Floats, w: Floats, lower: float, upper: float, tol: float) -> float:
    axis = Axis(f.size)
    parts = (Bound(None, 0, 0, f.size, lower, upper),) if form.structure.bounds else ()
    term = Term(Squared(), slice(0, 1), slice(0, f.size))
    fidelity = Fidelity(Layout(axis, np.array([0, f.size]), shared=True), (term,), y, w, 0.0, False)
    rising = Arrangement([0.0], [0], [False], np.zeros(2, np.bool_))
    order = OrderForm(Structure((0,), axis, parts), fidelity, rising, form.centre)
    return smallest_radius(lambda radius: confines(order, f[None], radius * form.unit), tol)
