"""The bias of ordered survival curves where each x has few subjects.

A group's likelihood gives the weight of a censored subject to later subjects of that group. Where there are none, the
subject drops out of a pool as if it had never been at risk, so survival is too low however many groups are pooled.
"""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._errors import warn
from shapeqp._model.outcomes import Outcomes

# `python -m benchmarks --table censored-bias` shows what these allow. A few small groups have limits that dwarf it.
_SMALL_GROUP, _FEW_GROUPS, _SLIGHT_SHARE = 6, 5, 0.05


def warn_of_bias(outcomes: Outcomes, sample: OrderedSample) -> None:
    if sample.events is None:
        return
    weights, rows = sample.cells[2], sample.rows_per_weight(outcomes)
    sizes, censored = sample.by_position(weights) * rows, sample.by_position(weights - sample.events) * rows
    small = (sizes.round() < _SMALL_GROUP) & (censored > 0)
    share = censored[small].sum() / sizes.sum()
    if np.count_nonzero(small) > _FEW_GROUPS and share > _SLIGHT_SHARE:
        warn(
            f"{share:.0%} of the observations are censored at an x that has fewer than {_SMALL_GROUP}, so survival is "
            f"biased downwards and its intervals may miss; put x into groups of {_SMALL_GROUP} or more"
        )
