"""Reading a solved additive model at the rows of a frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.additive.compile import compile_sum
from shapeqp._canonical.additive.terms import as_solved, blamed, is_straight
from shapeqp._errors import UnsupportedError
from shapeqp._model.additive.covariates import Column, Covariates, lacking, offset_in, terms_like
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Flags, Floats, check_choice, sums_by
from shapeqp._model.families.base import family_of
from shapeqp._model.links import IDENTITY, Link, Reversed
from shapeqp._model.losses import Loss
from shapeqp._model.shapes import Concave, Convex, Curvature, Decreasing, Increasing, Monotone
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect
from shapeqp._results.curves.band import error_bars
from shapeqp._results.curves.fit import Certified
from shapeqp._solving.pipeline import Provenance

if TYPE_CHECKING:
    from shapeqp._inference.intervals.additive import Mean, SumErrors

_SHAPES: dict[type, Any] = {Monotone: {1: Increasing, -1: Decreasing}, Curvature: {1: Convex, -1: Concave}}


class SolvedSum(Certified):
    """The half of ``AdditiveFit`` that its terms, its picture, its summary and its file are made from."""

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
        self._need_observations("fitted values or residuals")
        records, fitted = self._records, np.full(self._records.kept.size, np.nan)
        fitted[records.kept] = self._link.mean(self._predictor)
        if (weightless := ~records.kept & ~records.missing).any():
            rows, complete = complete_rows([term.changed(Column.take, weightless) for term in records.inputs])
            fitted[np.flatnonzero(weightless)[complete]] = self._link.mean(self._predictor_at(rows, "clip"))
        return fitted

    @property
    def residuals(self) -> Floats:
        """y minus ``fitted``."""
        return self._records.y.values - self.fitted

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def _is_compact(self) -> bool:
        return not self._records.y.values.size

    def _need_observations(self, what: str) -> None:
        if self._is_compact:
            raise UnsupportedError(f"a compact fit has no {what}; ask the fit that it was made from")

    @property
    def _has_no_constant(self) -> bool:
        return len(self) == 1 and not self.constant and self._effects[0].missing is None

    @property
    def _is_one_term(self) -> bool:
        """Whether one term is the whole fit, without even an offset."""
        return self._has_no_constant and self._records.offset is None

    @property
    def _to_link(self) -> Link:
        """From the terms as held to the link's scale. A single term that is only ordered was fitted without it."""
        family = family_of(self._provenance.losses[0])
        if family is None or family._link == self._link:
            return IDENTITY
        return Reversed(family._link.name, link=family._link)

    @cached_property
    def _predictor(self) -> Floats:
        """At the rows that were fitted."""
        if isinstance(effect := self._effects[0], IsotonicEffect) and effect.points.layout:
            return effect.points.layout.gather(effect.values[None]) + offset_in(self._records.used.inputs, 1)
        return self._predictor_at(list(self._records.used.inputs), "clip")

    @cached_property
    def _errors(self) -> SumErrors:
        from shapeqp._inference.intervals.additive import SumErrors

        self._need_observations("observations to find error bars from")
        if isinstance(self._effects[0], IsotonicEffect):
            raise UnsupportedError("an isotonic surface has no error bars; a Spline in two columns has")
        if type(self._provenance.losses[0]) is Loss:
            raise UnsupportedError("there are no error bars under a loss of your own; fit with a built-in one")
        known = [_with_known_constraints(*pair) for pair in zip(self.terms, self._effects, strict=True)]
        records = self._records.for_fitting(self._provenance.losses[0])
        terms = [as_solved(term, covariates) for term, covariates in zip(known, records.terms, strict=True)]
        form = compile_sum(records, terms, self._provenance.losses[0])
        if not np.isfinite(eta := self._to_link.mean(self._predictor)).all():
            raise UnsupportedError(f"the fit is infinite on the {form.link.name} scale, and so has no error bars")
        eta, lams = eta - (self._records.used.y.values - records.y.values), [each.lam or 0.0 for each in self._effects]
        return SumErrors(form, records, self._provenance.losses[0], eta, lams)

    def _read(self, frame: Any, unseen: str) -> tuple[list[Covariates], Flags]:
        return complete_rows(terms_like(self._records.used.inputs, frame, unseen), unseen)

    def _predictor_at(self, rows: list[Covariates], outside: str) -> Floats:
        terms = [self._term_at(term, rows[term], outside) for term in range(len(self))]
        return self.constant + np.sum(terms, axis=0) + offset_in(rows, len(self))

    def _term_at(self, term: int, rows: Covariates, outside: str) -> Floats:
        check_choice(outside, "outside", "clip", "extend", "nan", "raise")
        effect, unreadable = self._effects[term], rows.unreadable
        with blamed(self.terms[term]):
            if not unreadable.any():
                return effect.at(rows, outside)
            levels = np.full(unreadable.size, np.nan)
            if not unreadable.all():
                levels[~unreadable] = effect.at(rows.changed(Column.take, ~unreadable), outside)
        if effect.missing is not None:
            levels[unreadable] = np.append(effect.missing, np.nan)[rows.missing_levels[unreadable]]
        if (averaged := unreadable & np.isnan(levels)).any():
            levels[averaged] = self._averages(term)[rows.groups[averaged]]
        return levels

    def _term_fitted(self, term: int) -> Floats:
        """At the rows that were fitted, on the link's scale."""
        self._need_observations("fitted values or residuals")
        return self._to_link.mean(self._term_at(term, self._records.used.terms[term], "clip"))

    def _averages(self, term: int) -> Floats:
        """Of a term over the fitted rows of each group, and last over all."""
        if (averages := self._effects[term].averages) is not None:
            return averages
        used = self._records.used
        own, w = used.terms[term], used.relative_weights
        weighted = w * self._term_at(term, own, "clip")
        totals, weights = (sums_by(own.groups, each, own.group_count + 1)[:-1] for each in (weighted, w))
        return np.append(totals / weights, weighted.sum() / w.sum())

    def _limits(self, rows: list[Covariates], level: float, kind: str = "interval") -> tuple[Floats, str]:
        """In the units of y, and their method. A lone curve of some shape has those of its plain fit."""
        effect, term, (x, *_), by = self._effects[0], self.terms[0], *rows[0]
        is_curve = x.labels is None and not is_straight(term) and bool(term.basis or term.constraints)
        is_plain, readable = self._is_one_term and is_curve, ~rows[0].unreadable
        if not (is_plain and isinstance(effect, CurveEffect) and readable.all()):
            self._errors.warn_if_correlated()
            limits = self._errors.limits(rows, self._link.mean(self._predictor_at(rows, "clip")), level, kind)
            if is_plain and isinstance(effect, CurveEffect) and readable.any() and kind != "band":
                limits[:, readable] = self._limits([rows[0].changed(Column.take, readable)], level, kind)[0]
            return limits, self._errors.method(kind, rows)
        band = error_bars(effect.curves._under(self._link), kind, x.values, level, None)
        return np.array([band.lower, band.upper])[:, 0 if by is None else by.codes, np.arange(band.x.size)], band.method

    def _shares_groups(self, term: int) -> bool:
        """Whether another term has a curve for each of its groups too."""
        groups = [None if each.random else each.by for each in self.terms]
        return groups[term] is not None and groups.count(groups[term]) > 1

    def _term_mean(self, term: int, within: Flags | bool = True) -> Mean | None:
        """Over some of the fitted rows; None for a term that is the whole fit."""
        self._need_observations("observations to find error bars from")
        if self._has_no_constant:
            return None
        used = self._records.used
        weights = used.relative_weights * within
        shares = weights / weights.sum()
        return shares, float(shares @ self._term_at(term, used.terms[term], "clip"))

    def _means_for(self, term: int, rows: Covariates) -> Iterator[tuple[Flags, Mean | None]]:
        """Some rows, and the mean that their errors are about: each group's own, if other terms have that group too."""
        if not self._shares_groups(term):
            yield rows.groups >= 0, self._term_mean(term)
            return
        fitted = self._records.used.terms[term].groups
        for group in np.unique(rows.groups):
            yield rows.groups == group, self._term_mean(term, (fitted == group) | (group == rows.group_count))

    def _term_limits(self, term: int, rows: Covariates, level: float) -> tuple[Floats, str]:
        """On the link's scale, and their method."""
        self._need_observations("observations to find error bars from")
        if self._is_one_term:
            means, method = self._limits([rows], level)
            limits = self._to_link.mean(self._link.predictor(means))
        else:
            limits, method = np.empty((2, rows.groups.size)), self._errors.method("interval")
            for own, mean in self._means_for(term, rows):
                limits[:, own] = self._errors.term_limits(term, rows.changed(Column.take, own), level, mean)
        values = self._to_link.mean(self._term_at(term, rows, "clip"))
        return np.array([np.minimum(limits[0], values), np.maximum(limits[1], values)]), method


def _with_known_constraints(term: Term, effect: Effect) -> Term:
    """Of a constraint that held code, a saved fit has only the name and what it says on the grid.

    What is not restated here is left out, which can only widen the limits.
    """
    known = [each for each in term.constraints if isinstance(each, Constraint)]
    if len(known) < len(term.constraints) and isinstance(effect, CurveEffect):
        for name, signs in zip(effect.curves.names, effect.curves._structure.signs, strict=True):
            curves = [] if term.by is None else [name]
            known += [_SHAPES[kind][sign](*curves) for kind in signs for sign in signs[kind]]
    return term._with(constraints=known)


def complete_rows(terms: Sequence[Covariates], unseen: str = "raise") -> tuple[list[Covariates], Flags]:
    """The rows that have a prediction, and which those are."""
    complete = ~lacking(terms)
    if unseen != "average":  # an unknown label has been refused, but an unfitted one may be left
        complete &= ~np.logical_or.reduce([column.unseen for term in terms for column in term.columns])
    return [term if complete.all() else term.changed(Column.take, complete) for term in terms], complete
