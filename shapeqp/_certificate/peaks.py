"""The proof for separate unimodal least-squares curves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.form import Form
from shapeqp._certificate.order import order_bounds
from shapeqp._certificate.witness import Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._model.tolerances import TIE
from shapeqp._reductions.turns import separate_peaks, with_turns_in


def peak_bounds(form: Form, witness: Witness, tol: float) -> Iterator[tuple[float, Floats]]:
    """Each flank is optimal, and no other peak gives a smaller loss."""
    values, data = witness.values, form.data
    tops = values.argmax(axis=1).tolist()
    curves = zip(tops, data.cell_means, data.cell_weights, separate_peaks(form) or (), strict=True)
    gain = np.max([_gain_of_other_peaks(form, top, y, w / w.max(), limits) for top, y, w, limits in curves])
    flanks = with_turns_in(form, [(tops[turn.curve] - 1, tops[turn.curve]) for turn in form.structure.turns])
    for error, optimum in order_bounds(flanks, Witness(values), tol):
        yield float(np.maximum(error, gain)), optimum


def _gain_of_other_peaks(form: Form, top: int, y: Floats, w: Floats, limits: tuple[float, float]) -> float:
    """Over the cost of the lightest point missed by one unit. Sums run outwards, past no outlier but those between."""
    y, (lower, upper) = form.standard(y), form.standard(np.array(limits))
    rising = kernels.proofs.rising_costs(y, w, lower, upper)
    falling = kernels.proofs.rising_costs(y[::-1].copy(), w[::-1].copy(), lower, upper)[::-1]
    rounding = TIE * (np.abs(rising) + np.abs(falling))
    gains = (falling - rising - rounding)[top:], (rising - falling - rounding)[:top][::-1]
    return max(gain.cumsum().max(initial=0.0) for gain in gains) / w[w > 0].min() * (form.scale / form.unit) ** 2
