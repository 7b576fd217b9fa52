"""An additive model: a constant plus a term for each column."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._additive.routes import route_for
from shapeqp._backends.outside import Backend
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.terms import check_terms
from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import Certificate
from shapeqp._certificate.objective import objective_of
from shapeqp._errors import DataError
from shapeqp._model.additive.records import Records, read_records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import as_constraints
from shapeqp._model.data.arrays import as_floats, as_positive, listing
from shapeqp._model.data.spelling import did_you_mean
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.shapes import Linear
from shapeqp._model.tolerances import EXACT
from shapeqp._model.value import check_kind
from shapeqp._results.additive.fit import AdditiveFit
from shapeqp._results.additive.wrong_order import warn_of_terms_in_wrong_order
from shapeqp._solvable import Solvable
from shapeqp._solving import pipeline
from shapeqp._solving.nearest import distance_between, distance_to_feasible

if TYPE_CHECKING:
    from shapeqp._inference.significance.curves import Significance

_SQUARED = Squared()


class Additive(Solvable[AdditiveFit]):
    """The link of the mean of ``y`` is a constant plus the ``terms``, each of which keeps its constraints.

    Parameters
    ----------
    frame
        A pandas or Polars frame, or a mapping from name to column. Rows that lack a value are left out, with a warning,
        unless their term has ``missing="level"``.
    y, weights
        The names of columns.
    terms
        A list of ``Term``, or one.
    loss
        A built-in one, or a differentiable one of your own.
    offset
        The name of a column that is added to the terms, on the link's scale: under ``Poisson()``, the logarithm of an
        exposure. ``predict`` reads it too.
    subject
        The name of a column of labels, such as an animal or a plate. Rows of one subject may depend in any way.
    serial
        The name of a column of numbers or dates, along which the noise is correlated. Neither this nor ``subject``
        changes the loss, and ``predict`` needs neither. They change the automatic smoothness, intervals and tests.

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
        self,
        frame: Any,
        *,
        y: Any,
        terms: Term | Iterable[Term],
        loss: Loss = _SQUARED,
        weights: Any = None,
        offset: Any = None,
        subject: Any = None,
        serial: Any = None,
    ) -> None:
        stated: Any = tuple(terms) if np.iterable(terms) and not isinstance(terms, str) else (terms,)
        check_terms(stated)
        check_kind(loss, Loss, "Absolute()")
        self._state(read_records(frame, y, weights, offset, stated, loss, subject, serial), stated, loss)

    def _state(self, records: Records, terms: tuple[Term, ...], loss: Loss) -> None:
        self._records, self._terms, self._loss = records, terms, loss
        for term, covariates in zip(terms, records.terms, strict=True):
            if records.kept.all() and not covariates.has_missing:
                continue
            if aligned := [
                each
                for each in term.constraints
                if not isinstance(each, Linear) and getattr(each, "_counts_rows", False)
            ]:
                raise DataError(
                    f"term {term.column!r}: {aligned[0]!r} counts rows, so first drop those with no value or weight"
                )
        self._route = route_for(records.for_fitting(loss), terms, loss)
        self._stated = self._route.stated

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
            fitted = self._records.for_fitting(self._loss)
            means = given[kept] - (self._records.used.y.values - fitted.y.values)
            with one_blas_thread:
                breach = min(apart, distance_to_feasible(self._form, fitted, means[self._route.order], tol))
        return Certificate((gap := best.certificate.gap + apart) <= tol, breach, gap, tol)

    def test(self, null: Mapping[Any, Any], draws: int = 999, seed: int = 0, *, progress: Any = None) -> Significance:
        """Test the model with more constraints against the model itself, as ``Problem.test`` does.

        ``null`` maps a term's column to the constraints that are added to it: ``{"age": [Constant()]}`` asks whether
        age matters.
        """
        return self._route.test(self._added(null), draws, seed, progress)

    def __repr__(self) -> str:
        records = self._records
        columns = {role: getattr(records, role) for role in ("weights", "offset", "subject", "serial")}
        more = "".join(f", {role}={column.name!r}" for role, column in columns.items() if column)
        stated = f"y={records.y.name!r}, terms=[{listing(self._terms)}], loss={self._loss!r}{more}"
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
            known = listing(columns, 20) + did_you_mean(unknown[0], columns)
            raise DataError(f"the null names {unknown[0]!r}, which is no term; the terms are {known}")
        return [as_constraints(null.get(column, ())) for column in columns]

    @property
    def _form(self) -> Form:
        return self._route.chosen

    def _solve(self, backend: str | Backend, settings: pipeline.Settings, verify: bool) -> AdditiveFit:
        fit = super()._solve(backend, settings, verify)
        warn_of_terms_in_wrong_order(fit)
        return fit

    @property
    def _library(self) -> str:
        return self._records.library

    def _as_fit(self, form: Form, answer: pipeline.Answer, verified: bool = False) -> AdditiveFit:
        how = pipeline.Provenance.of(form, answer, verified, None, [self._loss])
        constant, effects = self._route.effects(
            answer, objective := objective_of(form, answer.held, answer.witness), how
        )
        return AdditiveFit(self._records, self._terms, constant, tuple(effects), objective, how, form.link)
