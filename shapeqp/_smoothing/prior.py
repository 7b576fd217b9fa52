"""How rough each curve is, and where. docs/mathematics.md gives the method.

A curve's second differences have independent Gaussian priors. Their variances are averaged over many profiles along x
and all scales, each weighted by its restricted likelihood.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shapeqp._basis.regression import Regression, Smooth, eigh, whitener_of
from shapeqp._clock import check_time
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.isotonic import fit_rows

# The sizes that are tried: the curve's variance about its line, over that of its mean.
_SIZES = 10 ** np.arange(-1.5, 14, 1 / 3)
# A prior variance goes with this power of the step. The first is smooth in x, and the last in the rank of x.
_POWERS = np.array([1.0, 0.0, -1.0, -2.0])
_BUMP_WIDTHS, _BUMP_FLOOR = (0.04, 0.1, 0.25), 0.003
# The prior probabilities of an even profile, and that a monotone curve bends most where it is steep.
_EVEN, _WITH_SLOPE = 0.3, 0.9
# The power of the residual share of the degrees of freedom in the prior. It rules out interpolation.
_RESIDUAL = 0.3
# The data do not tell where in a gap a monotone curve bends, so the prior variances there are this many times larger.
_IN_A_GAP = 30.0


class Prior(NamedTuple):
    roughness: tuple[Floats, ...]  # the prior variances of each smooth, over that of the noise
    variance: float  # of the noise
    dof: float  # of that estimate; infinite if it was given


def estimate_prior(regression: Regression, gram: Floats, variance: float | None, even: bool = False) -> Prior:
    """``gram`` is that of generalised least squares. With ``even``, no bumps are tried, which is quicker."""
    gram, smooths, contrasts = regression.completed(gram), regression.smooths, regression.contrasts
    if not smooths:
        left = max(_schur_complement(gram, np.array([regression.size]))[0, 0], 1e-20 * gram[-1, -1], 1e-100)
        return Prior((), variance or left / contrasts, np.inf if variance else contrasts)
    masses = [gram.diagonal()[smooth.columns].sum() for smooth in smooths]
    roughness = [_even(smooth, 1e3 / mass)[-1] for smooth, mass in zip(smooths, masses, strict=True)]
    found: list[_Average] = []
    for last in (False, True) if len(smooths) > 1 else (True,):
        found = []
        for number, smooth in enumerate(smooths):
            check_time()
            others = regression.penalty(tuple(roughness))
            others[smooth.columns, smooth.columns] = 0
            own = _schur_complement(gram + np.pad(others, (0, 1)), np.r_[smooth.columns, regression.size])
            likelihood = _Likelihood(smooth, own, masses[number], regression, variance, gram[-1, -1])
            found.append(likelihood.adapted(even or not last))
            roughness[number] = found[-1].roughness
    roughness = [own * _in_gaps(smooth, regression) for smooth, own in zip(smooths, roughness, strict=True)]
    dof = np.inf if variance else max(contrasts - sum(each.dof for each in found) / 2, 1.0)
    return Prior(tuple(roughness), float(np.mean([each.variance for each in found])), dof)


def _in_gaps(smooth: Smooth, regression: Regression) -> Floats | float:
    """A factor for each second difference, which is 1 wherever there are data."""
    return 1 + (_IN_A_GAP - 1) * gap_shares(smooth, regression) if smooth.direction else 1.0


def gap_shares(smooth: Smooth, regression: Regression) -> Floats:
    """For each inner coefficient of a curve: 1 if no observation bears on it, and 0 if some do."""
    weights = regression.plain.diagonal()[smooth.columns].copy()
    weights[[1, -2]] += weights[[2, -3]]  # these splines are 0 at the end of the range, and at the next x too
    return np.exp(-weights[1:-1] / (0.002 * weights.mean()))


def _schur_complement(gram: Floats, kept: np.ndarray) -> Floats:
    """The Gram matrix of some columns, once all others are fitted."""
    others = np.setdiff1d(np.arange(len(gram)), kept)
    fitted = whitener_of(gram[np.ix_(others, others)]) @ gram[np.ix_(others, kept)]
    return gram[np.ix_(kept, kept)] - fitted.T @ fitted


def _even(smooth: Smooth, size: float) -> Floats:
    """The profiles without a bump."""
    if smooth.steps is None:
        return size * _standard(smooth, np.ones((1, len(smooth.rows))))
    return size * _standard(smooth, ((smooth.steps[1:] + smooth.steps[:-1]) / 2) ** _POWERS[:, None])


def _standard(smooth: Smooth, profiles: Floats) -> Floats:
    """Scaled so that the coefficients vary by 1 about their line."""
    return profiles / (profiles @ np.square(_residuals_on(smooth.lines, smooth.hinges)).mean(axis=0))[:, None]


def _residuals_on(columns: Floats, matrix: Floats, least: float = 0.0) -> Floats:
    """What is left of a matrix after least squares on some columns."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = basis[:, sizes > least]
    return matrix - basis @ (basis.T @ matrix)


