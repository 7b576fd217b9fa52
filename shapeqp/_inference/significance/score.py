"""The score test, for sums of terms and for curves without an exact test. See docs/mathematics.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize

from shapeqp._canonical.additive.curves import curves_as_sum
from shapeqp._canonical.additive.sum import Sum, sum_of
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.form import Form
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.diagnostics import warn_of_curves
from shapeqp._inference.significance.curves import FittedModel, Significance
from shapeqp._inference.significance.noise import Scores, serial, wild_bootstrap
from shapeqp._model.additive.records import Records
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats, listing
from shapeqp._smoothing.eigenbasis import Eigenbasis, cone_of, fingerprints, split_space
from shapeqp._smoothing.pilot import PilotFit, pilot_form
from shapeqp._smoothing.squares import Squares, reweighted_fit, squares_near
from shapeqp._solving.progress import counter

_DEPARTURE_DOF = 2.0  # for each of its curves


def score_test_of_curves(
    free: FittedModel,
    held: FittedModel,
    constraints: Sequence[Sequence[Constraint]],
    draws: int,
    seed: int,
    progress: Any,
) -> Significance:
    """``constraints`` are those of the two fits."""
    if (rise := max(held.objective - free.objective, 0.0)) <= 1e-12 * held.objective:
        return Significance(rise, 1.0, draws, "The fit already meets the null, so there is no evidence against it.")
    warn_of_curves(free.inputs)
    (problem, records), (null, _) = (
        curves_as_sum(held.inputs.sample, own, held.inputs.losses[0]) for own in constraints
    )
    return ScoreTest(problem, null, records).run(None, rise, draws, seed, progress)


class ScoreTest:
    """``null`` has the terms of ``problem`` with more constraints."""

    def __init__(self, problem: Form, null: Form, records: Records) -> None:
        self._problem, self._null = (pilot_form(form, records, like=null) for form in (problem, null))
        self._model, self._held = sum_of(self._problem), sum_of(self._null)
        for free, held in zip(self._model.summands, self._held.summands, strict=True):
            _check_null(free, held)
        self._rows, rows = _cone(self._model), _cone(self._held)
        self._added = rows[~np.isin(fingerprints(rows), fingerprints(self._rows))]
        if not self._added.shape[0]:
            raise DataError("the null adds nothing to the model")

    @np.errstate(all="ignore")
    def run(
        self, predictors: Sequence[Floats] | None, rise: float, draws: int, seed: int, progress: Any
    ) -> Significance:
        """``predictors`` are those of the two fits at the observations. Without them, the pilot's are taken."""
        free, held = Eigenbasis(self._model), Eigenbasis(self._held)
        matrix, dependence = self._model.design.matrix, self._problem.dependence
        if held.owner.size < free.owner.size:
            fit = PilotFit(held, squares := _squares(self._null, held, predictors and predictors[1]))
            fit.undersmooth()
            scores, y = self._departure(free, fit), squares.y - matrix @ fit.coefficients
            what = "the null's fit, for a score test against a smooth alternative"
        else:
            fit = PilotFit(free, squares := _squares(self._problem, free, predictors and predictors[0]))
            fit.undersmooth([self._added[:, span].nnz > 0 for span in self._model.design.spans])
            rows = self._added @ (to_scores := free.matrix @ fit.solution.inverse)
            relevant = split_space(rows / np.linalg.norm(rows, axis=1).clip(1e-300)[:, None])[1]
            scores, y = Scores(to_scores, _distance(rows), relevant), squares.y
            if dependence and dependence.subjects is not None:  # a subject of high leverage has too small residuals
                held_fit = to_scores @ _step(rows)(fit.solution.targets)
                scores = scores._replace(null_shift=-(matrix @ held_fit))
            what = "a fit without inequalities, and comparing its distance from the null with that of noise alone"
        if dependence and dependence.subjects is None:
            noise = serial(self._problem, squares, scores)
        else:
            noise = wild_bootstrap(self._problem, fit, squares, scores)
        observed = scores.statistic(matrix.T @ (squares.w * y) @ scores.to_scores)
        observed = (observed * (1 - 1e-9) - 1e-20) / noise.scale
        random, as_large = np.random.default_rng(seed), 0
        with counter(progress, draws, "draws") as advance:
            for _ in range(draws):
                as_large += not noise.draw(random) < observed
                advance()
        method = (
            f"From {draws:,} draws, by {noise.words} {what}. It assumes that the curves are smooth. "
            f"{noise.assumed}; the level is approximate."
        )
        return Significance(rise, (1 + min(int(noise.inflation * as_large), draws)) / (draws + 1), draws, method)

    def _departure(self, free: Eigenbasis, fit: PilotFit) -> Scores:
        """For a null of equality: the score of the directions that it removes, adjusted for the others."""
        kept, gram = fit.directions.matrix.toarray(), fit.whole_gram.corner
        departures = free.matrix @ split_space(kept.T @ free.matrix)[0]
        nuisance = kept @ fit.solution.inverse
        own = departures - nuisance @ (nuisance.T @ (gram @ departures))
        curvature = own.T @ gram @ own
        for summand, span in zip(self._model.summands, self._model.design.spans, strict=True):
            if summand.basis.penalty_root.shape[0] and np.abs(departures[span]).max() > 1e-6:
                curvature += _smoothing(summand, departures[span], own.T @ gram @ own)
        whitener = linalg.lapack.dtrtri(linalg.cholesky(_with_ridge(curvature)))[0]
        # Constraints that the null does not make tight may be slack at the truth.
        tight = self._rows[np.abs(self._rows @ kept).max(axis=1) < 1e-9] @ departures
        # The model's own equalities hold for every departure, so that their rows are only rounding.
        distance = _distance(tight[np.abs(tight).max(axis=1) > 1e-9] @ whitener)
        return Scores(own @ whitener, lambda scores: float(scores @ scores) - distance(scores), np.eye(len(whitener)))


