"""A certified fit."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import BUILT_IN
from shapeqp._backends.run import Step
from shapeqp._cached import cached_property
from shapeqp._certificate.binding import Binding, find_binding
from shapeqp._certificate.judge import Certificate
from shapeqp._compiler.digest import Digest
from shapeqp._compiler.sparse_table import SparseTable
from shapeqp._compiler.structure import Structure
from shapeqp._errors import ConvergenceError, UnsupportedError
from shapeqp._model.arrays import Floats, Ints, Name, as_floats, check_choice, counted, listing
from shapeqp._model.axis import Axis, Keys
from shapeqp._model.constraint import Described
from shapeqp._model.data import Data, sample_of, without_observations
from shapeqp._model.layout import Layout, why_no_table
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.parts import excess
from shapeqp._model.penalty import Roughness
from shapeqp._model.shapes import Bound, Edges, Monotone, Order, Peak
from shapeqp._model.tolerances import NEGLIGIBLE, TIGHT, ULPS
from shapeqp._results.centred import centred, why_not_centred
from shapeqp._results.compact import changes, corners, thinned
from shapeqp._results.curves import Curves, OneCurve, rows_of
from shapeqp._results.extension import Extended
from shapeqp._results.smooth import SmoothFit
from shapeqp._results.traces import Lines, Polygons, Steps, Trace
from shapeqp._solving.pipeline import Provenance


class Fit(Curves):
    """The certified solution of a ``Problem``. Index it by curve name; do not build one yourself."""

    def __init__(
        self,
        data: Data,
        layout: Layout,
        structure: Structure,
        values: Floats | SparseTable,
        objective: float | Callable[[Floats | SparseTable], float],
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
    def backend(self) -> str:
        return self._provenance.backend

    @property
    def certificate(self) -> Certificate:
        return self._provenance.certificate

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

    @property
    def penalty(self) -> Roughness | None:
        """The penalty used, with the ``lam`` that cross-validation chose."""
        return self._provenance.penalty

    @cached_property
    def binding(self) -> tuple[Binding, ...]:
        """The constraints that hold with equality, and where."""
        self._need_observations("grid to tell where constraints bind")
        return find_binding(self._structure, self._levels, TIGHT * self._provenance.unit)

    def __getitem__(self, name: Name) -> Curve:
        return Curve(self, name)

    def predict(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """All curves at ``x``, in the form of y. See ``Curve.predict``."""
        return self._by_curve(self._read(None, x, kind, outside))

    def smooth(self, bandwidth: Any = None) -> SmoothFit:
        """The Gaussian kernel smooth of the curves. The default bandwidth is 0.1·n^(−1/5) times the range of x."""
        self._need_observations("grid to smooth over")
        return SmoothFit(self, bandwidth)

    def compact(self) -> Fit:
        """A small fit that predicts the same from the knots of the curves alone, and holds no observations."""
        if self._digest is not None:
            return self
        axis, levels, error = self._layout.axis, self._levels, NEGLIGIBLE * self._provenance.unit
        steps = not self._structure.beyond(Monotone, Order, Bound, Edges, Peak)
        kept = changes(levels) if steps else corners(axis, levels, error)
        kept[[min(1, axis.size - 1), max(axis.size - 2, 0), *self._structure.joints]] = True
        digest = Digest(bool(kept[changes(levels)].all()), None)
        if not self._why_not_centred:
            places, heights = self._centred
            few = corners(Axis(places.size, places), heights, error)
            digest = digest._replace(centred=(places[few], heights[:, few]))
        structure, sample = thinned(self._structure, np.flatnonzero(kept)), self._sample
        data = without_observations(sample.names, structure.axis, sample.form, sample.library)
        provenance = replace(self._provenance, history=())
        return Fit(
            data, sample_of(data).layout, structure, levels[:, kept], self.objective, provenance, self._link, digest
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as JSON that ``shapeqp.load`` reads back."""
        from shapeqp._io.saved.writer import save

        save(
            path,
            self._sample,
            self._structure,
            lambda: self._levels,
            self.objective,
            self._provenance,
            self._link,
            self._digest,
        )

    @cached_property
    def _values(self) -> Floats:  # type: ignore[override]
        return self._link.value(self._levels)

    @cached_property
    def _levels(self) -> Floats:
        """The curves on the link's scale, on which the constraints are stated.

        A table that is built only now has not been before the certificate, so it is checked here.
        """
        if not isinstance(self._held, SparseTable):
            return self._held
        table, allowed = self._held.whole(), self.certificate.tol * self._provenance.unit
        kept = np.array_equal(self._layout.gather(table), self._fitted)
        if not (kept and np.isfinite(table).all() and self._structure.violation(table) <= allowed):
            raise ConvergenceError("the fit is certified, but the values between its observations break a constraint")
        return table

    @cached_property
    def _fitted(self) -> Floats:
        return self._held.fitted() if isinstance(self._held, SparseTable) else self._layout.gather(self._values)

    @property
    def _sparse(self) -> SparseTable | None:
        """What stands for the table until that is built."""
        return self._held if isinstance(self._held, SparseTable) and "_levels" not in vars(self) else None

    def _at(self, curve: int | None, columns: Ints | slice) -> Floats:
        return self._link.value(self._levels_at(curve, columns))

    def _levels_at(self, curve: int | None, columns: Ints | slice) -> Floats:
        # One whole curve takes as long as the table, which then serves the others too.
        if self._sparse is None or (isinstance(columns, slice) and not why_no_table(*self._layout.shape)):
            return self._levels[rows_of(curve), columns]
        columns = np.arange(self._layout.axis.size)[columns] if isinstance(columns, slice) else columns
        return self._sparse.columns(columns) if curve is None else self._sparse.curve(curve, columns)[None]

    def _drawn(self) -> tuple[Floats, Link, tuple[Floats, Floats] | None]:
        if self._link.is_identity:
            return self._levels, self._link, None
        axis = self._layout.axis
        positions = np.union1d(
            axis.positions[:: 1 + axis.size // 5000], np.linspace(axis.positions[0], axis.positions[-1], 500)
        )
        return self._levels, self._link, (positions, self._read(None, axis.key_at(positions), "linear", "clip"))

    @property
    def _same(self) -> float:
        """The most by which the levels of one block differ."""
        return 0.0 if BUILT_IN.get(self.backend, Solver).exact_ties else TIGHT * self._provenance.unit

    @property
    def _why_not_centred(self) -> str | None:
        if self._digest is not None:
            return None if self._digest.centred else "this is none"
        return "this one is smooth" if self.penalty else why_not_centred(self._structure)

    @cached_property
    def _centred(self) -> tuple[Floats, Floats]:
        if reason := self._why_not_centred:
            raise UnsupportedError(f'kind="centred" is for isotonic fits, and {reason}; leave kind out')
        if self._digest is not None and self._digest.centred:
            return self._digest.centred
        levels, weights = self._levels, self._sample.weights
        weights = np.ones(self._sample.y.size) if weights is None else weights / weights.max()
        return centred(self._structure, levels, self._layout.total(weights), self._same)

    def _trace(self, curve: int | None, kind: str) -> Trace:
        check_choice(kind, "kind", "linear", "step", "centred", "centered")
        if kind.startswith("cent"):
            return Polygons(self._layout.axis, self._centred[0], self._centred[1][rows_of(curve)])
        if kind == "step" and self._digest is not None and not self._digest.steps:
            self._need_observations("grid for the steps of a sloping curve")
        trace = Lines if kind == "linear" else Steps
        return trace(self._layout.axis, partial(self._levels_at, curve), costly=self._sparse is not None)

    def _read(self, curve: int | None, x: Any, kind: str, outside: str, slopes: bool = False) -> Floats:
        trace = self._trace(curve, kind)
        keys, blank = self._queries(x, outside, "extend")
        if outside == "extend":
            trace = Extended(trace.axis, trace, self._trace(None, kind), self._structure, rows_of(curve))
        levels = trace.levels(queries := keys.ravel())
        results = trace.slopes(queries) * self._link.slope(levels) if slopes else self._link.value(levels)
        results[:, blank.ravel()] = np.nan
        if slopes and trace.axis.log:
            results /= queries
        return results.reshape(len(results), *keys.shape)

    def _inverse(self, curve: int, y: Any, kind: str) -> Keys:
        trace, levels = self._trace(curve, kind), np.asarray(self._link.level(as_floats(y, "y")))
        own = trace.outline()[1]
        direction = 1 if own[-1] >= own[0] else -1
        if (
            excess(np.maximum.accumulate(direction * own), direction * own)
            > self.certificate.tol * self._provenance.unit
        ):
            raise UnsupportedError(
                f"curve {self.names[curve]!r} rises and falls, so it has no inverse; fit it as Increasing or Decreasing"
            )
        positions = trace.reach(levels.ravel(), direction, self._same + ULPS * float(np.abs(own).min()))
        return self._layout.axis.key_at(positions).reshape(levels.shape)

    def __repr__(self) -> str:
        count, size = self._layout.shape
        lines = [
            f"{'Compact fit' if self._digest else 'Fit'} of {counted(count, 'curve')} ({listing(self.names)}) on "
            + counted(size, "knot" if self._digest else "grid point"),
            f"  constraints  {listing(self._structure.sources) or 'none'}",
            *([f"  penalty      {self.penalty!r}"] if self.penalty else []),
            f"  backend      {self.backend}" + (f", {self.iterations:,} iterations" if self.iterations else ""),
            f"  objective    {self.objective:.13g}",
            f"  certificate  {self.certificate}" + ", agrees with the reference" * self.verified,
        ]
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        portable = {id(source): _portable(source) for source in self._structure.sources}
        parts = (replace(part, source=portable[id(part.source)]) for part in self._structure.parts)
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


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote. Nothing in the file is run.

    A file that is truncated, damaged, too large or from a newer release raises a ``DataError``.
    """
    from shapeqp._io.saved.reader import read_fit

    return Fit(*read_fit(path))


def _portable(constraint: Any) -> Any:
    try:
        pickle.dumps(constraint)
    except (pickle.PicklingError, AttributeError, TypeError):
        return Described(repr(constraint))
    return constraint


class Curve(OneCurve):
    """One curve of a ``Fit``."""

    _owner: Fit

    def predict(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """The curve at ``x``.

        ``kind`` is ``"linear"``; ``"step"`` for the value at the last grid point not above x; or ``"centred"``, for
        which each block shrinks to its weighted mean x. Beyond the grid, ``outside`` gives the end value
        (``"clip"``), the end slope as far as bounds and order allow (``"extend"``), NaN (``"nan"``) or a DataError
        (``"raise"``).
        """
        return self._owner._read(self._index, x, kind, outside)[0]

    def derivative(self, x: Any, kind: str = "linear", outside: str = "clip") -> Any:
        """The slope of ``predict`` at ``x``, in the units of y and x; dates count in days.

        At a kink it is the slope to the right, and at the last grid point that to the left.
        """
        if kind == "step":
            raise UnsupportedError('steps have no slope; leave kind out, or give "centred"')
        return self._owner._read(self._index, x, kind, outside, slopes=True)[0]

    def inverse(self, y: Any, kind: str = "linear") -> Any:
        """The least x at which a monotone curve reaches ``y``; NaN (or NaT) for a y beyond the range of its values.

        Examples
        --------
        >>> from shapeqp import Increasing, fit
        >>> fit([0, 6, 4, 10], [Increasing()])[0].inverse([5, 7.5, 11])
        array([1. , 2.5, nan])
        """
        return self._owner._inverse(self._index, y, kind)[()]

    @property
    def blocks(self) -> np.recarray:
        """The runs of equal values, as records with the fields ``first`` and ``last`` (x), ``points`` and ``value``."""
        self._owner._need_observations("grid to count blocks on")
        values = self.values
        starts = np.flatnonzero(np.concatenate(([True], np.abs(np.diff(values)) > self._owner._same)))
        sizes = np.diff(starts, append=values.size)
        fields = self.x[starts], self.x[starts + sizes - 1], sizes, values[starts]
        names = "first", "last", "points", "value"
        return np.rec.fromarrays(fields, [(name, field.dtype) for name, field in zip(names, fields, strict=True)])