@lru_cache(32)
def _bumps(count: int) -> tuple[Floats, Floats]:
    """Profiles along so many second differences, and their prior probabilities. Curves tend to bend most at an end."""
    places, profiles, probabilities = np.linspace(0, 1, count), [], []
    for width in _BUMP_WIDTHS:
        centres = np.linspace(0, 1, round(0.7 / width) + 1)
        profiles.append(_BUMP_FLOOR + np.exp(-1.5 * np.abs(places - centres[:, None]) / width))
        probabilities.append((1 + np.isin(centres, (0, 1))) / (centres.size + 2) / len(_BUMP_WIDTHS))
    return np.vstack(profiles), np.concatenate(probabilities)


class _Average(NamedTuple):
    roughness: Floats
    variance: float
    dof: float  # of the penalised part
    probabilities: Floats  # of each profile


class _Likelihood:
    """Of one smooth's prior variances, given the smoothness of all others. ``mass`` is the weight of the data."""

    def __init__(
        self, smooth: Smooth, gram: Floats, mass: float, regression: Regression, variance: float | None, total: float
    ) -> None:
        self._smooth, self._gram, self._mass, self._variance = smooth, gram, mass, variance
        self._contrasts, self._largest = regression.contrasts, regression.largest
        values, vectors = eigh(gram[:-1, :-1])
        values, vectors = values[kept := values > 1e-11 * mass], vectors[:, kept]
        root, targets = (vectors * np.sqrt(values)).T, gram[-1, :-1] @ vectors / np.sqrt(values)
        bent = _residuals_on(
            root @ smooth.lines, np.column_stack((root @ smooth.hinges, targets)), 1e-9 * np.sqrt(mass)
        )
        self._hinges, self._targets = bent[:, :-1], bent[:, -1]
        self._left = max(gram[-1, -1] - targets @ targets, 0.0) + max(1e-14 * total, 1e-100)
        self._spread = max(gram[-1, -1], 1e-100) / mass

    def adapted(self, even: bool) -> _Average:
        smooth, plain = self._smooth, _even(self._smooth, 1.0)
        first = self._average(plain, np.full(len(plain), 1 / len(plain)))
        if even or smooth.steps is None:
            return first
        power, widths = first.probabilities @ _POWERS, (smooth.steps[1:] + smooth.steps[:-1]) / 2
        bumps, probabilities = _bumps(widths.size)
        profiles = np.vstack((plain, _standard(smooth, bumps * widths**power)))
        probabilities = np.append(np.full(len(plain), _EVEN / len(plain)), (1 - _EVEN) * probabilities)
        if not smooth.direction:
            return self._average(profiles, probabilities)
        slopes = self._slopes(first.roughness, power)
        steep = _standard(smooth, np.array([slopes + 0.1, (slopes + 0.1) ** 2]) * widths**power)
        return self._average(
            np.vstack((profiles, steep)), np.append((1 - _WITH_SLOPE) * probabilities, [_WITH_SLOPE / 2] * 2)
        )

    def _slopes(self, roughness: Floats, power: float) -> Floats:
        """At each second difference of the monotone curve that these variances give, with a mean of about 1."""
        smooth, size = self._smooth, len(self._gram) - 1
        assert smooth.steps is not None
        whitener = whitener_of(self._gram[:-1, :-1] + smooth.penalty(roughness) + 1e-10 * self._mass * np.eye(size))
        curve = smooth.direction * whitener.T @ (whitener @ self._gram[-1, :-1])
        slopes = np.diff(fit_rows(curve, np.ones(size))) / smooth.steps ** ((2 + power) / 3)
        slopes = np.maximum(slopes[1:], slopes[:-1])
        return slopes / max(slopes.mean(), 1e-12)

    def _average(self, profiles: Floats, probabilities: Floats) -> _Average:
        values, vectors = eigh(self._hinges * profiles[:, None] @ self._hinges.T)
        sizes = _SIZES / self._mass
        kept = 1 / (1 + sizes[:, None] * values.clip(0.0)[:, None])  # the residuals' share of each direction
        squares = self._left + (kept @ np.square(self._targets @ vectors)[..., None])[..., 0]
        dof, scores = (1 - kept).sum(axis=2), np.log(kept).sum(axis=2) / 2 + np.log(probabilities)[:, None]
        if self._variance:
            variances = np.full(dof.shape, self._variance)
            scores -= squares / variances / 2
        else:
            variances = squares / self._contrasts
            left = (1 - dof / self._contrasts).clip(1e-12)
            scores += _RESIDUAL * np.log(left) - 1e-5 / left  # any less is lost in rounding
            scores -= self._contrasts / 2 * np.log(squares)
        # Few points do not tell against curves that are far larger than the data.
        scores -= np.log1p(sizes * variances / (self._spread + variances))
        scores -= 2 * np.log1p(sizes * variances / self._largest**2)
        weights = np.exp(scores - scores.max())
        weights /= weights.sum()
        variance = float(np.sum(weights * variances))
        roughness = (weights * variances) @ sizes @ profiles / variance
        # Beyond these limits the penalty would drown the data in rounding, or be lost in it.
        balanced = np.square(self._smooth.rows).sum(axis=1) * len(self._gram) / self._mass
        return _Average(
            roughness.clip(1e-9 * balanced, 1e11 * balanced), variance, np.sum(weights * dof), weights.sum(1)
        )