def _squares(form: Form, directions: Eigenbasis, eta: Any) -> Squares:
    if eta is None:
        fit = reweighted_fit(form, lambda squares: PilotFit(directions, squares), lambda found: found.coefficients)[1]
        eta = form.data.predictor(form.unit * fit.coefficients[None])
    return squares_near(form, eta, exact=True)


def _smoothing(summand: Summand, departures: Floats, curvature: Floats) -> Floats:
    """A penalty that leaves a departure a few degrees of freedom, whatever y is."""
    rough = (rough_rows := summand.basis.penalty_root @ departures).T @ rough_rows
    roots = linalg.svdvals(linalg.solve_triangular(linalg.cholesky(_with_ridge(curvature)), rough_rows.T, trans="T"))
    return (
        rough / roots[roots > 1e-9 * roots[0]][::-1][: round(_DEPARTURE_DOF * summand.basis.shape[0])][-1] ** 2
        if roots[0] > 0
        else rough
    )


def _with_ridge(curvature: Floats) -> Floats:
    return curvature + 1e-9 * curvature.diagonal().max() * np.eye(len(curvature))


def _step(rows: Floats) -> Callable[[Floats], Floats]:
    """The shortest one into the cone in which no row is negative."""
    sizes = np.linalg.norm(rows, axis=1)
    if not (sizes > 0).any():
        return np.zeros_like
    rows = rows[kept := sizes > 1e-12 * sizes.max()] / sizes[kept, None]
    return lambda point: optimize.nnls(rows.T, -point, maxiter=100 * len(rows))[0] @ rows


def _distance(rows: Floats) -> Callable[[Floats], float]:
    """The square of that step."""
    step = _step(rows)
    return lambda point: float(np.sum(step(point) ** 2))


def _cone(model: Sum) -> Any:
    blocks = [cone_of(summand.limits)[0] for summand in model.summands]
    return model.design.joined(blocks)


def _check_null(free: Summand, held: Summand) -> None:
    """Only limits that a flat term meets exactly have a least favourable case to draw from."""

    def others(summand: Summand) -> tuple[int, int]:
        limits = np.array([summand.limits.lower, summand.limits.upper])
        turns = sum(len(polygon.turns) for polygon in summand.polygons)
        return int(np.isfinite(limits).sum()) - cone_of(summand.limits)[0].shape[0], turns

    if any(new > old for new, old in zip(others(held), others(free), strict=True)):
        raise UnsupportedError(
            f"there is no sound test of {listing(held.term.constraints[len(free.term.constraints) :])}; a null may say "
            "that a term is Constant, Straight, Equal, Ordered without a gap, monotone, Convex or Concave"
        )
