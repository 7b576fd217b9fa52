"""Estimating a family's own parameter, in turn with the fit."""

from __future__ import annotations

import math
from collections.abc import Callable

from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import with_family
from shapeqp._errors import ConvergenceError
from shapeqp._solving.pipeline import optimum_of

_SMOOTHING_ROUNDS = 3  # in which the smoothness is chosen anew. It hardly moves after that, and knots must not flip
_MOST_ROUNDS = 100


def with_family_estimated(form: Form, choose: Callable[[Form], Form]) -> Form:
    """``choose`` settles all else that is chosen from the data."""
    stated, chosen = form.family, choose(form)
    if stated is None or not stated._is_open:
        return chosen
    seen, on_link, before, change = form.data.w > 0, bool(form.likelihood), math.inf, math.inf
    for done in range(1, _MOST_ROUNDS):
        means = chosen.seen(optimum_of(chosen).values)
        family = stated._estimated(form.data.y[seen], means, form.data.w[seen])
        variance = family._variance(float(means.max())) or 1.0
        last, change, before = change, abs(before / variance - 1), variance
        # Near the limit of a parameter, rounding decides its last digits.
        if change < 1e-9 or (done > _SMOOTHING_ROUNDS and last <= change < 1e-4):
            return with_family(chosen, family, on_link)
        anew = done < _SMOOTHING_ROUNDS
        chosen = choose(with_family(form, family, on_link)) if anew else with_family(chosen, family, on_link)
    raise ConvergenceError(f"the estimate for {stated!r} does not settle; give it as a number")
