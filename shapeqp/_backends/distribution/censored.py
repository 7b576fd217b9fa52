"""Ordered survival curves: at each threshold, PAVA across the groups with their profile likelihoods as losses."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.distribution.risk_sets import RiskSets
from shapeqp._clock import check_time
from shapeqp._model.data.arrays import Floats
from shapeqp._model.tolerances import NEGLIGIBLE, TIE

_MOST_STEPS = 100


def pool_survival(risk: RiskSets) -> tuple[Floats, Floats]:
    """The distribution functions, and as their witness each cell's effective number of survivors.

    Newton's method starts from Kaplan–Meier at all thresholds at once, and goes on with those that still move.
    """
    survivors, cdf = risk.at_risk.copy(), np.full(risk.at_risk.shape, np.inf)
    columns = np.arange(risk.at_risk.shape[1])
    for _ in range(_MOST_STEPS):
        own = survivors.take(columns, axis=1)
        tangents = risk.odds(own, columns)
        before, at_risk = own.copy(), risk.at_risk.take(columns, axis=1)
        cdf[:, columns] = 1 / (1 + kernels.survival.pool(tangents, at_risk, own, TIE))
        survivors[:, columns] = own
        # The error that a step leaves is about the square of its relative size.
        columns = columns[(np.abs(own - before) > NEGLIGIBLE**0.5 * np.minimum(own, before)).any(axis=0)]
        if not columns.size:
            break
        check_time()
    return cdf, survivors
