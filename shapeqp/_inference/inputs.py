"""What the error bars of a fit are made from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import ndimage, special

from shapeqp._cached import cached_property
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError
from shapeqp._inference.cells import Cells, cells_of
from shapeqp._inference.noise import Noise, estimate_noise
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import Counts
from shapeqp._model.links import Link
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.shapes import Curvature, Monotone


@dataclass(frozen=True, eq=False)
class Inputs:
    sample: Sample
    layout: Layout
    structure: Structure
    losses: Sequence[Loss]
    link: Link
    unit: float  # of y
    predictor: Floats  # the fit on the grid
    spline: Callable[[Floats], Floats] | None = None  # and at any positions
    penalised: bool = False
    same: float = 0.0  # the most by which the values of one block differ
    sigma: float | None = None

    @cached_property
    def _heaviest(self) -> float:
        """Counts need their weights as they are. For least squares only the ratios matter."""
        return 1.0 if any(isinstance(loss, Family) for loss in self.losses) else self.sample.weight_range[1]

    @cached_property
    def data(self) -> DataTerm:
        sample, (y, w) = self.sample, self.sample.filled()
        w = w if self._heaviest == 1 else w / self._heaviest
        return DataTerm(self.layout, (), y, w, sample.weight_range[0] / self._heaviest, sample.complete)

    @cached_property
    def cells(self) -> list[Cells]:
        return cells_of(self.data, self.unit)

    @cached_property
    def noise(self) -> dict[int, Noise]:
        """For each curve under least squares or a family."""
        plain = [curve for curve, loss in enumerate(self.losses) if isinstance(loss, Squared)]
        if self.sigma is None:
            found = dict(zip(plain, estimate_noise([self.cells[k] for k in plain]) if plain else (), strict=True))
        else:
            variance = np.float64(self.sigma / self.unit / np.sqrt(self._heaviest)) ** 2
            found = {curve: Noise(np.full(self.cells[curve].size, variance), np.inf) for curve in plain}
        for curve, loss in enumerate(self.losses):
            if isinstance(loss, Family):
                found[curve] = Noise(self.dispersion.variance * self._variance_function(curve), self.dispersion.dof)
        return found

    @cached_property
    @np.errstate(all="ignore")
    def dispersion(self) -> Noise:
        """Of a family: 1 for ``Counts``, and else from replicates and neighbours. All curves share it."""
        if not isinstance(self.losses[0], Family) or isinstance(self.losses[0], Counts):
            return Noise(np.ones(1), np.inf)
        sums = np.zeros(3)
        for curve, cells in enumerate(self.cells):
            varies = (variance := self._variance_function(curve)) > 0
            standard = replace(cells, weight=cells.weight / variance, within=cells.within / variance)
            sums += [part[varies].sum() for part in standard.noise_sums]
        if not sums[1]:
            raise DataError("the dispersion cannot be estimated without replicates or three distinct x")
        return Noise(np.array([max(sums[0] / sums[1], 1e-12)]), max(sums[2], 1.0))

    def _variance_function(self, curve: int) -> Floats:
        """At a curve's cells, in their unit."""
        if not 1e-140 < self.unit < 1e140:
            raise DataError(f"y spans {self.unit:.1e}, so its variance is beyond floating point; rescale y")
        return cast(Family, self.losses[curve])._variance(self.link.mean(self.fitted(curve))) / self.unit**2

    @property
    def is_multiplicative(self) -> bool:
        """Whether y cannot be 0. Smooth limits are then found on the log scale, and upper ones averaged there."""
        return isinstance(self.losses[0], Family) and not self.losses[0]._attains_zero

    def linearised(self, curve: int, fit: Floats) -> tuple[Floats, Floats, Floats]:
        """Least squares on the link's scale near a curve's ``fit``: that, the weights, and the variances at weight 1.

        Counts are kept off the ends of their range, where they would seem not to vary.
        """
        cells, loss, link = self.cells[curve], self.losses[curve], self.link
        if not isinstance(loss, Family):
            return fit, cells.weight, self.noise[curve].variance
        high, total = loss._range.high, cells.weight.sum()
        margin = min(2 / total**0.8 if link.is_identity else 0.5 / total, high / 4) * loss._attains_zero
        mean, dispersion = np.clip(link.mean(fit), margin, high - margin), self.dispersion.variance.repeat(cells.size)
        if link.is_identity:
            return fit, cells.weight, dispersion * loss._variance(mean) / cells.unit**2
        eta = link.predictor(mean)
        return eta, cells.weight * link.slope(eta) * loss._canonical_slopes(eta)[0], dispersion

    def variances(self) -> Floats:
        """That of the noise at each observation."""
        table = np.zeros(self.layout.shape)
        for curve, noise in self.noise.items():
            table[curve, self.cells[curve].columns] = noise.variance
        return self.layout.gather(table)

    def fitted(self, curve: int) -> Floats:
        """The linear predictor at a curve's cells."""
        return self.predictor[curve] if self.data.complete else self.predictor[curve, self.cells[curve].columns]

    @cached_property
    def signs(self) -> list[dict[type, set[int]]]:
        """For each curve, the signs of the monotonicity and the curvature that it has on the whole grid."""
        structure, size = self.structure, self.layout.axis.size
        found: list[dict[type, set[int]]] = [{Monotone: set(), Curvature: set()} for _ in structure.names]
        for part in structure.parts:
            if isinstance(part, Monotone | Curvature) and part.window == slice(0, size):
                found[part.curve][type(part)].add(part.sign)
        for signs, direction in zip(found, structure.directions, strict=True):
            signs[Monotone] |= {direction or 1} if direction or size == 1 else set()
        return found

    def warn_if_contradicted(self, stacklevel: int) -> None:
        """One warning, for the first curve whose residuals are not those of independent noise of the size assumed."""
        for curve, cells in enumerate(self.cells):
            residuals = cells.mean - self.link.mean(self.fitted(curve))
            if not (self.penalised or any(self.signs[curve].values())):  # such a fit leaves no residuals to speak of
                rough = (cells.mean - ndimage.uniform_filter1d(cells.mean, 15, mode="nearest"))[7:-7] / self.unit
                complaint = _correlation(rough) if cells.size >= 200 else None
            elif (noise := self.noise.get(curve)) is None:  # an outlier must not decide for a quantile
                signs = np.sign(residuals)
                complaint = _correlation(signs - signs.mean())
            else:
                residuals = residuals / self.unit * np.sqrt(cells.weight)
                complaint = _correlation(residuals) or _excess(residuals, noise, cells)
            if complaint:
                warnings.warn(
                    f"the residuals of curve {self.sample.names[curve]!r} {complaint}. Either the noise is not as "
                    "assumed, and then error bars are too narrow and p-values too small, or the stated shape is wrong. "
                    "Average dependent readings into independent ones first",
                    stacklevel=stacklevel + 1,
                )
                return


def _correlation(residuals: Floats) -> str | None:
    """The products are weighed against their own squares, so that uneven noise raises no alarm."""
    products = residuals[1:] * residuals[:-1]
    total, squares = products.sum(), np.square(residuals).sum()
    if total > 3.3 * np.sqrt(np.square(products).sum()) and total > 0.1 * squares > 1e-20 * residuals.size:
        return f"have a lag-one correlation of {total / squares:.2f}"
    return None


def _excess(residuals: Floats, noise: Noise, cells: Cells) -> str | None:
    found, expected = np.square(residuals).sum(), noise.variance.sum()
    if noise.dof == np.inf:
        found, expected = found + cells.within.sum(), (noise.variance * cells.count).sum()
        # A rare event is one term, however many cells saw none.
        terms, dof = min(cells.count.sum(), np.count_nonzero(cells.mean) + 1), 1e9
    else:
        terms, dof = cells.size, max(cells.noise_sums[2].sum(), noise.dof)
    ratio = found / expected if found > 1e-20 * cells.size else 0.0
    if ratio > 1.4 and special.fdtrc(terms, dof, ratio) < 2e-4:
        return f"vary {f'{ratio:.2g} times as much as' if ratio < 1e6 else 'far more than'} the noise should"
    return None
