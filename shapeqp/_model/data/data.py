"""The observations of one or more curves."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from operator import length_hint
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import (
    LARGEST,
    Floats,
    Ints,
    Name,
    as_array,
    as_reals,
    counted,
    joined,
    listing,
    plain_name,
)
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.dependence import Dependence, among_observed
from shapeqp._model.data.keys import as_keys, check_keys, join_keys, narrow_floats
from shapeqp._model.data.layout import Layout, check_cells
from shapeqp._model.data.sample import Sample, for_each_curve
from shapeqp._model.data.scales import Scale, scale_named
from shapeqp._model.data.subjects import as_labels, number_labels


class Data:
    """Observations of one or more curves. The arrays are copied, never changed.

    Parameters
    ----------
    y
        A 1-D array (one curve, named 0), a ``(K, n)`` array (curves 0 to K − 1), or a mapping from name to
        array. NaN is a missing value, the same as weight 0.
    x
        Numbers or dates, in any order and possibly tied: one array for all curves, or in the form of ``y``.
        The default is 0, 1, 2, …
    weights
        Not negative; one array for all curves, or in the form of ``y``. The default is 1.
    x_scale
        ``"log"`` takes curvature, slopes, smoothing and interpolation in the natural logarithm of x, and an x of 0 is
        then a control. ``"logit"`` does the same for probabilities. Every x that you give or get stays in your units.
    subject
        A label for each observation, such as an animal or a plate: one array for all curves, or in the form of ``y``.
        Observations of one subject may depend in any way, and a subject may appear in several curves.
    serial
        Whether each curve is one sweep, whose noise is correlated along x. Neither this nor ``subject`` changes the
        loss. They change the automatic smoothness, intervals, bands and tests.

    Examples
    --------
    >>> Data({"slow": [1, 3, 2], "fast": [2, 2, 4]}, x=[0.1, 0.2, 0.3])
    <Data: 2 curves ('slow', 'fast'), 6 observations, 3 grid points>
    """

    def __init__(
        self,
        y: Any,
        x: Any = None,
        weights: Any = None,
        *,
        x_scale: str = "linear",
        subject: Any = None,
        serial: bool = False,
    ) -> None:
        self._sample = _Reader(y, scale_named(x_scale)).sample(x, weights, subject, is_serial(serial))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        x: Any = None,
        y: Any = None,
        curve: Any = None,
        weights: Any = None,
        *,
        x_scale: str = "linear",
        subject: Any = None,
        serial: bool = False,
    ) -> Data:
        """Read columns of a pandas or Polars frame, or of a mapping from name to column.

        A wide frame has a column for each curve: ``y`` lists them, and ``weights`` names one column or one
        for each. A long frame has one ``y`` column, and ``curve`` names the column of labels; its curves
        come in category order if it has one, else sorted, and ``fit.fitted`` lines up with its rows.
        ``subject`` names one column of labels, which in a wide frame serves all curves.
        """
        from shapeqp._model.data.frames import read_frame

        columns = read_frame(frame, x, y, curve, weights, subject)
        # A subclass need not know of the keywords that are not in use.
        keywords: dict[str, Any] = {"x_scale": x_scale} if scale_named(x_scale) else {}
        keywords |= {} if subject is None else {"subject": columns.subject}
        keywords |= {"serial": True} if is_serial(serial) else {}
        data = cls(columns.y, columns.x, columns.weights, **keywords)
        form = "vector" if columns.single else "mapping"
        titled(data, x, columns.title)
        return presented(data, form=form, rows=columns.rows, library=columns.library)

    @property
    def names(self) -> tuple[Name, ...]:
        """The curves' names, in order."""
        return self._sample.names

    def __repr__(self) -> str:
        dependence = self._sample.dependence
        return (
            f"<Data: {counted(len(self.names), 'curve')} ({listing(self.names)}), "
            f"{counted(self._sample.y.size, 'observation')}, {counted(self._sample.layout.axis.size, 'grid point')}"
            f"{'' if dependence is None else f', {dependence}'}>"
        )


def is_serial(serial: Any) -> bool:
    if not isinstance(serial, bool | np.bool_):
        raise DataError(
            f"serial must be True or False, not {serial!r:.60}; write serial=True if the noise of each curve is "
            "correlated along x. Only Additive takes a column of time"
        )
    return bool(serial)


def sample_of(data: Data) -> Sample:
    return data._sample


def presented(data: Data, **presentation: Any) -> Data:
    """Set the ``form``, ``rows`` or ``library`` of results, or the ``dependence``, on data that no one has seen."""
    data._sample = replace(data._sample, **presentation)
    return data


