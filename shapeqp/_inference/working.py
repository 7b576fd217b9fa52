"""Any loss as least squares near the pilot's own fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family, link_of
from shapeqp._model.families.counts import Counts
from shapeqp._model.losses import Loss, Squared
from shapeqp._smoothing.block_fits import BlockFit, fit_blocks
from shapeqp._smoothing.blocks import Block
from shapeqp._smoothing.squares import Squares, averaged_loss

_ROUNDS = 10
_FEWEST_FOR_THETA = 30  # a family's own parameter comes from the fit, and fewer observations understate the noise
_LARGEST_DEPARTURE = 2.0  # on a link's scale. A few events do not rule out far larger ones, but experience does.
_FEWEST = 8  # counts that are not whole numbers need so many to tell their own dispersion


class Observed(NamedTuple):
    """The rows of one block. ``eta`` is the user's fit there, on the scale of ``link_of`` its loss."""

    loss: Loss
    y: Floats
    w: Floats
    eta: Floats
    offset: Floats | float = 0.0
    variance: float | None = None  # at weight 1, if it is known
    fixed_variance: bool = True  # whether overdispersion is impossible
    floor: Floats | float = -np.inf  # the loss is not linearised at a lower ``eta``


def fit_pilots(blocks: Sequence[Block], data: Sequence[Observed]) -> list[BlockFit]:
    """Under a family, by Fisher scoring."""
    data = [_with_pseudo_counts(block, own) for block, own in zip(blocks, data, strict=True)]
    for _ in range(_ROUNDS):
        fits, converged = fit_blocks(blocks, squares := [_squares(own) for own in data]), True
        for number, (fit, own, working) in enumerate(zip(fits, data, squares, strict=True)):
            if isinstance(own.loss, Family):
                step = _inside(own, fit.block.matrix @ fit.coefficients() + own.offset) - own.eta
                step = step if own.loss._link.is_identity else step.clip(-2, 2)
                converged &= bool(working.w @ step**2 < 0.3 * fit.variance)
                data[number] = own._replace(eta=own.eta + step)
                if converged and _varies_less(fit, own):
                    data[number], converged = data[number]._replace(variance=None), False
        if converged:
            break
    return fits


def _varies_less(fit: BlockFit, own: Observed) -> bool:
    """Whether large counts vary far less than their family says, as whole numbers that count nothing do."""
    assert isinstance(own.loss, Family)
    events = own.w * np.minimum(own.y, own.loss._range.high - own.y)
    if fit.fit.prior.dof < np.inf or own.fixed_variance or events.min() < 5:
        return False
    squares, dof = fit.fit.pearson()
    return bool(dof > 1 and squares < dof / 4 and special.chdtr(dof, squares) < 1e-4)


def _margin(own: Observed) -> float:
    """How near a mean may come to an end of its range, where y would seem not to vary."""
    assert isinstance(own.loss, Family)
    total, mean = own.w.sum(), np.average(own.y, weights=own.w)
    margin = 2 / total**0.8 if own.loss._link.is_identity else 1e-3 / total
    return float(min(margin, mean / 4 or np.inf, own.loss._range.high / 4)) * own.loss._attains_zero


def _inside(own: Observed, eta: Floats, margin: float = 0.0) -> Floats:
    link, margin = link_of(own.loss), max(margin, _margin(own))
    return np.clip(np.maximum(eta, own.floor), *link.predictor(np.array([margin, link.high - margin])))


def _with_pseudo_counts(block: Block, own: Observed) -> Observed:
    """A curve of counts gets half an event of each kind, so that it stays finite where there are none."""
    if not isinstance(loss := own.loss, Family):
        return own
    (known, fixed_variance), half = loss._dispersion(own.y, own.w), 0.0
    if isinstance(loss, Counts) and (own.y.size < _FEWEST or not np.ptp(own.y)):
        known = known or 1.0
    elif not isinstance(loss, Counts) and 2 < own.y.size < _FEWEST_FOR_THETA and np.ptp(own.y):
        known = None
    if loss._attains_zero and (block.smooths or not np.isfinite(own.eta).all()):
        half = min(0.5 * (known or float(not own.y.any())) / own.w.sum(), 0.25)
        own = own._replace(y=(own.y + half) / (1 + 2 * half / loss._range.high))
    return own._replace(eta=_inside(own, own.eta, half), variance=known, fixed_variance=fixed_variance)


def _squares(own: Observed) -> Squares:
    loss, y, w, eta = own.loss, own.y, own.w, own.eta
    if isinstance(loss, Squared):
        return Squares(y - own.offset, w, 1.0, own.variance, own.fixed_variance)
    if not isinstance(loss, Family):
        slope, curvature = averaged_loss(float(np.ptp(y)) or 1.0, True, loss, y, eta)
        return Squares(eta - own.offset - slope / max(curvature, 1e-300), w * max(curvature, 1e-300) / 2, 1.0)
    link = loss._link
    slope = link.slope(eta)
    weights = w * (1 / loss._variance(eta) if link.is_identity else slope * loss._canonical_slopes(eta)[0])
    response = eta - own.offset + loss._residuals(y, eta) / slope
    return Squares(
        response, weights, 1.0, own.variance, own.fixed_variance, np.inf if link.is_identity else _LARGEST_DEPARTURE
    )
