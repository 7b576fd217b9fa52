"""The proof for separate unimodal least-squares curves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._certificate.order import confines, smallest_radius
from shapeqp._certificate.witness import Witness
from shapeqp._compiler.arrangement import Arrangement
from shapeqp._compiler.fidelity import Fidelity
from shapeqp._compiler.form import Form
from shapeqp._compiler.order_form import OrderForm
from shapeqp._compiler.special_forms import separate_peaks
from shapeqp._compiler.structure import Structure
from shapeqp._model.arrays import Floats
from shapeqp._model.axis import Axis
from shapeqp._model.shapes.bounds import Bound
from shapeqp._model.tolerances import TIE


def peak_bounds(form: Form, witness: Witness, tol: float) -> Iterator[tuple[float, Floats]]:
    """Each flank is optimal, and no other peak gives a smaller loss."""
    values, bounds, errors = witness.values, separate_peaks(form) or [], []
    for f, y, w, limits in zip(values, form.fidelity.cell_means, form.fidelity.cell_weights, bounds, strict=True):
        curve, top = np.array([f, y, w]), int(f.argmax())
        flanks = curve[:, :top], curve[:, top:][:, ::-1]
        errors += [_flank_error(form, flank.copy(), limits, tol) for flank in flanks if flank.size]
        errors.append(_gain_of_other_peaks(form, top, y, w / w.max(), limits))
    yield float(np.max(errors)), values


def _flank_error(form: Form, flank: Floats, limits: tuple[float, float], tol: float) -> float:
    """``flank`` holds the rows f, y and w of a stretch that must rise."""
    f, y, w = flank[:, None]
    axis = Axis(f.size)
    parts = (Bound(None, 0, 0, f.size, *limits),) if form.structure.bounds else ()
    fidelity = replace(Fidelity.of_targets(axis, y), w=w.ravel(), all_positive=False)
    rising = Arrangement([0.0], [0], [False], np.zeros(2, np.bool_))
    order = OrderForm(Structure((0,), axis, parts), fidelity, rising, form.centre)
    return smallest_radius(lambda radius: confines(order, f, radius * form.unit), tol)


def _gain_of_other_peaks(form: Form, top: int, y: Floats, w: Floats, limits: tuple[float, float]) -> float:
    """Over the cost of the lightest point missed by one unit. Sums run outwards, past no outlier but those between."""
    y, (lower, upper) = form.standard(y), form.standard(np.array(limits))
    rising = kernels.proofs.rising_costs(y, w, lower, upper)
    falling = kernels.proofs.rising_costs(y[::-1].copy(), w[::-1].copy(), lower, upper)[::-1]
    doubt = TIE * (np.abs(rising) + np.abs(falling))
    gains = (falling - rising - doubt)[top:], (rising - falling - doubt)[:top][::-1]
    return max(gain.cumsum().max(initial=0.0) for gain in gains) / w[w > 0].min() * (form.scale / form.unit) ** 2
