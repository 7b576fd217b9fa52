"""What fitted and smoothed curves have in common."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._cached import cached_property
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import Flags, Floats, Ints, Name, check_choice, read_only
from shapeqp._model.data.data import Data, sample_of
from shapeqp._model.data.keys import Keys, keys_with_gaps
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample
from shapeqp._model.links import Link


def rows_of(curve: int | None) -> slice:
    return slice(None) if curve is None else slice(curve, curve + 1)


class Curves:
    """K curves on one grid, with the data that they describe."""

    _data: Data
    _layout: Layout
    _structure: Structure
    _values: Floats
    _link: Link

    @property
    def data(self) -> Data:
        """The observations."""
        self._need_observations("data")
        return self._data

    @property
    def _sample(self) -> Sample:
        return sample_of(self._data)

    @property
    def names(self) -> tuple[Name, ...]:
        """The curves' names, in order."""
        return self._data.names

    @property
    def x(self) -> Keys:
        """The grid: the sorted distinct x of all curves."""
        return read_only(self._layout.axis.keys)

    @property
    def values(self) -> Floats:
        """The curves on the grid, ``(K, n)``."""
        return read_only(self._values)

    @cached_property
    def _fitted(self) -> Floats:
        return self._layout.gather(self._values)

    @property
    def fitted(self) -> Any:
        """The value at each observation, in the form and order of y."""
        self._need_observations("fitted values")
        return self._sample.present(self._fitted.copy())

    @property
    def residuals(self) -> Any:
        """y minus ``fitted``; NaN where y is missing."""
        self._need_observations("residuals")
        return self._sample.present(self._sample.y - self._fitted)

    def __iter__(self) -> Iterator[Name]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def to_frame(self, observations: bool = False) -> Any:
        """A tidy frame, of the kind that the data came in (pandas by default).

        It has columns ``curve, x, fit`` and a row for each curve and grid point. With ``observations=True`` it
        has ``curve, x, y, weight, fit, residual`` and a row for each observation, in the order given.
        """
        from shapeqp._results.frames import curves_frame, observations_frame

        if not observations:
            return curves_frame(self._sample, self.x, {"fit": self._values})
        self._need_observations("observations")
        return observations_frame(self._sample, self._layout, self._fitted)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data, the curves, their bounds and where they touch. Returns the matplotlib axes."""
        return self._plot(ax, None)

    def _plot(self, ax: Any, shade: Any) -> Any:
        from shapeqp._plot.curves import Scene, plot_curves

        return plot_curves(Scene(self._sample, self._layout, self._structure, *self._drawn(), shade), ax)

    def _drawn(self) -> tuple[Floats, Link, tuple[Floats, Floats] | None]:
        """The linear predictor on the grid, its link, and a finer table of curves that bend between grid points."""
        return self._link.predictor(self._values), self._link, None

    def _need_observations(self, what: str) -> None:
        if not self._sample.y.size:
            raise UnsupportedError(f"a compact fit has no {what}; ask the fit that it was made from")

    def _at(self, curve: int | None, columns: Ints | slice) -> Floats:
        """The rows of all curves, or of one, at some sorted grid points."""
        return self._values[rows_of(curve), columns]

    def _queries(self, x: Any, outside: str, *other_choices: str) -> tuple[Keys, Flags]:
        """The user's x as keys, and which of them get NaN."""
        check_choice(outside, "outside", "clip", *other_choices, "nan", "raise")
        axis = self._layout.axis
        keys, blank = keys_with_gaps(x, "x", axis.convert)
        if axis.scale and outside != "nan":
            axis.scale.check(keys, "x")
        if outside in ("nan", "raise"):
            beyond = (keys < axis.keys[0]) | (keys > axis.keys[-1])
            if outside == "raise" and beyond.any():
                raise DataError(f"x = {keys[beyond].flat[0]} is outside the grid, {axis.label_range(0, axis.size - 1)}")
            blank = blank | beyond
        return keys, blank

    def _by_curve(self, predictions: NDArray[Any]) -> Any:
        """Predictions of shape ``(K, …)`` in the form of y."""
        if self._sample.form == "mapping":
            return dict(zip(self.names, predictions, strict=True))
        return predictions if self._sample.form == "matrix" else predictions[0]


class OneCurve:
    """One curve of a set of ``Curves``."""

    def __init__(self, owner: Curves, name: Name) -> None:
        self._owner = owner
        self._index = owner._sample.index(name)

    @property
    def name(self) -> Name:
        """As in the data."""
        return self._owner.names[self._index]

    @property
    def x(self) -> Keys:
        """The grid."""
        return self._owner.x

    @property
    def values(self) -> Floats:
        """The curve on the grid."""
        return read_only(self._owner._at(self._index, slice(None))[0])

    @property
    def fitted(self) -> Floats:
        """The value at each of this curve's observations, in the order given."""
        self._owner._need_observations("fitted values or residuals")
        return self._owner._fitted[self._owner._layout.span(self._index)].copy()

    @property
    def residuals(self) -> Floats:
        """y minus ``fitted``."""
        return self._owner._sample.y[self._owner._layout.span(self._index)] - self.fitted

    def __repr__(self) -> str:
        size = self._owner._layout.axis.size
        first, last = self._owner._at(self._index, np.array([0, size - 1]))[0]
        return f"<{type(self).__name__} {self.name!r}: {size:,} grid points, from {first:.6g} to {last:.6g}>"
