"""Reading fitted distributions at any x."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.block_table import BlockTable, Interpolation
from shapeqp._cached import cached_property
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, as_array, as_count, as_floats, plain_name, read_only
from shapeqp._model.data.containers import is_null
from shapeqp._model.data.keys import Keys, distance, keys_with_gaps, last_not_above
from shapeqp._model.data.layout import MAX_CELLS
from shapeqp._model.outcomes import Outcomes
from shapeqp._model.tolerances import EXACT, TIGHT
from shapeqp._results.curves.fit import Certified
from shapeqp._solving.pipeline import Provenance


class Query(NamedTuple):
    """The x at which a fit is read. Labels are their numbers."""

    places: Interpolation
    keys: Keys
    missing: Flags  # in the shape that x had


class SolvedDistribution(Certified):
    """The half of ``DistributionFit`` that its picture, its intervals and its file are made from."""

    def __init__(
        self, outcomes: Outcomes, sample: OrderedSample, tables: tuple[BlockTable, ...], provenance: Provenance
    ) -> None:
        self._outcomes, self._sample, self._tables, self._provenance = outcomes, sample, tables, provenance

    @property
    def x(self) -> Any:
        """The distinct x, sorted; or the labels, in their order."""
        labels = self._outcomes.x.labels
        return read_only(self._sample.axis.keys) if labels is None else np.fromiter(labels, object, len(labels))

    @cached_property
    def thresholds(self) -> Floats:
        """The distinct y, censored or not, sorted."""
        return read_only(np.unique(self._outcomes.y.values))

    @cached_property
    def objective(self) -> float:
        """Σ w·CRPS over the data, which no ordered distributions undercut. NaN under censoring."""
        outcomes = self._outcomes
        if self._sample.events is not None:
            return np.nan
        scores = self._tables[0].crps(self._between(outcomes.x.values), outcomes.y.values)
        return float(scores.sum() if outcomes.w is None else scores @ outcomes.w)

    def cdf(self, x: Any, y: Any) -> Floats:
        """P(outcome ≤ y), with a row for each x and a column for each y. NaN where censoring leaves it undetermined.

        Between two x of the data it is interpolated, and beyond them it stays. A single x or y adds no dimension.
        """
        query, y = self._each_with_each(x, y, "y")
        values = where_determined([table.cdf(query.places, y.ravel()) for table in self._tables])
        values[query.missing.ravel()] = values[:, np.isnan(y.ravel())] = np.nan
        return values.reshape(query.missing.shape + y.shape)[()]

    def survival(self, x: Any, y: Any) -> Floats:
        """P(outcome > y), which is 1 − ``cdf``."""
        return 1 - self.cdf(x, y)

    def quantile(self, x: Any, q: Any) -> Floats:
        """The least y at which ``cdf`` reaches q, with a row for each x. NaN where censoring leaves it undetermined."""
        query, q = self._each_with_each(x, q, "q")
        if (wrong := ~((q >= 0) & (q <= 1))).any():
            raise DataError(f"q must lie between 0 and 1, as 0.9 does, but is {q[wrong].flat[0]:g}")
        # A level such as 0.3 is reached by 3 of 10, however each was rounded. The level 0 is reached by any mass.
        levels = np.maximum(q - TIGHT * np.minimum(q, 1 - q), np.finfo(float).tiny).ravel()
        found = [self._steps[table.first_reaching(query.places, levels)] for table in self._tables]
        values = np.where((found[0] == found[-1]) & ~query.missing.reshape(-1, 1), found[0], np.nan)
        return values.reshape(query.missing.shape + q.shape)[()]

    def mean(self, x: Any) -> Floats:
        """The mean of y at each x. If censoring leaves it undetermined, that is a ``DataError``."""
        query = self._complete(self._query(x), "mean")
        return _shaped(self._tables[0].mean(query.places), query.missing)

    def crps(self, x: Any, y: Any) -> Floats:
        """The continuous ranked probability score of each pair of x and outcome, in the units of y. Less is better."""
        query, y = self._pairs(x, y)
        scores = self._tables[0].crps(self._complete(query, "CRPS").places, np.where(np.isfinite(y), y, 0.0))
        return _shaped(np.where(np.isinf(y), np.inf, scores), query.missing)

    def pit(self, x: Any, y: Any, seed: int = 0) -> Floats:
        """The probability integral transform of each pair: uniform on [0, 1] if the forecasts are calibrated.

        Where ``cdf`` jumps at y, the value is drawn from within the jump.
        """
        query, y = self._pairs(x, y)
        below = where_determined([table.cdf_of_pairs(query.places, np.nextafter(y, -np.inf)) for table in self._tables])
        jumps = where_determined([table.cdf_of_pairs(query.places, y) for table in self._tables]) - below
        return _shaped(below + np.random.default_rng(as_count(seed, "seed", 0)).random(y.size) * jumps, query.missing)

    @cached_property
    def _steps(self) -> Floats:
        """The y at which a curve steps at each threshold, which is just before it for a censored one. Then NaN."""
        sample, steps = self._sample, np.append(self._sample.thresholds, np.nan)
        if sample.events is None:
            return steps
        has_event = np.bincount(sample.cells[0], sample.events, steps.size) > 0
        return np.where(has_event, steps, np.nextafter(steps, -np.inf))

    @cached_property
    def _undetermined(self) -> Flags:
        """The positions at which censoring leaves some value undetermined."""
        return (self._tables[-1].whole() - self._tables[0].whole()).max(axis=0) > EXACT

    def _complete(self, query: Query, what: str) -> Query:
        (near, far, _), known = query.places, ~query.missing.ravel()
        if len(self._tables) > 1 and (lost := (self._undetermined[near] | self._undetermined[far]) & known).any():
            raise DataError(
                f"censoring leaves the {what} undefined at x = {self._named(query.keys[lost][:1])[0]}: nobody is at "
                "risk after some time, and survival has not reached 0; ask for a quantile, or for survival at a time"
            )
        return query

    def _named(self, keys: Keys) -> Any:
        """Keys as the user knows them."""
        if self._outcomes.x.labels is None:
            return keys
        return np.append(self.x, np.array([None]))[np.nan_to_num(keys, nan=-1).astype(np.int64)]

    def _query(self, x: Any) -> Query:
        column = self._outcomes.x
        if column.labels is None:
            keys, missing = keys_with_gaps(x, "x", self._sample.axis.convert)
        else:
            labels = np.array(x, object) if isinstance(x, list | tuple) else as_array(x, "x")
            numbers = [np.nan if is_null(label) else column.number(plain_name(label)) for label in labels.flat]
            keys, missing = np.array(numbers, np.float64), np.isnan(numbers).reshape(labels.shape)
        missing, keys = np.asarray(missing), keys.ravel()
        return Query(self._between(np.where(missing.ravel(), self._sample.axis.keys[0], keys)), keys, missing)

    def _between(self, keys: Keys) -> Interpolation:
        grid = self._sample.axis.keys
        left = last_not_above(grid, keys)
        right = left + ((keys > grid[left]) & (left < grid.size - 1))
        inside, along = right > left, np.zeros(keys.size)
        along[inside] = distance(grid[left[inside]], keys[inside]) / self._sample.axis.steps[left[inside]]
        return Interpolation(self._sample.position_of(left), self._sample.position_of(right), along)

    def _each_with_each(self, x: Any, others: Any, name: str) -> tuple[Query, Floats]:
        query, others = self._query(x), as_floats(others, name)
        if (cells := query.keys.size * others.size) > MAX_CELLS:
            raise DataError(
                f"each of {query.keys.size:,} x with each of {others.size:,} {name} makes {cells:,} values, above the "
                f"limit of {MAX_CELLS:,}; ask for fewer at a time. Only crps and pit go by pairs"
            )
        return query, others

    def _pairs(self, x: Any, y: Any) -> tuple[Query, Floats]:
        query, y = self._query(x), as_floats(y, "y")
        if y.ndim and query.missing.ndim and y.shape != query.missing.shape:
            raise DataError(f"x and y go by pairs here, but have the shapes {query.missing.shape} and {y.shape}")
        rows, y = np.broadcast_arrays(np.arange(query.keys.size).reshape(query.missing.shape), y)
        missing, rows = query.missing | np.isnan(y), rows.ravel()
        return Query(query.places.take(rows), query.keys[rows], missing), y.flatten()


def where_determined(readings: list[Floats]) -> Floats:
    """From the least and the greatest distribution functions, or from the only ones: NaN where they differ."""
    least, *most = readings
    return np.where(most[0] - least <= EXACT, least, np.nan) if most else least


def _shaped(values: Floats, missing: Flags) -> Floats:
    return np.where(missing, np.nan, values.reshape(missing.shape))[()]