def titled(data: Data, x: Any, y: Any) -> Data:
    """Name the axes of pictures after these columns, where there are any, on data that no one has seen."""
    if x is not None:
        data._sample.layout.axis.title = str(x)
    return data if y is None else presented(data, title=str(y))


def without_observations(names: tuple[Name, ...], axis: Axis, form: str, library: str) -> Data:
    """What a compact fit knows of its data."""
    layout = Layout(axis, np.zeros(len(names) + 1, np.int64), shared=False, ranks=np.zeros(0, np.int64))
    data = Data.__new__(Data)
    data._sample = Sample(names, np.zeros(0), None, layout, True, (np.inf, -np.inf), (1.0, 1.0), form, None, library)
    return data


class _Reader:
    """Checks the arguments of ``Data``."""

    def __init__(self, y: Any, scale: Scale | None) -> None:
        self._sizes, self._scale = self._read_y(y), scale
        self._starts = np.array([0, *accumulate(self._sizes)], np.int64)

    def sample(self, x: Any, weights: Any, subject: Any, serial: bool) -> Sample:
        layout = self._read_x(x, self._sizes, self._starts)
        if self._scale:
            layout = replace(layout, axis=layout.axis.on(self._scale))
        if x is not None and layout.axis.keys.dtype.kind == "f":
            layout.axis.narrow = narrow_floats(x.values() if isinstance(x, Mapping) else [x])
        sample = self._inspect(layout, *self._read_weights(weights, self._sizes))
        if subject is None and not serial:
            return sample
        subjects = None if subject is None else self._read_subjects(subject, sample)
        if not serial:
            return replace(sample, dependence=Dependence(subjects))
        sweeps, columns = np.divmod(layout.cells, layout.axis.size)
        return replace(sample, dependence=Dependence(subjects, layout.axis.positions[columns], sweeps))

    def _read_y(self, y: Any) -> list[int]:
        if hasattr(y, "columns"):
            raise DataError("y is a data frame; use Data.from_frame(frame, x=..., y=...)")
        if isinstance(y, Mapping):
            self._form, self._names = "mapping", tuple(plain_name(name) for name in y)
            check_cells(len(y), max(map(length_hint, y.values()), default=0))
            curves = [_vector(as_reals, values, f"y of curve {name!r}") for name, values in y.items()]
            sizes = [curve.size for curve in curves]
        else:
            given = as_array(y, "y")
            if given.ndim not in (1, 2):
                raise DataError(
                    f"y must be a 1-D array, a (K, n) array or a mapping of curves, but has {given.ndim} dimensions"
                )
            count, size = (1, given.size) if given.ndim == 1 else given.shape
            check_cells(count, size)
            self._form, self._names = "vector" if given.ndim == 1 else "matrix", tuple(range(count))
            curves, sizes = [as_reals(given, "y").ravel()], [size] * count
        if not sizes:
            raise DataError("y is empty: it holds no curve")
        if 0 in sizes:
            raise DataError(f"y is empty for curve {self._names[sizes.index(0)]!r}")
        self._y, self._y_range = joined(curves)
        return sizes

    def _read_x(self, x: Any, sizes: list[int], starts: Ints) -> Layout:
        if x is None and self._scale:
            raise DataError(f'x_scale="{self._scale.name}" needs x: the default only counts the observations')
        if x is None and min(sizes) == max(sizes):
            return Layout(Axis(sizes[0]), starts, shared=True)
        if x is None:
            return Layout.of(np.concatenate([np.arange(float(size)) for size in sizes]), starts, shared=False)
        pieces = self._per_curve(as_keys, x, sizes, "x")
        if self._scale:
            for name, piece in zip(self._names, pieces, strict=False):
                self._scale.check(piece, "x" if len(pieces) == 1 else f"x of curve {name!r}")
            pieces = [piece.astype(np.float64, copy=False) for piece in pieces]
        first = pieces[0]
        if len(pieces) == 1 and _is_grid(first):
            return Layout(Axis(first.size, first), starts, shared=True)
        for name, piece in zip(self._names, pieces, strict=False):
            check_keys(piece, "x" if len(pieces) == 1 else f"x of curve {name!r}")
        if all(piece.dtype == first.dtype and np.array_equal(piece, first) for piece in pieces[1:]):
            return Layout.of(first, starts, shared=True)
        return Layout.of(join_keys(list(pieces), "x"), starts, shared=False)

    def _read_weights(self, weights: Any, sizes: list[int]) -> tuple[Floats | None, tuple[float, float]]:
        if weights is None:
            return None, (1.0, 1.0)
        pieces = self._per_curve(as_reals, weights, sizes, "weights")
        return joined(
            ([pieces.ravel()] if isinstance(pieces, np.ndarray) else list(pieces)) * (len(sizes) // len(pieces))
        )

    def _read_subjects(self, subject: Any, sample: Sample) -> Ints:
        if np.isscalar(subject):
            raise DataError(
                f"subject must hold a label for each observation, not {subject!r:.60}; "
                "to name a column, use Data.from_frame"
            )
        pieces = self._per_curve(as_labels, subject, self._sizes, "subject")
        codes = np.tile(number_labels(pieces, "subject")[1], len(self._sizes) // len(pieces))
        observed = sample.filled()[1] > 0
        if (unlabelled := observed & (codes < 0)).any():
            raise DataError(
                f"subject has no label {sample.place(int(unlabelled.argmax()))}; every observed y needs one"
            )
        return among_observed(codes, observed)

    def _per_curve(
        self, convert: Callable[[Any, str], NDArray[Any]], value: Any, sizes: list[int], what: str
    ) -> Sequence[NDArray[Any]] | NDArray[Any]:
        """One array for each curve, or a single one that serves them all."""
        pieces: Any
        if isinstance(value, Mapping):
            entries = zip(self._names, for_each_curve(self._names, value, what), strict=True)
            pieces = [_vector(convert, entry, f"{what} of curve {name!r}") for name, entry in entries]
        else:
            array = convert(value, what)
            if array.ndim != 1 and (array.ndim != 2 or len(array) != len(sizes)):
                raise DataError(f"{what} has shape {array.shape}; give one 1-D array, or one for each curve")
            pieces = array if array.ndim == 2 else array[None]
        for k, size in enumerate(sizes):
            length = len(pieces[k % len(pieces)])
            if length != size:
                turned = self._form == "matrix" and length == len(sizes)
                hint = "; curves are the rows of y, so pass y.T" if turned else ""
                raise DataError(f"{what} has {length} values, but curve {self._names[k]!r} has {size}{hint}")
        return pieces

    def _inspect(self, layout: Layout, weights: Floats | None, weight_range: tuple[float, float]) -> Sample:
        """Validate y and the weights by their extremes. A NaN shows in the minimum."""
        y, (low, high), (lightest, heaviest) = self._y, self._y_range, weight_range
        if np.isnan(low):
            weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights)
            lightest, heaviest = weights.min(), weights.max()
        if weights is not None and not (lightest >= 0 and heaviest < np.inf):
            self._refuse("weight", weights, ~((weights >= 0) & (weights < np.inf)), "finite and not negative")
        if not (low >= -LARGEST and high <= LARGEST) and (np.abs(y) > LARGEST).any():
            rule = f"finite and within ±{LARGEST:g}, to avoid overflow (NaN marks a missing value)"
            self._refuse("y", y, np.abs(y) > LARGEST, rule)
        complete = bool(lightest > 0)
        if weights is not None and not complete:
            observed = weights > 0
            any_observed = np.logical_or.reduceat(observed, self._starts[:-1])
            if not any_observed.all():
                name = self._names[int(any_observed.argmin())]
                raise DataError(f"curve {name!r} has nothing observed: every y is missing or has weight 0")
            low, high, lightest = y[observed].min(), y[observed].max(), weights[observed].min()
        ranges = (float(low), float(high)), (float(lightest), float(heaviest))
        return Sample(self._names, y, weights, layout, complete, *ranges, self._form)

    def _refuse(self, what: str, values: Floats, bad: NDArray[np.bool_], rule: str) -> NoReturn:
        at = int(bad.argmax())
        curve = int(self._starts.searchsorted(at, "right")) - 1
        position = at - self._starts[curve]
        raise DataError(
            f"{what} is {values[at]:g} at position {position} of curve {self._names[curve]!r}; it must be {rule}"
        )


def _is_grid(x: NDArray[Any]) -> bool:
    """Whether these are valid floats that rise throughout. Then the ends are the extremes, and none is NaN."""
    return bool(x.dtype.kind == "f" and x[0] >= -LARGEST and x[-1] <= LARGEST and (x[1:] > x[:-1]).all())


def _vector(convert: Callable[[Any, str], NDArray[Any]], value: Any, what: str) -> NDArray[Any]:
    array = convert(value, what)
    if array.ndim != 1:
        raise DataError(f"{what} must be a 1-D array, but has shape {array.shape}")
    return array
