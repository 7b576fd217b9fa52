"""Distributions of y that are ordered by x."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.distribution.sweep import SWEEP, SweepOfTable
from shapeqp._backends.outside import Backend
from shapeqp._backends.registry import solvers
from shapeqp._cached import cached_property
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import Certificate
from shapeqp._clock import within
from shapeqp._errors import DataError
from shapeqp._inference.censoring import warn_of_bias
from shapeqp._model.data.arrays import as_floats, as_positive, counted
from shapeqp._model.data.layout import check_cells
from shapeqp._model.losses import Loss
from shapeqp._model.outcomes import Outcomes, read_arrays, read_columns
from shapeqp._model.tolerances import EXACT
from shapeqp._results.distribution.fit import DistributionFit
from shapeqp._solvable import Solvable
from shapeqp._solving import distribution, pipeline
from shapeqp._solving.choice import Explanation


class Distribution(Solvable[DistributionFit]):
    """The distribution of y at each x, given that y grows with x: P(y ≤ t) falls with x, at every t.

    Parameters
    ----------
    y
        The outcomes. Rows that lack a value are left out, with a warning.
    x
        Numbers, dates or labels.
    weights
        A row of weight 2 counts as two rows.
    observed
        False or 0 where y is censored: the outcome is only known to be greater. Then x should be groups of 6 or
        more: with fewer at each x, survival is biased downwards, and a warning says so.
    order
        The labels of x, from the smallest y to the largest. Ordered categories need none.
    increasing
        False if y falls as x grows.

    Examples
    --------
    >>> fit = Distribution([1, 3, 2, 5], x=[1, 2, 3, 4]).solve()
    >>> fit.cdf([1, 2, 3, 4], 2), fit.quantile(2.5, [0.25, 0.75])
    (array([1. , 0.5, 0.5, 0. ]), array([2., 3.]))
    """

    def __init__(
        self, y: Any, *, x: Any, weights: Any = None, observed: Any = None, order: Any = None, increasing: bool = True
    ) -> None:
        self.__setstate__(read_arrays(y, x, weights, observed, order, increasing))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        y: Any,
        x: Any,
        weights: Any = None,
        observed: Any = None,
        order: Any = None,
        increasing: bool = True,
    ) -> Self:
        """The same from a pandas or Polars frame, or a mapping, with the names of its columns."""
        model = cls.__new__(cls)
        model.__setstate__(read_columns(frame, y, x, weights, observed, order, increasing))
        return model

    def explain(self) -> Explanation:
        """The backend that ``auto`` picks, and what stands against each other one."""
        times, positions = self._shape
        reason = f"would need the table of {counted(times, 'threshold')} by {positions:,} x"
        reason = reason if self._sample.events is None else f"declines: {distribution.NO_QP}"
        return Explanation._of(SWEEP, dict.fromkeys(solvers(), reason))

    def check(self, values: Any, *, tol: float = EXACT) -> Certificate:
        """Judge anyone's P(y ≤ t), with a row for each of a fit's ``x`` and a column for each of its ``thresholds``.

        ``values`` may also be a ``DistributionFit``. NaN passes where censoring leaves a value open.
        """
        check_cells(*self._shape, "rely on the certificate")
        best, tol = self.solve(), as_positive(tol, "tol")
        given = (
            values.cdf(best.x, best.thresholds) if isinstance(values, DistributionFit) else as_floats(values, "values")
        )
        bounds = [table.cdf(best._query(best.x).places, best.thresholds) for table in best._tables]
        if given.shape != bounds[0].shape:
            raise DataError(
                f"values has shape {given.shape}, but must be {bounds[0].shape}: a row for each distinct x and a "
                "column for each distinct y"
            )
        if (np.isinf(given) | (np.isnan(given) & (bounds[-1] - bounds[0] <= tol))).any():
            return Certificate(False, math.inf, math.inf, tol)
        ordered = given if self._sample.increasing else given[::-1]
        breaches = ordered - np.fmin.accumulate(ordered), np.fmax.accumulate(given, axis=1) - given, -given, given - 1
        breach, apart = (
            max(float(np.fmax.reduce(each, axis=None, initial=0.0)) for each in measures)
            for measures in (breaches, (bounds[0] - given, given - bounds[-1]))
        )
        gap = apart + best.certificate.gap
        return Certificate(breach <= tol and gap <= tol, breach, gap, tol)

    def __repr__(self) -> str:
        outcomes = self._outcomes
        columns = {role: getattr(outcomes, role) for role in ("y", "x", "weights", "observed")}
        stated = ", ".join(f"{role}={column.name!r}" for role, column in columns.items() if column)
        return f"Distribution(<{counted(outcomes.y.values.size, 'row')}>, {stated}, increasing={outcomes.increasing})"

    def __getstate__(self) -> Outcomes:
        return self._outcomes

    def __setstate__(self, outcomes: Outcomes) -> None:
        self._outcomes, self._sample = outcomes, OrderedSample.of(outcomes)
        distribution.check_size(self._sample)

    def _solve(self, backend: str | Backend, settings: pipeline.Settings, verify: bool) -> DistributionFit:
        if backend != "auto" and not self._own_solver(backend):
            return super()._solve(backend, settings, verify)
        warn_of_bias(self._outcomes, self._sample)
        with within(settings.time_limit):
            return DistributionFit(self._outcomes, self._sample, *distribution.solve(self._sample, settings, verify))

    @property
    def _library(self) -> str:
        return self._outcomes.library

    @property
    def _own_solvers(self) -> dict[str, Solver]:
        return {SWEEP: SweepOfTable(self._sample)}

    @property
    def _shape(self) -> tuple[int, int]:
        return self._sample.thresholds.size - 1, self._sample.axis.size

    @property
    def _size(self) -> int:
        return self._outcomes.y.values.size

    @cached_property
    def _stated(self) -> Form:  # type: ignore[override]
        return distribution.indicators(self._sample)

    @property
    def _form(self) -> Form:
        return self._stated

    def _as_fit(self, form: Form, answer: pipeline.Answer, verified: bool = False) -> DistributionFit:
        # Within its tolerance, another backend may miss the order, or the end at 1.
        values = np.minimum.accumulate(np.maximum.accumulate(answer.values.clip(0.0, 1.0)), axis=1)
        values[-1] = 1.0
        how = pipeline.Provenance.of(form, answer, verified, None, [Loss()])
        return DistributionFit(self._outcomes, self._sample, (distribution.as_blocks(self._sample, values),), how)
