"""What the error bars of a fit are made from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError
from shapeqp._inference.cells import Cells, cells_of
from shapeqp._inference.noise import Noise, estimate_noise
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import Counts
from shapeqp._model.links import Link
from shapeqp._model.losses import Loss, Squared
from shapeqp._smoothing.criterion import is_overdispersed

_FEWEST = 6  # degrees of freedom that can tell overdispersion from the bends of a curve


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
    sigma: float | None = None
    ends: Structure | None = None  # for splines, the constraints on an axis of the points where their windows end
    smoothness: int = 0  # the highest derivative of the fit that is continuous

    @cached_property
    def heaviest(self) -> float:
        """Counts need their weights as they are. For least squares only the ratios matter."""
        return 1.0 if any(isinstance(loss, Family) for loss in self.losses) else self.sample.weight_range[1]

    @property
    def scale(self) -> float:
        """What y is divided by, so that its squares stay within floating point. A family needs it as it is."""
        return 1.0 if any(isinstance(loss, Family) for loss in self.losses) else self.unit

    @cached_property
    def data(self) -> DataTerm:
        sample, (y, w) = self.sample, self.sample.filled()
        w = w if self.heaviest == 1 else w / self.heaviest
        return DataTerm(self.layout, (), y, w, sample.weight_range[0] / self.heaviest, sample.complete)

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
            variance = np.float64(self.sigma / self.unit / np.sqrt(self.heaviest)) ** 2
            found = {curve: Noise(np.full(self.cells[curve].size, variance), np.inf) for curve in plain}
        for curve, loss in enumerate(self.losses):
            if isinstance(loss, Family):
                found[curve] = Noise(self.dispersion.variance * self._variance_function(curve), self.dispersion.dof)
        return found

    @cached_property
    @np.errstate(all="ignore")
    def dispersion(self) -> Noise:
        """Of a family, from replicates and neighbours, for all curves. That of ``Counts`` is 1, or clearly more."""
        nominal, is_counts = Noise(np.ones(1), np.inf), isinstance(self.losses[0], Counts)
        if not isinstance(family := self.losses[0], Family):
            return nominal
        if is_counts and family._dispersion(self.data.y[self.data.w > 0], self.data.w[self.data.w > 0])[1]:
            return nominal
        sums = np.zeros(3)
        for curve, cells in enumerate(self.cells):
            varies = (variance := self._variance_function(curve)) > 0
            standard = replace(cells, weight=cells.weight / variance, within=cells.within / variance)
            sums += [part[varies].sum() for part in standard.noise_sums]
        if is_counts and not (sums[2] >= _FEWEST and is_overdispersed(sums[0] / sums[1], 1.0, sums[2])):
            return nominal
        if not sums[1]:
            raise DataError("the dispersion cannot be estimated without replicates or three distinct x")
        return Noise(np.array([max(sums[0] / sums[1], 1e-12)]), max(sums[2], 1.0))

    def _variance_function(self, curve: int) -> Floats:
        """At a curve's cells, in their unit."""
        if not 1e-140 < self.unit < 1e140:
            raise DataError(f"y spans {self.unit:.1e}, so its variance is beyond floating point; rescale y")
        return cast(Family, self.losses[curve])._variance(self.link.mean(self.fitted(curve))) / self.unit**2

    def variances(self) -> Floats:
        """That of the noise at each observation."""
        table = np.zeros(self.layout.shape)
        for curve, noise in self.noise.items():
            table[curve, self.cells[curve].columns] = noise.variance
        return self.layout.gather(table)

    def fitted(self, curve: int) -> Floats:
        """The linear predictor at a curve's cells."""
        return self.predictor[curve] if self.data.complete else self.predictor[curve, self.cells[curve].columns]

    def observed_ends(self, curve: int) -> Ints:
        """The first and the last grid point at which a curve was observed."""
        return self.cells[curve].columns[[0, -1]]
