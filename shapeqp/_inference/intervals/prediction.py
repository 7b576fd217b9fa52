"""Limits for a new observation, from those of its mean."""

from __future__ import annotations

import numpy as np
from scipy import special

from shapeqp._errors import UnsupportedError
from shapeqp._inference.noise import critical_value
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family
from shapeqp._model.losses import Loss, Squared

_DRAWS, _AT_ONCE = 4000, 250


def for_new_observations(loss: Loss, means: Floats, variance: Floats, dof: Floats, level: float) -> Floats:
    """From the fit and its two limits, in the units of y. Under a family the ``variance`` is its dispersion."""
    if not isinstance(loss, Squared | Family):
        raise UnsupportedError(
            f"{loss!r} says nothing of how a new observation varies; fit with Squared() or a family, or fit two "
            "quantiles"
        )
    (mean, lower, upper), tail = means, (1 - level) / 2
    if not isinstance(loss, Family):
        noise = critical_value(tail, dof) * np.sqrt(variance)
        return np.array([mean - np.hypot(mean - lower, noise), mean + np.hypot(upper - mean, noise)])
    # The true mean is drawn so that its quantiles are the limits, and then the observation.
    errors = special.ndtri((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS) / -special.ndtri(tail)
    weights = np.ones(mean.size) if loss._range.high < np.inf else 1 / variance
    found, inside = [], loss._link.predictor(means.clip(1e-12 * (mean.max() or 1.0), loss._range.high - 1e-12))
    for start in range(0, mean.size, _AT_ONCE):
        own = slice(start, start + _AT_ONCE)
        centre, low, high = inside[:, own]
        drawn = loss._link.mean(centre + errors * np.where(errors < 0, centre - low, high - centre))
        drawn = np.fmin(drawn, 1e12 / weights[own])
        drawn = loss._sample(np.random.default_rng(0), drawn, np.broadcast_to(weights[own], drawn.shape))
        found.append(np.quantile(drawn, [tail, 1 - tail], axis=0, method="inverted_cdf"))
    least, most = np.hstack(found)
    return np.array([np.minimum(least, mean), np.where(np.isinf(upper), np.inf, np.maximum(most, mean))])
