"""Testing a null hypothesis against a problem, by drawing data under it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.diagnostics import warn_of_curves
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.significance import resample
from shapeqp._inference.significance.nested import NestedModels
from shapeqp._inference.significance.nulls import Hypotheses, equalities_of
from shapeqp._inference.significance.shape import shape_draws
from shapeqp._inference.significance.strata import level_strata, straight_strata
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import Counts
from shapeqp._model.losses import Squared
from shapeqp._model.shapes import Order
from shapeqp._solving.progress import counter


@dataclass(frozen=True)
class Significance:
    """What ``Problem.test`` returns.

    Attributes
    ----------
    statistic
        The rise in the objective when the null is added.
    pvalue
        The probability under the null of a result this extreme. It is at least 1 / (``draws`` + 1).
    method
        How that was found, and what it assumes.
    """

    statistic: float
    pvalue: float
    draws: int
    method: str

    def __repr__(self) -> str:
        result = f"p = {self.pvalue:.3g}, for a rise of {self.statistic:.6g} in the objective"
        return f"{result}\n{textwrap.fill(self.method, 88)}"


class FittedModel(NamedTuple):
    """The fit with or without the null."""

    inputs: Inputs
    objective: float


class _Test(NamedTuple):
    observed: float
    draw: Callable[[np.random.Generator], float]
    words: str
    tie: float  # what rounding may set between two equal values


def check_losses(losses: Any) -> None:
    if not isinstance(losses[0], Squared | Family) or len(set(losses)) > 1:
        raise UnsupportedError("a test needs one loss for all curves: Squared(), or a family such as Binomial()")


def has_exact_draws(inputs: Inputs, hypotheses: Hypotheses) -> bool:
    """Whether data can be drawn as the null would give them. They must be independent, and of a known family."""
    if inputs.sample.dependence:
        return False
    loss = inputs.losses[0]
    if isinstance(loss, Counts):
        return inputs.dispersion.dof == np.inf
    return not (isinstance(loss, Family) and hypotheses.shape)


def significance(
    models: NestedModels,
    hypotheses: Hypotheses,
    fit: FittedModel,
    null: FittedModel,
    draws: int,
    seed: int,
    progress: Any,
) -> Significance:
    with np.errstate(all="ignore"):
        warn_of_curves(fit.inputs, as_estimated=True)
        rise, random = max(null.objective - fit.objective, 0.0), np.random.default_rng(seed)
        if not (math.isfinite(rise) and (null.objective > 1e-290 or models.problem.span > 1e-100)):
            raise DataError("the objective is beyond floating point; rescale y or the weights")
        tests, least = list(_tests(models, hypotheses, fit, null, rise)), 1.0
        with counter(progress, draws * len(tests), "draws") as advance:
            for test in tests if rise > 1e-12 * null.objective else ():
                as_large = 1
                for _ in range(draws):
                    as_large += not test.draw(random) < test.observed - test.tie
                    advance()
                least = min(least, as_large / (draws + 1))
    ways = ". And by ".join(test.words for test in tests)
    joined = f" The least of the {len(tests)} p-values is multiplied by {len(tests)}." * (len(tests) > 1)
    method = f"From {draws:,} draws, by {ways}. The observations must be independent.{joined}"
    return Significance(rise, min(least * len(tests), 1.0), draws, method)


def _tests(
    models: NestedModels, hypotheses: Hypotheses, fit: FittedModel, null: FittedModel, rise: float
) -> Iterator[_Test]:
    form, inputs = models.problem, fit.inputs
    family, schemes = form.family, []
    if hypotheses.level or hypotheses.order:
        parts = [*hypotheses.order, *equalities_of(null.inputs.structure)]
        strata, across_x = level_strata(inputs, parts)
        enough = np.count_nonzero(form.data.w) >= resample.FEW and all(isinstance(part, Order) for part in parts)
        if isinstance(family, Counts) and not across_x:
            schemes.append(resample.reallocated(form.data, strata, family))
        elif across_x or enough or family:
            schemes.append(resample.permuted(form.data, strata, across_x))
        else:
            schemes.append(resample.rotated(form.data, strata, False, inputs))
    if hypotheses.straight and family:
        means = null.inputs.link.mean(inputs.layout.gather(null.inputs.predictor))
        schemes.append(resample.sampled(form.data, means, family))
    elif hypotheses.straight:
        schemes.append(resample.rotated(form.data, straight_strata(inputs, hypotheses.straight), True, inputs))
    # A draw keeps all that the fit of one kind of equality depends on.
    kept = sum(map(bool, hypotheses)) == 1 and not (
        hypotheses.order or models.spline or (family and hypotheses.straight)
    )
    for scheme in schemes:
        draw = partial(_drawn_rise, models, scheme, null if kept else None)
        yield _Test(rise, draw, scheme.words, 1e-9 * null.objective)
    if hypotheses.shape:
        observed, drawn, words = shape_draws(null.inputs, hypotheses.shape)
        yield _Test(observed, drawn, words, 1e-9 * observed)


def _drawn_rise(
    models: NestedModels, scheme: resample.Scheme, kept: FittedModel | None, random: np.random.Generator
) -> float:
    drawn_data, family = scheme.draw(random), models.problem.family
    objective = kept.objective if kept else None
    if kept and family:  # the fit is the same, but the saturated model is not
        means = kept.inputs.link.mean(kept.inputs.predictor)
        drawn, observed = (
            np.sum(each.w * family.value(each.y, each.layout.gather(means)), where=each.w > 0)
            for each in (drawn_data, kept.inputs.data)
        )
        objective = kept.objective + drawn - observed
    try:
        return models.rise(drawn_data, objective)
    except DataError:
        if family is None:
            raise
        return math.inf  # separated counts have no fit, and so must not count against the null
