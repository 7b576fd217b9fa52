"""The certified fit of an additive model."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.additive.compile import compile_sum
from shapeqp._canonical.additive.terms import as_solved, blamed, is_straight
from shapeqp._errors import UnknownCurveError, UnsupportedError
from shapeqp._model.additive.covariates import Column, Covariates, lacking, terms_like
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Flags, Floats, as_level, check_choice, counted, listing
from shapeqp._model.families.base import family_of
from shapeqp._model.links import IDENTITY, Link, Reversed
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect
from shapeqp._results.additive.terms import TermCurves, TermLabels, TermSurface
from shapeqp._results.curves.fit import Certified, portable
from shapeqp._solving.pipeline import Provenance

if TYPE_CHECKING:
    from shapeqp._inference.intervals.additive import SumErrors


@dataclass(frozen=True, eq=False, repr=False)
class Limits:
    """What ``AdditiveFit.interval`` returns: ``lower`` and ``upper`` for each row, their ``level`` and ``method``."""

    lower: Floats
    upper: Floats
    level: float
    method: str
    _library: str

    def to_frame(self) -> Any:
        """A frame with the columns ``lower, upper``, of the kind that the data came in."""
        from shapeqp._results.frames import plain_frame

        return plain_frame({"lower": self.lower.copy(), "upper": self.upper.copy()}, self._library)

    def __repr__(self) -> str:
        return f"{100 * self.level:g}% interval for the mean at {counted(self.lower.size, 'row')}\n{self.method}"


class AdditiveFit(Certified):
    """The certified solution of an ``Additive`` model. Index it by a term's column; do not build one yourself.

    Attributes
    ----------
    constant
        What the terms are added to, on the link's scale. Each of several terms has a mean of 0 over the data, as far
        as its bounds allow. A single curve or isotonic surface is the whole fit, and the constant is then 0.
    terms
        Each ``Term`` as it was stated.
    """

    def __init__(
        self,
        records: Records,
        terms: tuple[Term, ...],
        constant: float,
        effects: tuple[Effect, ...],
        objective: float,
        provenance: Provenance,
        link: Link,
    ) -> None:
        self._records, self.terms, self.constant, self._effects = records, terms, constant, effects
        self._objective, self._provenance, self._link = objective, provenance, link

    @property
    def objective(self) -> float:
        """Σ w·ρ(y − f), plus each term's roughness times its ``lam``."""
        return self._objective

    @property
    def fitted(self) -> Floats:
        """The mean at each row of the frame; NaN at those that lack a value."""
        records, fitted = self._records, np.full(self._records.kept.size, np.nan)
        fitted[records.kept] = self._link.mean(self._levels)
        if (weightless := ~records.kept & ~records.missing).any():
            rows = [term.changed(Column.take, weightless) for term in records.terms]
            fitted[weightless] = self._link.mean(self._levels_at(rows, "clip"))
        return fitted

    @property
    def residuals(self) -> Floats:
        """y minus ``fitted``."""
        return self._records.y.values - self.fitted

    def __getitem__(self, column: Any) -> Any:
        columns = [term.column for term in self.terms]
        if (column := tuple(column) if isinstance(column, list) else column) not in columns:
            raise UnknownCurveError(f"there is no term {column!r:.60}; the terms are {listing(columns, 20)}")
        term = columns.index(column)
        effect, covariates = self._effects[term], self._records.terms[term]
        if not isinstance(effect, CurveEffect):
            return TermSurface(self, term)
        shown = effect.curves if self._to_link.is_identity else effect.curves._under(self._to_link)
        if covariates.x[0].labels is not None:
            return TermLabels(self, term, shown)
        curves = TermCurves(self, term, shown)
        return curves[curves.names[0]] if covariates.by is None else curves

    def __iter__(self) -> Iterator[Any]:
        return (term.column for term in self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def predict(self, frame: Any, outside: str = "clip") -> Floats:
        """The mean at each row of a frame, or of a mapping from column to values; NaN where a value is missing.

        Beyond its data a term keeps its end value. ``outside`` may also be ``"extend"``, ``"nan"`` or ``"raise"``, as
        for ``Curve.predict``.
        """
        rows, complete = self._read(frame)
        return _spread(self._link.mean(self._levels_at(rows, outside)), complete)

    def interval(self, frame: Any = None, level: float = 0.95) -> Limits:
        """A confidence interval for the mean at each row of a frame, by default of the one that was fitted."""
        level = as_level(level)
        rows, complete = _complete(self._records.terms) if frame is None else self._read(frame)
        if not complete.any():  # the method is still to be named
            rows = [term.changed(Column.take, slice(1)) for term in self._records.used.terms]
        mean = self._link.mean(self._levels_at(rows, "clip"))
        (lower, upper), method = self._limits(rows, level)
        lower, upper = _spread(np.minimum(lower, mean), complete), _spread(np.maximum(upper, mean), complete)
        return Limits(lower, upper, level, method, self._records.library)

    def plot(self, ax: Any = None) -> Any:
        """Draw a panel for each term, with 95% intervals. Takes and returns one matplotlib axes for each."""
        from shapeqp._plot.panels import plot_panels
        from shapeqp._results.additive.panels import panels_of

        return plot_panels(panels_of(self), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with the columns that it used, as JSON that ``shapeqp.load`` reads back."""
        from shapeqp._results.saving import save_additive

        save_additive(self, path)

    def __repr__(self) -> str:
        from shapeqp._results.additive.summary import summary_of

        return summary_of(self)

    def __reduce__(self) -> tuple[Any, ...]:
        terms = tuple(term._as_recorded(map(portable, term.constraints)) for term in self.terms)
        rest = self.constant, self._effects, self._objective, self._provenance, self._link
        return AdditiveFit, (replace(self._records), terms, *rest)

    @property
    def _to_link(self) -> Link:
        """From the terms as held to the link's scale. A single term that is only ordered was fitted without it."""
        family = family_of(self._provenance.losses[0])
        if family is None or family._link == self._link:
            return IDENTITY
        return Reversed(family._link.name, link=family._link)

    @cached_property
    def _levels(self) -> Floats:
        """At the rows that were fitted."""
        if isinstance(effect := self._effects[0], IsotonicEffect):
            return effect.points.layout.gather(effect.values[None])
        return self._levels_at(list(self._records.used.terms), "clip")

    @cached_property
    def _errors(self) -> SumErrors:
        from shapeqp._inference.intervals.additive import SumErrors

        if isinstance(self._effects[0], IsotonicEffect):
            raise UnsupportedError("an isotonic surface has no error bars; a Spline in two columns has")
        # Of a constraint that held code, a saved fit has only the name. Leaving one out can only widen the limits.
        known = [
            term._with(constraints=[c for c in term.constraints if isinstance(c, Constraint)]) for term in self.terms
        ]
        records = self._records.used
        terms = [as_solved(term, covariates) for term, covariates in zip(known, records.terms, strict=True)]
        form = compile_sum(records, terms, self._provenance.losses[0])
        if not np.isfinite(levels := self._to_link.mean(self._levels)).all():
            raise UnsupportedError(f"the fit is infinite on the {form.link.name} scale, and so has no error bars")
        return SumErrors(form, records, levels)

    def _read(self, frame: Any) -> tuple[list[Covariates], Flags]:
        return _complete(terms_like(self._records.used.terms, frame))

    def _levels_at(self, rows: list[Covariates], outside: str) -> Floats:
        return self.constant + np.sum([self._term_at(term, own, outside) for term, own in enumerate(rows)], axis=0)

    def _term_at(self, term: int, rows: Covariates, outside: str) -> Floats:
        check_choice(outside, "outside", "clip", "extend", "nan", "raise")
        with blamed(self.terms[term]):
            return self._effects[term].at(rows, outside)

    def _limits(self, rows: list[Covariates], level: float) -> tuple[Floats, str]:
        """Those of the mean, and their method. A single curve of some shape has those of its plain fit."""
        effect, term, (x, *_), by = self._effects[0], self.terms[0], *rows[0]
        is_curve = x.labels is None and not is_straight(term) and bool(term.basis or term.constraints)
        if len(self) > 1 or not isinstance(effect, CurveEffect) or not is_curve:
            return self._errors.limits(rows, level), self._errors.method
        band = effect.curves._under(self._link).interval(x.values, level)
        return np.array([band.lower, band.upper])[:, 0 if by is None else by.codes, np.arange(band.x.size)], band.method


def _complete(terms: Sequence[Covariates]) -> tuple[list[Covariates], Flags]:
    """The rows that lack no value, and which those are."""
    complete = ~lacking(terms)
    return [term if complete.all() else term.changed(Column.take, complete) for term in terms], complete


def _spread(values: Floats, complete: Flags) -> Floats:
    """Values at the complete rows, with NaN at the others."""
    spread = np.full(complete.size, np.nan)
    spread[complete] = values
    return spread
