"""Who is at risk, and who has an event, at each position and threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._model.data.arrays import Floats, Ints, sums_by

MAX_RISK_CELLS = 10_000_000


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Tables with a row for each position: the weight of the ``events`` at a threshold, and that ``at_risk`` beyond."""

    events: Floats
    at_risk: Floats

    @classmethod
    def of(cls, sample: OrderedSample, only: Ints | None = None) -> RiskSets:
        """With ``only`` some sorted thresholds, each has all events since the one before."""
        (times, positions, weights), count = sample.cells, sample.thresholds.size if only is None else only.size
        cells = positions * (count + 1) + (times if only is None else only.searchsorted(times))
        leaving, events = (
            sums_by(cells, amounts, sample.axis.size * (count + 1)).reshape(-1, count + 1)
            for amounts in (weights, weights if sample.events is None else sample.events)
        )
        return cls(events[:, :-1], np.ascontiguousarray(leaving[:, :0:-1].cumsum(axis=1)[:, ::-1]))

    def odds(self, survivors: Floats, columns: Ints | None = None) -> Floats:
        """The odds of survival and their derivatives, for these effective numbers of survivors at each threshold."""
        events, starts, counts = self._lists
        if columns is None:
            return kernels.survival.odds(events, starts, counts, self.at_risk, survivors)
        return kernels.survival.odds(events, starts, counts.take(columns, 1), self.at_risk.take(columns, 1), survivors)

    @cached_property
    def _lists(self) -> tuple[Any, Ints, Ints]:
        counts = (happens := self.events > 0).cumsum(axis=1)
        return (self.at_risk[happens], self.events[happens]), np.append(0, counts[:, -1].cumsum()), counts

    def extremes(self, cdf: Floats, survivors: Floats, odds: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest of the distribution functions that are as likely as ``cdf``.

        Where nobody is at risk and the multiplier is 0, any survival up to that of the ``odds`` is as likely.
        """
        free = (self.at_risk == 0) & (survivors == 0)
        least = np.where(free, np.minimum(1 / (1 + odds), cdf), cdf)  # rounding must not lift a part of a block
        for row in range(1, len(cdf)):
            np.maximum(least[-row - 1], least[-row], out=least[-row - 1])
        most = np.where(free, 1.0, least)
        for row in range(1, len(cdf)):
            np.minimum(most[row], most[row - 1], out=most[row])
        return least, most
