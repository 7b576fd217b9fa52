"""The certified fit of an additive model."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shapeqp._errors import UnknownCurveError
from shapeqp._model.additive.covariates import Column
from shapeqp._model.data.arrays import Flags, Floats, as_level, check_choice, counted, listing
from shapeqp._model.data.spelling import did_you_mean
from shapeqp._results.additive.description import described
from shapeqp._results.additive.reading import SolvedSum, complete_rows
from shapeqp._results.additive.terms import term_of
from shapeqp._results.curves.fit import portable
from shapeqp._results.printing import printed_table
from shapeqp._results.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Limits:
    """What ``AdditiveFit.interval`` and ``band`` return.

    It has ``lower``, ``upper`` and the fit's ``estimate`` for each row, and their ``level`` and ``method``.
    """

    lower: Floats
    upper: Floats
    level: float
    method: str
    _library: str
    estimate: Floats
    _kind: str

    def to_frame(self) -> Any:
        """A frame with the columns ``lower, upper, estimate``, of the kind that the data came in."""
        from shapeqp._results.frames import plain_frame

        return plain_frame({name: getattr(self, name).copy() for name in ("lower", "upper", "estimate")}, self._library)

    def __repr__(self) -> str:
        what = "interval for a new observation" if self._kind == "prediction" else f"{self._kind} for the mean"
        table = printed_table(
            ["row", "estimate", "lower", "upper"],
            self.lower.size,
            lambda row: [row, self.estimate[row], self.lower[row], self.upper[row]],
        )
        return f"{100 * self.level:g}% {what} at {counted(self.lower.size, 'row')}\n{table}\n{self.method}"


class AdditiveFit(SolvedSum):
    """The certified solution of an ``Additive`` model. Index it by a term's column; do not build one yourself.

    Attributes
    ----------
    constant
        What the terms are added to, on the link's scale. Each of several terms has a mean of 0 over the data, as far
        as its bounds allow. A single curve or isotonic surface is the whole fit, and the constant is then 0.
    terms
        Each ``Term`` as it was stated.
    """

    def __getitem__(self, column: Any) -> Any:
        columns = [term.column for term in self.terms]
        if (column := tuple(column) if isinstance(column, list) else column) not in columns:
            raise UnknownCurveError(
                f"there is no term {column!r:.60}; the terms are {listing(columns, 20)}{did_you_mean(column, columns)}"
            )
        return term_of(self, columns.index(column))

    def __iter__(self) -> Iterator[Any]:
        return (term.column for term in self.terms)

    def predict(self, frame: Any, outside: str = "clip", *, unseen: str = "raise") -> Floats:
        """The mean at each row of a frame, or of a mapping from column to values; NaN where a value is missing.

        Beyond its data a term keeps its end value. ``outside`` may also be ``"extend"``, ``"nan"`` or ``"raise"``, as
        for ``Curve.predict``. A label that the fit has not seen is an error, unless ``unseen="average"`` gives it the
        average effect of its term.
        """
        rows, complete = self._read(frame, unseen)
        return _spread(self._link.mean(self._predictor_at(rows, outside)), complete)

    def _linear_predictor(self, frame: Any, outside: str, unseen: str) -> Floats:
        rows, complete = self._read(frame, unseen)
        return _spread(self._to_link.mean(self._predictor_at(rows, outside)), complete)

    def interval(self, frame: Any = None, level: float = 0.95, *, new: bool = False, unseen: str = "raise") -> Limits:
        """A confidence interval for the mean at each row of a frame, by default of the one that was fitted.

        With ``new`` the limits are for one new observation of weight 1 at each row. ``unseen`` is as for ``predict``.
        """
        return self._error_bars(frame, level, "prediction" if new else "interval", unseen)

    def band(self, frame: Any = None, level: float = 0.95, *, unseen: str = "raise") -> Limits:
        """Limits that hold the mean at all rows of a frame at once."""
        return self._error_bars(frame, level, "band", unseen)

    def _error_bars(self, frame: Any, level: float, kind: str, unseen: str) -> Limits:
        self._need_observations("observations to find error bars from")
        level = as_level(level)
        check_choice(unseen, "unseen", "raise", "average")
        rows, complete = complete_rows(self._records.inputs, unseen) if frame is None else self._read(frame, unseen)
        if not complete.any():  # the method is still to be named
            rows = [term.changed(Column.take, slice(1)) for term in self._records.used.inputs]
        mean = self._link.mean(self._predictor_at(rows, "clip"))
        (lower, upper), method = self._limits(rows, level, kind)
        lower, upper = _spread(np.minimum(lower, mean), complete), _spread(np.maximum(upper, mean), complete)
        return Limits(lower, upper, level, method, self._records.library, _spread(mean, complete), kind)

    def summary(self) -> Summary:
        """The degrees of freedom, dispersion, deviance explained and AIC, and a table of the terms' effects."""
        from shapeqp._results.additive.statistics import summary_of_terms

        return summary_of_terms(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw a panel for each term, with 95% intervals. Takes and returns one matplotlib axes for each."""
        from shapeqp._plot.panels import plot_panels
        from shapeqp._results.additive.panels import panels_of

        return plot_panels(panels_of(self), ax)

    def compact(self) -> AdditiveFit:
        """A small fit that predicts the same, and holds no observations."""
        from shapeqp._results.additive.compact import compact_parts

        return self if self._is_compact else AdditiveFit(*compact_parts(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with any rows that it holds, as JSON that ``shapeqp.load`` reads back."""
        from shapeqp._results.additive.saving import save_additive

        save_additive(self, path)

    def __repr__(self) -> str:
        return described(self)

    def __reduce__(self) -> tuple[Any, ...]:
        terms = tuple(term._as_recorded(map(portable, term.constraints)) for term in self.terms)
        rest = self.constant, self._effects, self._objective, self._provenance, self._link
        return AdditiveFit, (replace(self._records), terms, *rest)


def _spread(values: Floats, complete: Flags) -> Floats:
    """Values at the complete rows, with NaN at the others."""
    spread = np.full(complete.size, np.nan)
    spread[complete] = values
    return spread
