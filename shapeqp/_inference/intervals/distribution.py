"""Confidence limits for ordered distribution functions.

A group's survival has the beta product distribution of Fay, Brittain and Proschan (2013), matched to one beta by its
moments. That gives effective numbers of survivors and events, which without censoring are the counts. Groups on one
side bound a group's value, so their numbers can be added to its own; the error rate is shared among a few such sums.
"""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.distribution.risk_sets import MAX_RISK_CELLS, RiskSets
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.outcomes import Outcomes

METHOD = "Beta product limits for each group, narrowed by pooling it with its neighbours in the order."
# Failures added for a lower limit, with the rest of 1 as successes. With 1 the limits are Clopper and Pearson's, and
# with 1/2 Jeffreys's. One group's least coverage at any probability is 0.895 with 0.6, 0.912 with 0.7, 0.923 here.
_PSEUDO_COUNT = 0.75
_OWN = 0.8  # the share of the error rate for a group's own data, so that groups far apart lose little


def cdf_limits(outcomes: Outcomes, sample: OrderedSample, y: Floats, level: float) -> tuple[Floats, Floats]:
    """A row for each position, and a column for each y."""
    thresholds, columns = np.unique(sample.thresholds.searchsorted(y, "right") - 1, return_inverse=True)
    if sample.events is None and sample.axis.size * thresholds.size > MAX_RISK_CELLS:
        raise DataError(
            f"intervals at {thresholds.size:,} y need a table for all {sample.axis.size:,} distinct x, above the limit "
            f"of {MAX_RISK_CELLS:,} cells; ask for fewer y at a time"
        )
    is_censored = sample.events is not None
    risk, rows = RiskSets.of(sample, None if is_censored else thresholds), sample.rows_per_weight(outcomes)[:, None]
    asked = thresholds if is_censored else np.arange(thresholds.size)
    (survivors, events), (few, many) = _effective_counts(risk.events * rows, risk.at_risk * rows, asked)
    tail = (1 - level) / 2
    lower = _pooled_lower(events[::-1], survivors[::-1], tail)[::-1]
    return lower[:, columns], 1 - _pooled_lower(few, many, tail)[:, columns]


def _effective_counts(events: Floats, at_risk: Floats, asked: Ints) -> list[tuple[Floats, Floats]]:
    """Survivors and events, for the upper limit of survival and for the lower.

    Each event multiplies survival by a Beta(a + 1, d), and a part of one more event by a last factor. For the upper
    limit that follows the last event, and for the lower it comes now, so that only the lower one falls with censoring.
    """
    logs = [part.cumsum(axis=1)[:, asked] for part in _log_moments(at_risk + 1, events)]
    latest = np.maximum.accumulate(np.where(events > 0, np.arange(events.shape[1]), -1), axis=1)[:, asked]
    now, then = at_risk[:, asked], np.take_along_axis(at_risk, np.where(latest < 0, asked, latest), axis=1)
    counts = []
    for left, part in (then, 1 - _PSEUDO_COUNT), (now, _PSEUDO_COUNT):
        log_mean, log_ratio = np.add(logs, _log_moments(left + 1 - part, np.array(part)))
        alive, dead = np.exp(log_mean), -np.expm1(log_mean)
        size = dead / (alive * np.expm1(log_ratio)) - 1
        survivors, lost = np.maximum(alive * size - (1 - part), 0.0), np.maximum(dead * size - part, 0.0)
        counts.append((survivors * (left > 0), lost * (latest >= 0)))
    return counts


def _log_moments(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Of a Beta(a, b): the logarithms of its mean, and of its mean square over its squared mean."""
    return -np.log1p(b / a), np.log1p(b / a / (a + b + 1))


def _pooled_lower(successes: Floats, failures: Floats, tail: float) -> Floats:
    """Lower limits for probabilities that rise from row to row: from each row alone, and with 1, 3, 7, … before it."""
    from scipy.special import betaincinv

    rows = np.arange(len(successes))
    pools, lower = np.ceil(np.log2(rows + 1))[:, None], np.zeros(successes.shape)
    for doublings in range(int(pools[-1, 0]) + 1):
        first = (1 << doublings) // 2  # earlier rows have been pooled with all that they have before them
        share = (1 - _OWN) / pools[first:] if doublings else np.where(pools > 0, _OWN, 1.0)
        if doublings:
            successes, failures = (
                np.concatenate((each[:first], each[first:] + each[:-first])) for each in (successes, failures)
            )
        limits = betaincinv(successes[first:] + 1 - _PSEUDO_COUNT, failures[first:] + _PSEUDO_COUNT, share * tail)
        lower[first:] = np.maximum(lower[first:], limits * (successes[first:] > 0))
    return lower
