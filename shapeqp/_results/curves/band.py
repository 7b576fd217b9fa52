"""The error bars of a fit."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._blas import one_blas_thread
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.arrays import Floats, Name, as_floats, as_level, as_positive, counted, listing, read_only
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, is_time
from shapeqp._model.shapes.periodic import wrapped
from shapeqp._results.curves.reading import Solved
from shapeqp._results.printing import printed_table

if TYPE_CHECKING:
    from shapeqp._inference.intervals.envelope import Envelope


class Band:
    """What ``Fit.interval`` and ``Fit.band`` return. Index it by curve name; do not build one yourself.

    Attributes
    ----------
    x
        The m places that were asked for.
    estimate
        The fit there, ``(K, m)``.
    lower, upper
        The limits, each ``(K, m)``. One is infinite where neither the data nor the constraints give any.
    level
        The confidence.
    method
        How the limits were found, and what that assumes.
    """

    def __init__(self, fit: Solved, envelope: Envelope, x: Keys | None, level: float, method: str, kind: str) -> None:
        self._sample, self._axis, self._envelope, self._kind = fit._sample, (axis := fit._layout.axis), envelope, kind
        self.level, self.method, self.x = level, method, read_only(axis.keys if x is None else x.flatten())
        lower, upper = envelope.at(axis.positions if x is None else axis.position_of(self.x))
        if periodic := fit._structure.periodic:
            inside = envelope.at(axis.position_of(wrapped(axis, self.x)))
            lower[periodic], upper[periodic] = (each[periodic] for each in inside)
        self.lower, self.upper = read_only(lower), read_only(upper)
        self.estimate = read_only(fit._values if x is None else fit._read(None, self.x, "linear", "clip"))

    def __getitem__(self, name: Name) -> CurveBand:
        return CurveBand(self, self._sample.index(name))

    def __iter__(self) -> Any:
        return iter(self._sample.names)

    def to_frame(self) -> Any:
        """A tidy frame with the columns ``curve, x, lower, upper, estimate``, of the kind that the data came in."""
        from shapeqp._results.frames import curves_frame

        return curves_frame(self._sample, self.x, {"lower": self.lower, "upper": self.upper, "estimate": self.estimate})

    def __repr__(self) -> str:
        names = self._sample.names
        where = f"{counted(len(names), 'curve')} ({listing(names)}) at {counted(self.x.size, 'point')}"
        return f"{self._label} for {where}\n{self._table(range(len(names)))}\n{textwrap.fill(self.method, 88)}"

    def _table(self, curves: range) -> str:
        names, axis = self._sample.names, Axis(self.x.size, self.x)

        def cells(row: int) -> list[Any]:
            curve, column = curves[row // self.x.size], row % self.x.size
            numbers = (table[curve, column] for table in (self.estimate, self.lower, self.upper))
            return [str(names[curve]), axis.label(column) if is_time(self.x) else self.x[column], *numbers]

        return printed_table(["curve", "x", "estimate", "lower", "upper"], len(curves) * self.x.size, cells)

    def _shade(self) -> tuple[Floats, Floats, Floats, str]:
        """Positions over the range of x, the limits there, and a label. A band shows what holds between the x too."""
        positions, asked = self._envelope.positions, self._axis.position_of(self.x)
        if self._envelope.steps:
            limits = np.vstack((self._envelope.lower, self._envelope.upper))
            moves = np.append((limits[:, 2:-1] != limits[:, 1:-2]).any(axis=0), False)
            positions = np.union1d(positions[moves | np.roll(moves, 1)], positions[[0, -1]])
            if self._kind == "band":
                beside = np.nextafter(positions[:-1], np.inf), np.nextafter(positions[1:], -np.inf)
                positions = np.concatenate((positions, *beside))
        asked = asked[np.isfinite(asked)]
        low, high = asked.min(initial=np.inf), asked.max(initial=-np.inf)
        positions = np.union1d(positions[(positions >= low) & (positions <= high)], asked[:: 1 + asked.size // 1000])
        return positions, *self._envelope.at(positions), self._label

    @property
    def _label(self) -> str:
        return f"{100 * self.level:g}% {'prediction interval' if self._kind == 'prediction' else self._kind}"


class CurveBand:
    """The error bars of one curve: ``x``, ``estimate``, ``lower`` and ``upper``."""

    def __init__(self, owner: Band, index: int) -> None:
        self._owner, self._index = owner, index
        self.x, self.lower, self.upper = owner.x, owner.lower[index], owner.upper[index]
        self.estimate = owner.estimate[index]

    def inverse(self, y: Any) -> tuple[Any, Any]:
        """The least and the greatest x at which the curve may have the value ``y``.

        An end that the data do not bound is infinite; on a log scale the lower one is then 0, and a time is NaT. Both
        are NaN for a value that the curve can have nowhere.
        """
        envelope, y = self._owner._envelope, as_floats(y, "y")
        levels = np.where((y >= envelope.link.low) & (y <= envelope.link.high), envelope.link.predictor(y), np.nan)
        ends = np.array([envelope.span(self._index, level) for level in levels.ravel().tolist()]).reshape(-1, 2)
        axis = self._owner._axis
        scale = self._owner._sample.observed_scale(axis, [self._index])
        limits = scale.outwards(*ends.T) if scale else ends.T
        first, last = (axis.key_or_beyond(end).reshape(y.shape)[()] for end in limits)
        return first, last

    def __repr__(self) -> str:
        name = self._owner._sample.names[self._index]
        table = self._owner._table(range(self._index, self._index + 1))
        return f"{self._owner._label} for curve {name!r} at {counted(self.x.size, 'point')}\n{table}"


def error_bars(fit: Solved, kind: str, x: Any, level: float, sigma: float | None) -> Band:
    """``kind`` is "interval", "prediction" or "band"."""
    from shapeqp._inference.intervals.curves import CurveErrors

    check_penalty(fit)
    level = as_level(level)
    errors = fit._errors if sigma is None else CurveErrors(fit._inputs(as_positive(sigma, "sigma")))
    keys = None if x is None else fit._queries(x, "clip")[0]
    with one_blas_thread:
        envelope, method = getattr(errors, kind)(level)
    return Band(fit, envelope, keys, level, method, kind)


def check_penalty(fit: Solved) -> None:
    if (penalty := fit._provenance.penalty) and penalty.lam and penalty._power == 1:
        raise UnsupportedError(
            f"there is no sound method for error bars under {type(penalty).__name__}, whose jumps and kinks are chosen "
            "from the data; fit a shape without it, or use basis=Spline()"
        )
