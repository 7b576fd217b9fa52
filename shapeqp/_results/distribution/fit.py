"""Certified ordered distributions."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._inference.censoring import warn_of_bias
from shapeqp._model.data.arrays import Floats, as_level, check_choice, counted, listing
from shapeqp._results.distribution.reading import SolvedDistribution, where_determined
from shapeqp._results.printing import printed_table

_MOST_LISTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class DistributionLimits:
    """What ``DistributionFit.interval`` returns.

    ``lower``, ``upper`` and the fit's ``estimate`` have a row for each of ``x`` and a column for each of ``y``.
    """

    x: Any
    y: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    level: float
    method: str
    _library: str
    _what: str

    def to_frame(self) -> Any:
        """A frame with the columns ``x, y, estimate, lower, upper``, of the kind that the data came in."""
        from shapeqp._results.frames import plain_frame

        return plain_frame(self._columns(), self._library)

    def _columns(self) -> dict[str, Any]:
        values = {name: np.array(getattr(self, name)).ravel() for name in ("estimate", "lower", "upper")}
        return {"x": self.x.repeat(self.y.size), "y": np.tile(self.y, self.x.size), **values}

    def __repr__(self) -> str:
        columns = self._columns()
        table = printed_table(list(columns), columns["y"].size, lambda row: [each[row] for each in columns.values()])
        return f"{100 * self.level:g}% interval for {self._what}\n{table}\n{textwrap.fill(self.method, 88)}"


class DistributionFit(SolvedDistribution):
    """The certified solution of a ``Distribution``; do not build one yourself."""

    def interval(self, x: Any, y: Any, level: float = 0.95, *, survival: bool = False) -> DistributionLimits:
        """Confidence limits for ``cdf(x, y)``, or with ``survival=True`` for ``survival(x, y)``.

        They are made for groups. For a continuous x they are wide, and valid only without censoring. Whole weights
        count as repeated rows, and others as survey weights.
        """
        from shapeqp._inference.intervals.distribution import METHOD, cdf_limits

        (query, y), level = self._each_with_each(x, y, "y"), as_level(level)
        (near, far, _), times, grid = query.places, y.ravel(), self._sample.axis.keys
        warn_of_bias(self._outcomes, self._sample)
        lower, upper = cdf_limits(self._outcomes, self._sample, times, level)
        lower, upper = lower[np.maximum(near, far)], upper[np.minimum(near, far)]
        before, after = (query.keys < grid[0], query.keys > grid[-1])[:: 1 if self._sample.increasing else -1]
        lower[after], upper[before] = 0.0, 1.0  # beyond the data, the order bounds one side alone
        readings = [table.cdf(query.places, times) for table in self._tables]
        lost = query.missing.reshape(-1, 1) | np.isnan(times)
        cdf, lower, upper = (
            np.where(lost, np.nan, each).reshape(query.missing.shape + y.shape)[()]
            for each in (where_determined(readings), np.minimum(lower, readings[0]), np.maximum(upper, readings[-1]))
        )
        values = (1 - cdf, 1 - upper, 1 - lower) if survival else (cdf, lower, upper)
        what = "P(outcome > y)" if survival else "P(outcome ≤ y)"
        return DistributionLimits(self._named(query.keys), times, *values, level, METHOD, self._outcomes.library, what)

    def plot(self, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw the fit, and return the matplotlib axes.

        ``kind`` is ``"fan"`` for quantiles along x, or ``"cdf"`` or ``"survival"`` for a curve for each group, with 95%
        intervals. By default, labels and up to 10 distinct x get curves, which show survival if ``observed`` was given.
        """
        from shapeqp._results.distribution.pictures import draw

        if kind is not None:
            check_choice(kind, "kind", "fan", "cdf", "survival")
        return draw(self, ax, kind)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its observations, as JSON that ``shapeqp.load`` reads back."""
        from shapeqp._results.distribution.saving import save_distribution

        save_distribution(self, path)

    def __repr__(self) -> str:
        outcomes, x = self._outcomes, self.x
        rows = counted(outcomes.y.values.size, "observation")
        rows += "" if outcomes.observed is None else f", {np.count_nonzero(outcomes.observed.values == 0):,} censored"
        trend = f"{outcomes.y.name} {'grows' if outcomes.increasing else 'falls'} with {outcomes.x.name}"
        where = listing(outcomes.x.labels) if outcomes.x.labels else self._sample.axis.label_range(0, x.size - 1)
        lines = [f"DistributionFit: {trend}", f"  data         {rows}", f"  x            {where.removeprefix('x = ')}"]
        lines += self._verdict(with_objective=False)
        if x.size <= _MOST_LISTED:
            quartiles = self.quantile(x, [0.25, 0.5, 0.75])
            header = [str(outcomes.x.name), "25%", "median", "75%"]
            lines.append(printed_table(header, x.size, lambda row: [x[row], *quartiles[row]]))
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return DistributionFit, (self._outcomes, self._sample, self._tables, self._provenance)
