"""How the terms of an additive model become a canonical form, and its solution becomes their effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from shapeqp._blas import one_blas_thread
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.compile import check_anchors, compile_sum, with_summands
from shapeqp._canonical.additive.product_order import OrderedPoints, compile_product_order
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.additive.summand import RandomSummand, Summand
from shapeqp._canonical.additive.terms import as_solved, blamed, constraints_along
from shapeqp._canonical.form import Form
from shapeqp._certificate.objective import objective_of
from shapeqp._errors import UnsupportedError
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats, Ints, as_count
from shapeqp._model.data.data import Data, sample_of
from shapeqp._model.families.base import family_of
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Loss
from shapeqp._model.penalties import Roughness
from shapeqp._model.shapes.linear import Linear
from shapeqp._problem import Problem
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect, RandomEffect, SmoothEffect
from shapeqp._results.curves.fit import Fit
from shapeqp._smoothing.family import with_family_estimated
from shapeqp._solving.centring import centred_terms
from shapeqp._solving.pipeline import Answer, Provenance, optimum_of

if TYPE_CHECKING:
    from shapeqp._inference.significance.curves import Significance

Added = Sequence[tuple[Constraint, ...]]  # what a null hypothesis adds to each term


def route_for(records: Records, terms: Sequence[Term], loss: Loss) -> Route:
    """A single term has faster solvers than a sum.

    They take no random term, smooth surface or missing values, and no offset that moves the domain of the loss.
    """
    first, is_surface, family = terms[0], len(records.terms[0].x) > 1, family_of(loss)
    needs_sum = first.random or (records.offset is not None and (family is None or family._link.is_identity))
    if needs_sum and is_surface and first.basis is None:
        raise UnsupportedError(f"under {loss!r} an isotonic surface takes no offset; a Spline in two columns does")
    if (has_missing := records.terms[0].has_missing) and is_surface and first.basis is None:
        raise UnsupportedError('an isotonic surface takes no missing="level"; a Spline in two columns does')
    if len(terms) > 1 or needs_sum or has_missing or (is_surface and first.basis is not None):
        return SumOfTerms(records, terms, loss)
    with blamed(first):
        return (IsotonicSurface if is_surface else OneTerm)(records, terms, loss)


class Route:
    stated: Form
    order: Ints | slice = slice(None)  # the row of each of the form's observations

    def __init__(self, records: Records, terms: Sequence[Term], loss: Loss) -> None:
        self._records, self._terms, self._loss = records, terms, loss
        self._compile(terms[0], records.terms[0])

    def _compile(self, first: Term, covariates: Covariates) -> None:
        raise NotImplementedError

    @cached_property
    def chosen(self) -> Form:
        """With all that is chosen from the data."""
        return with_family_estimated(self.stated, lambda form: form)

    def effects(self, answer: Answer, objective: float, how: Provenance) -> tuple[float, list[Effect]]:
        """The constant, and the terms."""
        raise NotImplementedError

    def test(self, added: Added, draws: int, seed: int, progress: Any) -> Significance:
        raise UnsupportedError("an isotonic surface has no test; a Spline in two columns has")


class _TermProblem(Problem):
    def __init__(self, offset: Floats | None, *stated: Any) -> None:
        self._offset = offset
        super().__init__(*stated)


class OneTerm(Route):
    """A plain problem of curves."""

    def _compile(self, first: Term, covariates: Covariates) -> None:
        data = covariates.data(self._records.y.values, self._records.w, dependence=self._records.dependence)
        basis = as_solved(first, covariates).basis
        if (rows := sample_of(data).rows) is not None:
            self.order = rows
        offset = None if self._records.offset is None else self._records.offset.values[self.order]
        self._problem = _TermProblem(
            offset, data, constraints_along(first, covariates), self._loss, None, first.basis and basis
        )
        self.stated = self._problem._stated

    @cached_property
    def chosen(self) -> Form:
        return self._problem._form

    def effects(self, answer: Answer, objective: float, how: Provenance) -> tuple[float, list[Effect]]:
        return 0.0, [CurveEffect(self._problem._as_fit(self.chosen, answer, how.verified)._under(IDENTITY))]

    def test(self, added: Added, draws: int, seed: int, progress: Any) -> Significance:
        covariates = self._records.terms[0]
        constraints = constraints_along(self._terms[0]._with(constraints=added[0]), covariates)
        names_labels = any(isinstance(each, Linear) for each in (*constraints, *self._problem.constraints))
        if self._records.offset or (names_labels and covariates.x[0].labels):
            return SumOfTerms(self._records, self._terms, self._loss).test(added, draws, seed, progress)
        return self._problem.test(constraints, draws, seed, progress=progress)


class IsotonicSurface(Route):
    """An order problem on the distinct points."""

    def _compile(self, first: Term, covariates: Covariates) -> None:
        self._points = OrderedPoints.of(first, covariates)
        self.stated = compile_product_order(self._points, first, self._records, self._loss)

    def effects(self, answer: Answer, objective: float, how: Provenance) -> tuple[float, list[Effect]]:
        return 0.0, [IsotonicEffect(self._points, answer.values[0])]


class SumOfTerms(Route):
    def _compile(self, first: Term, covariates: Covariates) -> None:
        self._terms = [as_solved(*pair) for pair in zip(self._terms, self._records.terms, strict=True)]
        self.stated = compile_sum(self._records, self._terms, self._loss)
        if len(self._terms) == 1 and covariates.has_missing and sum_of(self.stated).summands[0].is_anchored:
            raise UnsupportedError(
                f'term {first.column!r}: with missing="level" the model has a constant, so a limit on the level of the '
                "term would not hold for the fit; drop that limit, or fit the rows that lack a value apart"
            )
        check_anchors(self.stated)

    @cached_property
    def chosen(self) -> Form:
        from shapeqp._smoothing.terms import choose_for_terms

        return with_family_estimated(self.stated, partial(choose_for_terms, records=self._records))

    def effects(self, answer: Answer, objective: float, how: Provenance) -> tuple[float, list[Effect]]:
        form, effects = self.chosen, []
        model, (constant, tables) = sum_of(form), centred_terms(form, answer.values)
        for term, (summand, table, lam) in enumerate(
            zip(model.summands[: model.stated], tables, form.lams, strict=False)
        ):
            steps = np.zeros(summand.covariates.group_count + 1)
            if term in model.indicators:  # the term takes over its indicator's mean, so that both together average 0
                indicator = model.indicators[term][0]
                levels = tables[model.summands.index(indicator)][0]
                steps = levels[indicator.codes[:-1]] - levels[0]
                table, constant = (
                    (table, constant + levels[0]) if summand.is_anchored else (table + levels[0], constant)
                )
            effect = _effect(summand, table, lam / form.weight_scale, objective, how)
            if summand.covariates.has_missing:
                occurs = np.isin(np.arange(steps.size), summand.covariates.missing_levels)
                effect = replace(effect, missing=np.where(occurs, effect.at(summand.typical, "clip") + steps, np.nan))
            effects.append(effect)
        return float(constant), effects

    @one_blas_thread
    def test(self, added: Added, draws: int, seed: int, progress: Any) -> Significance:
        from shapeqp._inference.significance.score import ScoreTest

        if any(term.random for term in self._terms):
            raise UnsupportedError(
                "there is no sound test beside a random term, whose rows depend on one another; give its column as "
                "subject= in place of the term, or use interval() or a slope's standard_error"
            )
        draws, seed = as_count(draws, "draws"), as_count(seed, "seed", 0)
        pairs = zip(self._terms, added, strict=True)
        terms = [term._with(constraints=(*term.constraints, *more)) for term, more in pairs]
        model, null = (
            compile_sum(self._records, own, self.chosen.family or self._loss) for own in (self._terms, terms)
        )
        test = ScoreTest(model, null, self._records)
        fits = [(form, optimum_of(form)) for form in (self.chosen, _as_smooth_as(null, self.chosen))]
        free, held = (objective_of(form, witness.values, witness) for form, witness in fits)
        predictors = [form.data.predictor(witness.values) for form, witness in fits]
        return test.run(predictors, max(held - free, 0.0), draws, seed, progress)


def _effect(summand: Summand, table: Floats, lam: float, objective: float, how: Provenance) -> Effect:
    if isinstance(summand, RandomSummand):
        return RandomEffect(summand.basis.keys, np.append(table[0, :-1], 0.0), summand.variance, lam)
    if summand.is_surface:
        axes, bases = zip(*((each.on_grid.axis, each.basis) for each in summand.polygons), strict=True)
        return SmoothEffect(axes, bases, table, lam)
    (form,), how = summand.forms, replace(how, penalty=Roughness(lam) if summand.term.basis else None, history=())
    structure = form.structure
    return CurveEffect(
        Fit(cast(Data, summand.data), form.data.layout, structure.on_grid, structure.held(table), objective, how)
    )


def _as_smooth_as(null: Form, chosen: Form) -> Form:
    """With the knots and each ``lam`` of another form."""
    summands = [
        own.on([each.basis for each in other.polygons]) if own.term.basis else own
        for own, other in zip(sum_of(null).summands, sum_of(chosen).summands, strict=True)
    ]
    return with_summands(null, summands, sum_of(chosen).design).with_lams(*chosen.lams)
