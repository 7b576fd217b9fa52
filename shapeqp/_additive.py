"""An additive model: a constant plus a term for each column."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._blas import one_blas_thread
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.compile import check_anchors, compile_sum, with_summands
from shapeqp._canonical.additive.product_order import OrderedPoints, compile_product_order
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.additive.terms import as_solved, blamed, check_terms, constraints_along
from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import Certificate
from shapeqp._certificate.objective import objective_of
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.additive.records import Records, read_records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import as_constraints
from shapeqp._model.data.arrays import Floats, as_count, as_floats, as_positive, listing
from shapeqp._model.families import as_known
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import Roughness
from shapeqp._model.shapes import Linear
from shapeqp._model.tolerances import EXACT
from shapeqp._model.value import check_kind
from shapeqp._problem import Problem
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect, SmoothEffect
from shapeqp._results.additive.fit import AdditiveFit
from shapeqp._results.curves.fit import Fit
from shapeqp._solvable import Solvable
from shapeqp._solving import pipeline
from shapeqp._solving.centring import centred_terms
from shapeqp._solving.nearest import distance_between, distance_to_feasible

if TYPE_CHECKING:
    from shapeqp._inference.significance.curves import Significance

_SQUARED = Squared()


class Additive(Solvable[AdditiveFit]):
    """The link of the mean of ``y`` is a constant plus the ``terms``, each of which keeps its constraints.

    Parameters
    ----------
    frame
        A pandas or Polars frame, or a mapping from name to column. Rows that lack a value are left out, with a warning.
    y, weights
        The names of columns.
    terms
        A list of ``Term``, or one.
    loss
        Any built-in one.

    Examples
    --------
    >>> from shapeqp import Increasing, Straight
    >>> frame = {"dose": [1, 2, 3, 1, 2, 3], "age": [0, 0, 0, 1, 1, 1], "y": [1, 4, 2, 3, 6, 4]}
    >>> terms = [Term("dose", [Increasing()], basis=None), Term("age", [Straight()])]
    >>> fit = Additive(frame, y="y", terms=terms).solve()
    >>> fit.fitted.round(6), round(fit["age"].slope, 6)
    (array([1., 3., 3., 3., 5., 5.]), 2.0)
    """

    def __init__(
        self, frame: Any, *, y: Any, terms: Term | Iterable[Term], loss: Loss = _SQUARED, weights: Any = None
    ) -> None:
        stated: Any = tuple(terms) if np.iterable(terms) and not isinstance(terms, str) else (terms,)
        check_terms(stated)
        check_kind(loss, Loss, "Absolute()")
        self._state(read_records(frame, y, weights, stated, loss), stated, loss)

    def _state(self, records: Records, terms: tuple[Term, ...], loss: Loss, as_sum: bool = False) -> None:
        """One term of curves is a plain problem, and an isotonic surface is an order problem. All else is a sum."""
        self._records, self._terms, self._loss, used = records, terms, loss, records.used
        self._plain: Problem | None = None
        self._points: OrderedPoints | None = None
        first, covariates = terms[0], used.terms[0]
        for term in () if records.kept.all() else terms:
            if aligned := [
                each
                for each in term.constraints
                if not isinstance(each, Linear) and getattr(each, "_counts_rows", False)
            ]:
                raise DataError(
                    f"term {term.column!r}: {aligned[0]!r} counts rows, so first drop those that are left out"
                )
        if as_sum or len(terms) > 1 or (len(covariates.x) > 1 and first.basis is not None):
            self._stated = compile_sum(used, [as_solved(*pair) for pair in zip(terms, used.terms, strict=True)], loss)
            check_anchors(self._stated)
            return
        with blamed(first):
            if len(covariates.x) > 1:
                self._points = OrderedPoints.of(first, covariates)
                self._stated = compile_product_order(self._points, first, used, loss)
            else:
                data, basis = covariates.data(used.y.values, used.w), first.basis and as_solved(first, covariates).basis
                self._plain = Problem(data, constraints_along(first, covariates), loss, basis=basis)
                self._stated = self._plain._stated

    @property
    def terms(self) -> tuple[Term, ...]:
        """As stated."""
        return self._terms

    @property
    def loss(self) -> Loss:
        """As stated."""
        return self._loss

    def check(self, values: Any, *, tol: float = EXACT) -> Certificate:
        """Judge anyone's mean for each row of the frame, or an ``AdditiveFit``.

        ``gap`` is its distance from one optimum, and ``violation`` that from terms which keep their constraints.
        """
        given, kept = (
            as_floats(values.fitted if isinstance(values, AdditiveFit) else values, "values"),
            self._records.kept,
        )
        tol = as_positive(tol, "tol")
        if given.shape != kept.shape:
            raise DataError(f"values has shape {given.shape}, but must be {kept.shape}: one for each row of the frame")
        if not np.isfinite(given[kept]).all():
            return Certificate(False, math.inf, math.inf, tol)
        best = self.solve()
        breach = apart = distance_between(self._form, given[kept], best.fitted[kept])
        if apart > tol:
            with one_blas_thread:
                breach = min(apart, distance_to_feasible(self._form, self._records.used, given[kept], tol))
        return Certificate((gap := best.certificate.gap + apart) <= tol, breach, gap, tol)

    def test(self, null: Mapping[Any, Any], draws: int = 999, seed: int = 0, *, progress: Any = None) -> Significance:
        """Test the model with more constraints against the model itself, as ``Problem.test`` does.

        ``null`` maps a term's column to the constraints that are added to it: ``{"age": [Constant()]}`` asks whether
        age matters.
        """
        from shapeqp._inference.significance.additive import SumTest

        added, used = self._added(null), self._records.used
        if self._plain is not None:
            constraints = constraints_along(self._terms[0]._with(constraints=added[0]), used.terms[0])
            names_labels = any(isinstance(each, Linear) for each in (*constraints, *self._plain.constraints))
            if not (names_labels and used.terms[0].x[0].labels):
                return self._plain.test(constraints, draws, seed, progress=progress)
            (model := copy.copy(self))._state(self._records, self._terms, self._loss, as_sum=True)
            return model.test(null, draws, seed, progress=progress)
        if self._stated.sum is None:
            raise UnsupportedError("an isotonic surface has no test; a Spline in two columns has")
        draws, seed = as_count(draws, "draws"), as_count(seed, "seed", 0)
        solved = [summand.term for summand in self._stated.sum.summands]
        terms = [term._with(constraints=(*term.constraints, *more)) for term, more in zip(solved, added, strict=True)]
        with one_blas_thread:
            test = SumTest(self._stated, stated := compile_sum(used, terms, self._loss), used)
            forms = self._form, _as_smooth_as(stated, self._form)
            free, held = (self._as_fit(form, pipeline.solve(form, None, pipeline.Settings())) for form in forms)
            rise = max(held.objective - free.objective, 0.0)
            return test.run((free._levels, held._levels), rise, draws, seed, progress)

    def __repr__(self) -> str:
        records = self._records
        weights = "" if records.weights is None else f", weights={records.weights.name!r}"
        stated = f"y={records.y.name!r}, terms=[{listing(self._terms)}], loss={self._loss!r}{weights}"
        return f"Additive(<{records.kept.size:,} rows>, {stated})"

    def __getstate__(self) -> tuple[Records, tuple[Term, ...], Loss]:
        return replace(self._records), self._terms, self._loss

    def __setstate__(self, state: tuple[Records, tuple[Term, ...], Loss]) -> None:
        self._state(*state)

    def _added(self, null: Any) -> list[tuple[Any, ...]]:
        columns = [term.column for term in self._terms]
        if not isinstance(null, Mapping):
            raise DataError(f"null must map a term's column to constraints, as in {{{columns[0]!r}: [Constant()]}}")
        if unknown := [column for column in null if column not in columns]:
            raise DataError(f"the null names {unknown[0]!r}, which is no term; the terms are {listing(columns, 20)}")
        return [as_constraints(null.get(column, ())) for column in columns]

    @cached_property
    def _form(self) -> Form:
        if self._stated.sum is None:
            return self._stated if self._plain is None else self._plain._form
        from shapeqp._smoothing.terms import choose_for_terms

        return choose_for_terms(self._stated, self._records.used)

    def _as_fit(self, form: Form, answer: pipeline.Answer, verified: bool = False) -> AdditiveFit:
        how, constant = pipeline.Provenance.of(form, answer, verified, None, (as_known(self._loss),)), 0.0
        effects: list[Effect]
        if self._plain is not None:
            plain = self._plain._as_fit(form, answer, verified)
            objective, effects = plain.objective, [CurveEffect(plain._under(IDENTITY))]
        elif self._points is not None:
            objective, effects = objective_of(form, answer.values), [IsotonicEffect(self._points, answer.values[0])]
        else:
            objective = objective_of(form, answer.values, answer.witness)
            constant, tables = centred_terms(form, answer.values)
            pairs = zip(form.as_sum.summands, tables, strict=True)
            effects = [_effect(summand, table, objective, how, form.weight_scale) for summand, table in pairs]
        return AdditiveFit(self._records, self._terms, constant, tuple(effects), objective, how, form.link)


def _effect(summand: Summand, table: Floats, objective: float, how: pipeline.Provenance, weight_scale: float) -> Effect:
    polygons, lam = summand.polygons, summand.lam * summand.per_lam / weight_scale
    if summand.is_surface:
        return SmoothEffect(
            tuple(each.on_grid.axis for each in polygons), tuple(each.basis for each in polygons), table, lam
        )
    how = replace(how, penalty=Roughness(lam) if summand.term.basis else None, history=())
    layout = summand.forms[0].data.layout
    return CurveEffect(Fit(summand.data, layout, polygons[0].on_grid, summand.held(table), objective, how))


def _as_smooth_as(null: Form, chosen: Form) -> Form:
    """With the knots and each ``lam`` of another form."""
    summands = [
        replace(own.on([each.basis for each in other.polygons]), lam=other.lam) if own.term.basis else own
        for own, other in zip(null.as_sum.summands, chosen.as_sum.summands, strict=True)
    ]
    return with_summands(null, summands, chosen.as_sum.design)
