"""Estimating a family's own parameter, in turn with the fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from shapeqp._basis.bases import InterceptBasis
from shapeqp._canonical.form import Form
from shapeqp._canonical.smooth_loss import Likelihood
from shapeqp._errors import ConvergenceError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family
from shapeqp._solving.pipeline import optimum_of

# The smoothness is chosen anew until the variance moves by less than this share. Knots must not flip to and fro.
_SETTLED, _MOST_CHOICES = 0.1, 8
_MOST_ROUNDS = 100


def with_family_estimated(form: Form, choose: Callable[[Form], Form]) -> Form:
    """``choose`` settles all else that is chosen from the data."""
    stated, chosen = form.family, choose(form)
    if stated is None or not stated._is_open:
        return chosen
    seen = form.data.w > 0
    y, weights = form.data.y[seen], form.data.w[seen] / form.weight_scale
    estimates: list[float] = []  # since the smoothness was last chosen, or a leap was made
    before, change, choosing = math.inf, math.inf, True
    for done in range(_MOST_ROUNDS):
        values = optimum_of(chosen).values
        means = chosen.seen(values)
        estimates.append(stated._estimate(y, means, weights, _random_leverages(chosen, values)[seen]))
        family = stated._given(estimates[-1])
        variance = family._variance(float(means.max())) or 1.0
        last, change, before = change, abs(before / variance - 1), variance
        # Near the limit of a parameter, rounding decides its last digits.
        if change < 1e-9 or last <= change < 1e-6:
            return _given(chosen, family)
        if choosing := choosing and change > _SETTLED and done < _MOST_CHOICES:
            chosen, estimates = choose(_given(form, family)), []
            continue
        if len(estimates) == 3:
            estimates = [_extrapolated(*estimates)]
            before = stated._given(estimates[0])._variance(float(means.max())) or 1.0
        chosen = _given(chosen, stated._given(estimates[-1]))
    raise ConvergenceError(f"the estimate for {stated!r} does not settle; give it as a number")


def _given(form: Form, family: Family) -> Form:
    (group,) = form.data.groups
    loss = replace(cast(Likelihood, group.objective), stated=family)
    group = replace(group, reported=loss) if group.reported else replace(group, loss=loss)
    return replace(form, data=replace(form.data, groups=(group,)), family=family)


def _extrapolated(first: float, second: float, third: float) -> float:
    """Aitken's limit of a series that converges slowly."""
    ratio = (third - second) / (second - first or math.inf)
    return third + float(np.clip((third - second) * ratio / (1 - ratio), -1, 1)) if -1 < ratio < 1 else third


def _random_leverages(form: Form, values: Floats) -> Floats:
    """How much of each observation's own value its random intercepts follow."""
    data, design, leverages = form.data, form.design, np.zeros(form.data.y.size)
    for basis, span, lam in zip(design.bases, design.spans, form.lams, strict=False):
        if isinstance(basis, InterceptBasis):
            weights = data.w * cast(Likelihood, form.likelihood).fisher(data.y, data.predictor(values))[1] / 2
            indicators = design.matrix[:, span]
            leverages += (1 - leverages) * weights / (indicators @ (indicators.T @ weights + lam))
    return leverages
