"""Choosing the weight of the roughness penalty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._compiler.fidelity import evaluate
from shapeqp._compiler.form import Form
from shapeqp._compiler.program_size import count_variables, why_no_program
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.arrays import Ints
from shapeqp._model.penalty import Roughness
from shapeqp._solving.pipeline import optimum_of

_MOST_CANDIDATES = 15
_MOST_VARIABLES = 100_000


def choose_lam(form: Form, penalty: Roughness) -> float:
    """The candidate with the least held-out loss, on the form's scale of weights; the smoothest among equals."""
    if form.fidelity.custom_loss:
        raise UnsupportedError(why_no_program(form))
    if count_variables(form) > _MOST_VARIABLES:
        raise UnsupportedError(
            f'Roughness("cv") solves up to {_MOST_CANDIDATES * penalty.folds} QPs, so each is limited to '
            f"{_MOST_VARIABLES:,} variables and these have {count_variables(form):,}; round x, or give lam"
        )
    folds = _draw_folds(form, penalty)
    splits = [
        (form.fidelity.only(folds != fold), form.fidelity.only(folds == fold)) for fold in np.unique(folds[folds >= 0])
    ]
    candidates = _candidates(form)
    scores = [
        sum(held.value(optimum_of(replace(form, fidelity=kept, lam=lam)).values) for kept, held in splits)
        for lam in candidates
    ]
    return next(lam for lam, score in zip(candidates, scores, strict=True) if score <= min(scores) * (1 + 1e-9))


def _candidates(form: Form) -> list[float]:
    """Penalties that smooth over the whole range of x down to a few grid steps, a factor of √10 apart or more.

    A spline with penalty lam averages over a width of (lam / density of weight)^¼. A loss that grows more
    slowly than a square counts as that much less weight.
    """
    fidelity, (count, size) = form.fidelity, form.shape
    residual = np.array([0.1, -0.1]) * form.unit
    growth = np.mean([evaluate(term, "value", residual, 0 * residual) / residual**2 for term in fidelity.terms])
    widest = float(fidelity.w.sum() / count * growth) * form.structure.axis.span**3
    decades = min(4 * np.log10(size), 10.0)
    return (widest * np.logspace(0, -decades, min(int(2 * decades) + 1, _MOST_CANDIDATES))).tolist()


def _draw_folds(form: Form, penalty: Roughness) -> Ints:
    """Deal each curve's observations out in runs along x, so that row order does not matter. −1 is never held out.

    A curve's first and last observation always stay in, so that held-out points are interpolated.
    """
    fidelity, layout, random = form.fidelity, form.fidelity.layout, np.random.default_rng(penalty.seed)
    folds = np.full(fidelity.y.size, -1)
    for curve in range(form.shape[0]):
        span = layout.span(curve)
        ranked = np.lexsort((fidelity.w[span], fidelity.y[span], layout.columns(curve)))
        inner = span.start + ranked[fidelity.w[span][ranked] > 0][1:-1]
        hand = np.arange(min(penalty.folds, max(inner.size, 1)))
        hands = np.tile(hand, (inner.size // hand.size + 1, 1))
        folds[inner] = random.permuted(hands, axis=1).ravel()[: inner.size]
    if folds.max() < 0:
        raise DataError('Roughness("cv") needs a curve with three or more observations')
    return folds
