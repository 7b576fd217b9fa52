"""A certified fit."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from shapeqp._backends.run import Step
from shapeqp._basis.bsplines import SplineCurves
from shapeqp._cached import cached_property
from shapeqp._canonical.digest import Digest
from shapeqp._canonical.spline_combinations import exact_parts
from shapeqp._canonical.structure import Structure
from shapeqp._certificate.binding import Binding, find_binding
from shapeqp._certificate.judge import Certificate
from shapeqp._errors import DataError
from shapeqp._model.constraint import Described
from shapeqp._model.data.arrays import Floats, Name, counted, listing
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import Data, presented, sample_of, without_observations
from shapeqp._model.data.keys import last_not_above
from shapeqp._model.data.layout import Layout
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.losses import Loss
from shapeqp._model.penalties import Penalty
from shapeqp._model.shapes import Bound, Combination, Edges, Monotone, Order, Peak
from shapeqp._model.tolerances import NEGLIGIBLE, TIGHT
from shapeqp._reductions.order.sparse_table import SparseTable
from shapeqp._results.curves.band import Band, error_bars
from shapeqp._results.curves.compact import changes, corners, thinned
from shapeqp._results.curves.curve import Curve
from shapeqp._results.curves.reading import Solved
from shapeqp._results.curves.smooth import SmoothFit
from shapeqp._results.estimate import Estimate, as_tree, estimate
from shapeqp._results.summary import Summary
from shapeqp._solving.pipeline import Provenance


class Certified:
    """How a fit came about."""

    _provenance: Provenance

    @property
    def objective(self) -> float:
        raise NotImplementedError

    @property
    def backend(self) -> str:
        """The name of the solver that found it."""
        return self._provenance.backend

    @property
    def certificate(self) -> Certificate:
        """The proof that it is optimal."""
        return self._provenance.certificate

    @property
    def loss(self) -> Loss | None:
        """The built-in loss of all curves, with its ``theta`` if that was estimated. None for any other."""
        first, *others = self._provenance.losses
        return None if type(first) is Loss or any(other != first for other in others) else first

    @property
    def verified(self) -> bool:
        """Whether the fit was also compared with the reference solve, by ``verify=True``."""
        return self._provenance.verified

    @property
    def iterations(self) -> int:
        """0 for a direct method."""
        return self._provenance.iterations

    @property
    def history(self) -> tuple[Step, ...]:
        """The checks that an iterative backend made on its way."""
        return self._provenance.history

    def _verdict(self, with_objective: bool = True) -> list[str]:
        return [
            f"  backend      {self.backend}" + (f", {self.iterations:,} iterations" if self.iterations else ""),
            *([f"  objective    {self.objective:.13g}"] if with_objective else []),
            f"  certificate  {self.certificate}" + ", agrees with the reference" * self.verified,
        ]


class Fit(Certified, Solved):
    """The certified solution of a ``Problem``. Index it by curve name; do not build one yourself."""

    def __init__(
        self,
        data: Data,
        layout: Layout,
        structure: Structure,
        values: Floats | SparseTable | SplineCurves,
        objective: float | Callable[[Any], float],
        provenance: Provenance,
        link: Link = IDENTITY,
        digest: Digest | None = None,
    ) -> None:
        self._data, self._layout, self._structure, self._held = data, layout, structure, values
        self._objective, self._provenance, self._link, self._digest = objective, provenance, link, digest

    @property
    def objective(self) -> float:
        """Σ w·ρ(y − f), plus the penalty if there is one, in the user's units."""
        objective = self._objective
        if callable(objective):
            objective = self._objective = objective(self._held)
        return objective

    @property
    def penalty(self) -> Penalty | None:
        """The penalty used, with its ``lam`` if that was chosen for you; also that of a ``Spline``."""
        return self._provenance.penalty

    @cached_property
    def binding(self) -> tuple[Binding, ...]:
        """The constraints that hold with equality, and where."""
        self._need_observations("grid to tell where constraints bind")
        structure, held, tolerance = self._structure, self._held, TIGHT * self._provenance.unit
        if not isinstance(held, SplineCurves):
            return find_binding(structure, self._predictor, tolerance)
        on_grid = structure.with_parts(part for part in structure.parts if not isinstance(part, Combination))
        exact = structure.with_parts(exact_parts(structure.of(Combination), structure.axis, held.basis))
        return find_binding(on_grid, self._predictor, tolerance) + find_binding(exact, held.coefficients, tolerance)

    def __getitem__(self, name: Name) -> Curve:
        return Curve(self, name)

    def predict(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """All curves at ``x``, in the form of y. See ``Curve.predict``."""
        return self._by_curve(self._read(None, x, kind, outside))

    def derivative(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """The slopes of all curves at ``x``, in the form of y. See ``Curve.derivative``."""
        return self._by_curve(self._read(None, x, kind, outside, slopes=True))

    def interval(self, x: Any = None, level: float = 0.95, sigma: float | None = None, *, new: bool = False) -> Band:
        """Confidence intervals for the curves, each for one x. ``x`` defaults to the grid.

        ``sigma`` is the standard deviation of the noise at weight 1, under least squares. By default it is estimated,
        and may change along x. With ``new`` the limits are for one new observation of weight 1, and not for the mean.

        Examples
        --------
        >>> from shapeqp import Constant, fit
        >>> band = fit([1, 3, 2, 2], [Constant()]).interval(x=1.5, sigma=1)
        >>> band.lower.round(2), band.upper.round(2)
        (array([[1.02]]), array([[2.98]]))
        """
        return error_bars(self, "prediction" if new else "interval", x, level, sigma)

    def band(self, x: Any = None, level: float = 0.95, sigma: float | None = None) -> Band:
        """A confidence band that holds all curves at all x at once. The arguments are those of ``interval``."""
        return error_bars(self, "band", x, level, sigma)

    def estimate(self, expression: Any, x: Any = None, level: float = 0.95) -> Estimate:
        """The value of an expression in the curves, with confidence limits. A curve is read at ``x``, or on the grid.

        Examples
        --------
        >>> from shapeqp import Straight, curve, fit
        >>> slope = fit([0.1, 0.9, 2.1, 2.9], [Straight()]).estimate(curve().derivative().at(0))
        >>> round(slope.value, 2), round(slope.lower, 2), round(slope.upper, 2)
        (0.96, 0.72, 1.2)
        """
        from shapeqp._results.curves.estimator import estimator_of

        tree = as_tree(expression)
        return estimate(estimator_of(self), self._sample, tree, x, level, str(tree))

    def summary(self) -> Summary:
        """The degrees of freedom, dispersion, deviance explained and AIC, and a table with a row for each curve."""
        from shapeqp._results.curves.statistics import summary_of_curves

        return summary_of_curves(self, self.loss)

    def plot(self, ax: Any = None, band: Band | None = None) -> Any:
        """Draw the data, the curves, their bounds and where they touch. Returns the matplotlib axes.

        ``band``, from ``interval`` or ``band``, is shaded.
        """
        if not (band is None or (isinstance(band, Band) and tuple(band) == self.names)):
            raise DataError("band must come from interval() or band() of a fit with these curves")
        return self._plot(ax, band and band._shade())

    def smooth(self, bandwidth: Any = None) -> SmoothFit:
        """The Gaussian kernel smooth of the curves. The default bandwidth is 0.1·n^(−1/5) times the range of x."""
        self._need_observations("grid to smooth over")
        return SmoothFit(self, bandwidth)

    def compact(self) -> Fit:
        """A small fit that predicts the same from the knots of the curves alone, and holds no observations."""
        if self._digest is not None:
            return self
        axis, held, error = self._layout.axis, self._held, NEGLIGIBLE * self._provenance.unit
        if isinstance(held, SplineCurves):
            kept = np.zeros(axis.size, np.bool_)
            kept[last_not_above(axis.positions, held.basis.breaks)] = True
        elif self._structure.beyond(Monotone, Order, Bound, Edges, Peak):
            kept = corners(axis, self._predictor, error)
        else:
            kept = changes(self._predictor)
        kept[[min(1, axis.size - 1), max(axis.size - 2, 0), *self._structure.joints]] = True
        if isinstance(held, SplineCurves):
            digest = Digest(bool(kept.all()), None)
        else:
            digest, held = Digest(bool(kept[changes(self._predictor)].all()), None), self._predictor[:, kept]
        if not self._why_not_centred:
            places, heights = self._centred
            few = corners(Axis(places.size, places), heights, error)
            digest = digest._replace(centred=(places[few], heights[:, few]))
        structure, sample = thinned(self._structure, np.flatnonzero(kept)), self._sample
        data = presented(
            without_observations(sample.names, structure.axis, sample.form, sample.library), title=sample.title
        )
        provenance = replace(self._provenance, history=())
        return Fit(data, sample_of(data).layout, structure, held, self.objective, provenance, self._link, digest)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as JSON that ``shapeqp.load`` reads back."""
        from shapeqp._io.saved.writer import save

        save(
            path,
            self._sample,
            self._structure,
            self._held if isinstance(self._held, SplineCurves) else lambda: self._predictor,
            self.objective,
            self._provenance,
            self._link,
            self._digest,
        )

    def __repr__(self) -> str:
        count, size = self._layout.shape
        lines = [
            f"{'Compact fit' if self._digest else 'Fit'} of {counted(count, 'curve')} ({listing(self.names)}) on "
            + counted(size, "knot" if self._digest else "grid point"),
            f"  constraints  {listing(self._structure.sources) or 'none'}",
            *([f"  basis        {self._held.basis}"] if isinstance(self._held, SplineCurves) else []),
            *([f"  penalty      {self.penalty!r}"] if self.penalty else []),
            *([f"  dependence   {self._sample.dependence}"] if self._sample.dependence else []),
        ]
        return "\n".join(lines + self._verdict())

    def _under(self, link: Link) -> Fit:
        """The same linear predictor, read through another link."""
        return Fit(self._data, self._layout, self._structure, self._held, self._objective, self._provenance, link)

    def __reduce__(self) -> tuple[Any, ...]:
        known = {id(source): portable(source) for source in self._structure.sources}
        parts = (replace(part, source=known[id(part.source)]) for part in self._structure.parts)
        structure = self._structure.with_parts(parts)
        return Fit, (
            self._data,
            self._layout,
            structure,
            self._held,
            self.objective,
            self._provenance,
            self._link,
            self._digest,
        )


def portable(constraint: Any) -> Any:
    try:
        pickle.dumps(constraint)
    except (pickle.PicklingError, AttributeError, TypeError):
        return Described(repr(constraint))
    return constraint
