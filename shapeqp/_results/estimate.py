"""An expression in a fit, with its confidence limits."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from shapeqp._blas import one_blas_thread
from shapeqp._errors import DataError, UnknownCurveError
from shapeqp._model.data.arrays import Floats, Name, as_level, counted, listing, read_only
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import Keys, is_time, keys_with_gaps
from shapeqp._model.data.sample import Sample
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.language import Expression
from shapeqp._model.shapes.periodic import wrapped
from shapeqp._results.printing import printed_table

if TYPE_CHECKING:
    from shapeqp._canonical.structure import Structure
    from shapeqp._inference.estimates.evaluator import Evaluator

_DRAWN = 400  # evenly spaced places at which a curve is drawn, beside those that were asked for


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What ``Fit.estimate`` returns; do not build one yourself.

    Attributes
    ----------
    value, lower, upper
        The expression in the fit, and its confidence limits: floats for a number, and arrays along ``x`` for a curve. A
        limit that the data do not give is infinite. An inverse is an x, and so may be a date.
    x
        Where a curve was read; None for a number.
    names
        None, unless ``curve()`` stood for several curves in turn. Then these are their names, the results have a first
        axis for them, and ``estimate[name]`` gives the estimate of one.
    level, method
        The confidence; and in words, how the limits were found and what that assumes.
    """

    value: Any
    lower: Any
    upper: Any
    x: Any
    names: tuple[Name, ...] | None
    level: float
    method: str
    _label: str
    _library: str
    _drawn: tuple[Axis, Floats] | None = None  # a curve's value and limits on a finer grid, ``(K, 3, m)``

    def __getitem__(self, name: Name) -> Estimate:
        if name not in (names := self.names or ()):
            known = f"the curves are {listing(names)}" if names else "it has one value, lower and upper"
            raise UnknownCurveError(f"this estimate has no curve {name!r}; {known}")
        at = names.index(name)
        own = {key: getattr(self, key)[at] for key in ("value", "lower", "upper")}
        drawn = self._drawn and (self._drawn[0], self._drawn[1][[at]])
        return replace(self, **own, names=None, _label=f"{self._label}, for {name!r}", _drawn=drawn)

    def to_frame(self) -> Any:
        """A frame with the columns ``value, lower, upper``, after ``curve`` and ``x`` if it has those."""
        from shapeqp._results.frames import plain_frame

        return plain_frame(self._columns, self._library)

    def plot(self, ax: Any = None) -> Any:
        """Draw a curve with its limits shaded, or numbers with error bars. Returns the matplotlib axes."""
        from shapeqp._plot.estimates import plot_curves, plot_numbers

        limits = f"{100 * self.level:g}% interval"
        if self._drawn:
            return plot_curves(ax, *self._drawn, self.names, self._label, limits)
        columns = self._columns
        keys = [columns.pop(key) for key in ("curve", "x") if key in columns]
        rows = [" / ".join(map(str, each)) for each in zip(*keys, strict=True)] or [""] * np.size(self.value)
        return plot_numbers(ax, np.array([*columns.values()]), rows, self._label, limits)

    def __repr__(self) -> str:
        columns, count = self._columns, np.size(self.value)
        where = "" if self.x is None else f" at {counted(np.size(self.x), 'point')}"
        table = printed_table([*columns], count, lambda row: [each[row] for each in columns.values()])
        return f"{self._label}{where}, with {100 * self.level:g}% limits\n{table}\n{textwrap.fill(self.method, 88)}"

    @property
    def _columns(self) -> dict[str, Any]:
        columns, count = {}, len(self.names or [0])
        if self.names:
            columns["curve"] = np.fromiter(self.names, object, count).repeat(np.size(self.value) // count)
        if self.x is not None:
            columns["x"] = np.tile(np.ravel(self.x), count)
        return columns | {key: np.array(getattr(self, key)).ravel() for key in ("value", "lower", "upper")}


class _Estimator(Protocol):
    """What gives the value and the limits of an expression, as ``Estimator`` does."""

    @property
    def fit(self) -> Evaluator: ...

    @property
    def structure(self) -> Structure: ...

    def of(self, tree: Tree, places: Floats, level: float) -> tuple[Floats, str]: ...


def as_tree(expression: Any) -> Tree:
    if not isinstance(expression, Expression):
        example = f"curve({expression!r})" if isinstance(expression, str) else "curve('b') - curve('a')"
        raise DataError(f"estimate takes an expression such as {example}, and not {expression!r:.80}")
    return expression._tree


def estimate(estimator: _Estimator, sample: Sample, tree: Tree, x: Any, level: float, label: str) -> Estimate:
    axis, level = estimator.fit.axis, as_level(level)
    names = sample.names if None in tree.names else (None,)
    trees = [tree.for_curve(name) for name in names]
    curves = {sample.index(name, label) for each in trees for name in each.names}
    if not tree.is_curve and x is not None:
        raise DataError(f"{label} is one number, so leave x out")
    keys, places, drawn = None, np.zeros(1), None
    if tree.is_curve:
        keys = axis.keys if x is None else keys_with_gaps(x, "x", axis.convert)[0]
        asked = _places(
            axis, wrapped(axis, keys.ravel()) if curves <= {*estimator.structure.periodic} else keys.ravel()
        )
        places = np.union1d(asked, np.linspace(0, axis.positions[-1] - axis.positions[0], _DRAWN))
    with one_blas_thread:
        results, methods = zip(*(estimator.of(each, places, level) for each in trees), strict=True)
    table: Any = np.array(results)
    if keys is not None:
        shown = (places >= asked.min(initial=np.inf)) & (places <= asked.max(initial=-np.inf))
        fine, first = np.unique(axis.key_at(axis.positions[0] + places[shown]), return_index=True)
        drawn, table = (axis.like(fine), table[..., shown][..., first]), table[..., places.searchsorted(asked)]
    elif tree.operation == "inverse":
        table = axis.positions[0] + table
        for name, each, own in zip(names, trees, table, strict=True):
            if scale := sample.observed_scale(axis, map(sample.index, each.names)):
                scale.warn_in_gap(own[0], f"{label}, for {name!r}," if len(names) > 1 else label)
                own[1:] = scale.outwards(*own[1:])
        table = axis.key_or_beyond(table.ravel()).reshape(table.shape)
    table = table[..., 0] if keys is None or not keys.ndim else table
    several = len(names) > 1
    value, lower, upper = (_plain(each if several else each[0]) for each in table.swapaxes(0, 1))
    where = None if keys is None else _plain(keys.ravel() if keys.ndim else keys)
    return Estimate(
        value, lower, upper, where, names if several else None, level, methods[0], label, sample.library, drawn
    )


def _places(axis: Axis, keys: Keys) -> Floats:
    positions = axis.position_of(keys)
    if (outside := ~((positions >= axis.positions[0]) & (positions <= axis.positions[-1]))).any():
        raise DataError(
            f"x = {keys[outside][0]} lies beyond the data, which cover {axis.label_range(0, axis.size - 1)}; give x "
            "within them, or leave x out"
        )
    return positions - axis.positions[0]


def _plain(array: Any) -> Any:
    return read_only(array) if array.ndim else array[()] if is_time(array) else array.item()
