"""Error bars for smooth curves, from a spline without constraints that is smoothed too little to have much bias."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.least_squares import BandedSquares
from shapeqp._canonical.knots import rich_breaks
from shapeqp._inference.cells import Cells
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.intervals.envelope import CurveLimits
from shapeqp._inference.noise import exceeded
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.families.base import Family
from shapeqp._model.links import IDENTITY
from shapeqp._smoothing.criterion import best_lam
from shapeqp._smoothing.squares import linearised_nearby

# These were set by simulation, on other truths than those of ``benchmarks/coverage.py``.
_LESS, _AT_THE_ENDS = 30.0, 16.0  # what divides the best lam, and what divides it again at the ends
_LEAST_DOF = 6.0
_MOST_NOISE = 2.0  # times the variance that the spline's own likelihood finds
_BIAS, _SKEW = 1.3, 0.3
_FOR_BANDS = 4.0  # a band fails at its worst x, so this divides its tail probability and multiplies its skew


class _Estimate(NamedTuple):
    """At each position: the spline, and how it moves with the score of each coefficient."""

    values: Floats
    moves: Floats


def draw_tube(out: CurveLimits, inputs: Inputs, curve: int, tail: float) -> None:
    draw_smooth(out, inputs, curve, tail, simultaneous=True)


def draw_smooth(out: CurveLimits, inputs: Inputs, curve: int, tail: float, simultaneous: bool = False) -> None:
    """For counts it works in the units of y, whatever the link: a true curve may well reach 0 or 1."""
    cells, noise, loss = inputs.cells[curve], inputs.noise[curve], inputs.losses[curve]
    variance, link = noise.variance, inputs.link
    if isinstance(loss, Family) and inputs.is_multiplicative:
        (cells, variance), link = _working_cells(inputs, curve, loss), IDENTITY
    if simultaneous and noise.dof < np.inf:  # the few outliers of heavy tails decide where a band fails
        variance = np.where(cells.own_variance > 9 * variance, cells.own_variance, variance)
    known = noise.dof == np.inf or cells.count.sum() > 1.5 * cells.size
    smoother = _Smoother(cells, inputs.layout.axis, variance, known)
    if cells.size > 2:  # its own estimate may have fewer degrees of freedom than one that several curves share
        smoother.cap_noise(_MOST_NOISE * max(float(exceeded(tail, cells.size - 2) / noise.quantile(tail)), 1.0) ** 2)
    estimate, bias, hidden = smoother.undersmoothed()
    errors = smoother.noise_root @ estimate.moves
    z = noise.quantile(_tube_tail(errors, tail / _FOR_BANDS) if simultaneous else tail)
    reach, values = z * np.sqrt(np.square(errors).sum(axis=0) + hidden), smoother.centre + cells.unit * estimate.values
    lower = values - cells.unit * (reach - np.minimum(bias, 0.0))
    upper = values + cells.unit * (reach + np.maximum(bias, 0.0))
    if isinstance(loss, Family) and loss._attains_zero:  # a count that is too low also seems to vary too little
        high = loss._range.high
        per_trial = np.square(_dense(smoother.squares.triangles[0]) @ estimate.moves).sum(axis=0)
        skew = _SKEW * _FOR_BANDS**simultaneous * z**2 * per_trial / cells.weight.mean()
        means = values.clip(0.0, high)  # times the slope of the variance there
        skew *= inputs.dispersion.variance * (loss._variance(means + 0.5) - loss._variance(means - 0.5))
        lower = (lower.clip(0.0, high) + np.minimum(skew, 0.0)).clip(0.0)
        upper = (upper.clip(0.0) + np.maximum(skew, 0.0)).clip(0.0, high)
    for side, limits in (out.lower, lower), (out.upper, upper):
        side[curve, 1:-1] = link.predictor(np.interp(out.positions, smoother.mesh, limits))


def _working_cells(inputs: Inputs, curve: int, family: Family) -> tuple[Cells, Floats]:
    """The working response on the link's scale, and its variance at weight 1."""
    cells, link = inputs.cells[curve], inputs.link

    def working(near: Floats) -> tuple[Cells, Floats]:
        eta, weight, variance = inputs.linearised(curve, near)
        response = eta + (cells.mean - link.mean(eta)) / link.slope(eta)
        within = cells.within * cells.unit**2 / family._variance(link.mean(eta))
        return replace(cells, weight=weight, mean=response, within=within, unit=1.0), variance

    def fitted_at(eta: Floats) -> Floats:
        own, variance = working(eta)
        smoother = _Smoother(own, inputs.layout.axis, variance, known=False)
        return smoother.centre + np.interp(cells.x, smoother.mesh, smoother.undersmoothed()[0].values)

    return working(linearised_nearby(inputs.fitted(curve), fitted_at))


