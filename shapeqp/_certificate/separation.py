"""How far values are from a known optimum."""

from __future__ import annotations

import numpy as np

from shapeqp._compiler.fidelity import evaluate
from shapeqp._compiler.form import Form
from shapeqp._model.arrays import Floats
from shapeqp._model.tolerances import allowance


def distance(form: Form, values: Floats, other: Floats) -> float:
    """The largest difference beyond rounding, in units of y's range, at the cells that the objective sees."""
    apart = np.abs(values - other) - allowance(other, form.centre) - (form.order.noise if form.order else 0.0)
    if not (form.lam or form.fidelity.complete):
        apart = apart[form.fidelity.cell_weights > 0]
    return float(apart.max(initial=0.0)) / form.unit


def is_unique(form: Form) -> bool:
    return form.fidelity.strictly_convex and not form.structure.turns


def separation(form: Form, values: Floats, optimum: Floats) -> float:
    """The distance; or, where other optima may exist, how far ``values`` are from being as good."""
    apart = distance(form, values, optimum)
    if apart == 0 or form.fidelity.strictly_convex:
        return apart
    # All optima share the objective, and the derivative of every smooth loss.
    unlike = abs(excess(form, values, optimum))
    noise = form.fidelity.layout.gather(allowance(optimum, form.centre))
    for (term, y, w, f), (_, _, _, best) in zip(*map(form.fidelity.observed, (values, optimum)), strict=True):
        if not term.polyhedral:
            change = np.abs(evaluate(term, "derivative", y, f) - evaluate(term, "derivative", y, best)) / 2
            unlike = max(unlike, float((change - noise[term.observations])[w > 0].max()) / form.unit)
    return min(apart, unlike)


def excess(form: Form, values: Floats, reference: Floats) -> float:
    """The objective of ``values`` over that of ``reference``, beyond rounding, as a fraction of the latter.

    The cost of one light observation off by the range of y is added to the divisor, for near-perfect fits.
    """
    fidelity, best = form.fidelity, form.objective(reference)
    off = np.array([form.unit])
    floor = min((evaluate(term, "value", off, 0 * off)[0] for term in fidelity.terms if term.epigraph), default=0.0)
    reach, noise = allowance(reference, form.centre), 0.0
    if not fidelity.custom_loss:
        pull = np.maximum(np.abs(fidelity.pull(reference + reach)), np.abs(fidelity.pull(reference - reach)))
        noise = float(np.sum(pull * reach)) / form.weight_scale
    difference = form.objective(values) - best
    beyond = np.sign(difference) * max(abs(difference) - noise, 0.0)
    divisor = abs(best) + floor * fidelity.lightest / form.weight_scale
    return float(beyond / divisor) if 1e-300 < divisor < np.inf and np.isfinite(beyond) else np.inf