class _Smoother:
    """Cubic splines on many knots for one curve, in the cells' unit, read on a fine ``mesh``.

    ``noise_root`` turns an estimate's moves into its errors, as multiples of independent ones of size 1.
    """

    def __init__(self, cells: Cells, axis: Axis, variance: Floats, known: bool) -> None:
        self._basis = basis = BSplines(BSplines(rich_breaks(cells.x, axis), 1).mesh(2 if cells.size > 200 else 1), 3)
        self.mesh, self.centre, self._cells = basis.mesh(6), float(np.median(cells.mean)), cells
        self._on_mesh = basis.at(self.mesh)
        rows, weight, variance = basis.at(cells.x), cells.weight / cells.weight.mean(), variance / cells.weight.mean()
        self.squares = BandedSquares(basis, rows, 1, weight, (cells.mean - self.centre) / cells.unit)
        self.noise_root = _dense(rows.triangle(weight * variance, 0 * weight, (1, basis.size))[0][0])
        self._variance = float(variance.mean())
        stated = self._variance if known and self._variance > 1e-26 else None
        self._best = best_lam(self.squares, cells.size, stated, sure=True)

    def cap_noise(self, multiple: float) -> None:
        """On few points, their distances from the line through their neighbours are mostly the bend of the curve."""
        if self._variance > multiple * self._best.variance:
            self.noise_root *= np.sqrt(multiple * self._best.variance / self._variance)

    def undersmoothed(self) -> tuple[_Estimate, Floats, Floats]:
        """An estimate, the bias that shows, and the variance of what the penalty may have hidden."""
        best, cells = self._best, self._cells
        lam = min(best.lam / _LESS, best.lam_for(min(_LEAST_DOF, 0.9 * cells.size)))
        coarse, middle, fine = (self._estimate(each) for each in (lam * _LESS, lam, lam / _AT_THE_ENDS))
        # At a kink, about as much bias is left as smoothing less has removed.
        change = middle.values - coarse.values
        chance = np.linalg.norm(self.noise_root @ (middle.moves - coarse.moves), axis=0)
        bias = _BIAS * np.sign(change) * np.maximum(np.abs(change) - chance, 0.0)
        # Curves tend to be steepest at an end, where the noise hides the bias.
        ranks = np.interp(self.mesh, cells.x, np.linspace(0, 1, cells.size))
        share = np.maximum(1 - 2 * best.dof_at(lam) * np.minimum(ranks, 1 - ranks), 0.0) ** 2
        estimate = _Estimate(*(inside + share * (end - inside) for inside, end in zip(middle, fine, strict=True)))
        # This takes curves to be as rough as the best lam says.
        rough_rows = _dense(np.pad(self._basis.roughness_root, ((0, 2), (0, 1)))) @ estimate.moves
        lams = lam * (1 - share + share / _AT_THE_ENDS)
        return (
            estimate,
            bias,
            min(self._variance, best.variance) * lams**2 / best.lam * np.square(rough_rows).sum(axis=0),
        )

    def _estimate(self, lam: float) -> _Estimate:
        fit, at, size = self.squares.penalised(lam), self._on_mesh, self._basis.size
        root, (columns, rows) = fit.whitened(np.eye(size)), at.sparse_rows(size)
        return _Estimate(at.mix(fit.coefficients), root.T @ (root[:, columns] * rows).sum(axis=2))


def _dense(triangle: Floats) -> Floats:
    """Without its targets."""
    size = len(triangle)
    return np.sum([np.diag(triangle[: size - shift, shift], shift) for shift in range(triangle.shape[1] - 1)], axis=0)


def _tube_tail(errors: Floats, tail: float) -> float:
    """The pointwise tail that makes one for all x at once, by the length of the path of the standardised errors."""
    directions = errors / np.maximum(np.linalg.norm(errors, axis=0), 1e-300)
    length = np.nansum(np.linalg.norm(np.diff(directions), axis=0))
    z = optimize.brentq(lambda z: special.ndtr(-z) + length / (2 * np.pi) * np.exp(-z * z / 2) - tail, 0.0, 40.0)
    return float(special.ndtr(-z))
