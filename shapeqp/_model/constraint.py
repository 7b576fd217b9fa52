"""The base class of constraints, and the grid that they are stated on."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import LARGEST, Floats, Name, as_floats, listing, plain_name, read_only
from shapeqp._model.data.keys import Keys, as_keys
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.sample import Sample
from shapeqp._model.parts import Part
from shapeqp._model.value import Frozen, Symbolic, Value, check_kind


class Grid:
    """What ``Constraint.rows`` is told: the grid ``x``, and the ``names`` of the curves that it applies to."""

    def __init__(self, sample: Sample, layout: Layout, constraint: Constraint) -> None:
        self._sample = sample
        self._layout = layout
        self._constraint = constraint
        named = [sample.index(name, constraint) for name in constraint.curves if not isinstance(name, Symbolic)]
        self._curves: Sequence[int] = named or range(len(sample.names))
        self._owners: Sequence[int] = range(len(sample.names))  # the curve whose observations each one has

    @property
    def x(self) -> Keys:
        """The sorted distinct x of all curves."""
        return read_only(self._layout.axis.keys)

    @property
    def names(self) -> tuple[Name, ...]:
        """The curves that the constraint was given; all, if none."""
        return tuple(self._sample.names[curve] for curve in self._curves)

    def _of_expressions(self, owners: Sequence[int]) -> Grid:
        """With each expression of the constraint as a curve of its own."""
        grid = copy.copy(self)
        grid._curves, grid._owners = range(len(owners)), owners
        return grid

    def _window(self, between: tuple[Any, Any] | None, finite: bool = False) -> tuple[int, int]:
        """With ``finite``, it leaves out the limits of a scale, such as a control, which are infinitely far away."""
        axis = self._layout.axis
        first, last = axis.finite if finite else (0, axis.size)
        if between is None:
            return first, max(first, last)
        window = axis.window(*between, f"between of {type(self._constraint).__name__}")
        if window.start >= window.stop:
            raise DataError(
                f"{self._constraint!r}: between holds no grid point; "
                f"the grid covers {axis.label_range(0, axis.size - 1)}"
            )
        return (start := max(window.start, first)), max(start, min(window.stop, last))


class Constraint(Value):
    """Something known about the curves. Subclass it and write ``rows`` to name a list of others.

    Positional arguments name the curves that it applies to; none means all, in the data's order. A built-in shape
    also takes linear expressions.

    Examples
    --------
    >>> from shapeqp import curve, fit
    >>> class SumsToOne(Constraint):
    ...     def rows(self, grid):
    ...         return [sum(curve(name).at(x) for x in grid.x) == 1 for name in grid.names]
    >>> fit([1.0, 2.0], [SumsToOne()]).fitted.round(9) + 0
    array([0., 1.])
    """

    curves: tuple[Name, ...] = ()

    def __init__(self, *curves: Name) -> None:
        names = tuple(plain_name(name) for name in curves)
        if len({name._tree if isinstance(name, Symbolic) else name for name in names}) < len(names):
            raise DataError(f"{type(self).__name__} names a curve twice: {listing(names)}")
        vars(self)["curves"] = names
        for name in names:
            if isinstance(name, Symbolic):
                self._check_expression(name._tree)

    def _check_expression(self, tree: Any) -> None:
        raise DataError(f"{type(self).__name__} takes the names of curves; only a built-in shape takes {tree}")

    @property
    def _has_expressions(self) -> bool:
        return any(isinstance(name, Symbolic) for name in self.curves)

    def rows(self, grid: Grid) -> Constraint | Iterable[Constraint]:
        """This constraint on ``grid``, as one or more comparisons of expressions, shapes or ``Linear`` rows."""
        raise DataError(f"{type(self).__name__} must define rows(self, grid)")


class BuiltIn(Frozen, Constraint):
    """A constraint that states its structure."""

    _saved: ClassVar[Mapping[str, str]]  # how a saved fit spells each argument
    _uses_distance: ClassVar[bool] = False  # whether it speaks of slopes or curvature, and not only of order

    def rows(self, grid: Grid) -> Constraint | Iterable[Constraint]:
        return self

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        raise NotImplementedError

    def _check_expression(self, tree: Any) -> None:
        if (nonlinear := tree.nonlinear) is None:
            return
        first, last = nonlinear.operands
        advice = {
            "/": f"for a limit c on this ratio, compare {first} with c * {last._within(3)}",
            "inverse": f"for a limit x on it, compare {first._within(4)}.at(x) with the level",
        }.get(nonlinear.operation, "multiply curves by numbers only")
        raise UnsupportedError(f"{nonlinear} is not linear, so it can be estimated but not constrained; {advice}")

    def _everywhere(self) -> BuiltIn | None:
        """The share of it that can hold between the grid points too."""
        return self

    @property
    def _counts_rows(self) -> bool:
        """Whether it holds an array that is aligned with the observations or the grid."""
        return any(isinstance(value, np.ndarray) for value in vars(self).values())

    def _places(self) -> list[Any]:
        """The x that its own arguments name."""
        named = [
            getattr(self, key) if spelling == "window" else [getattr(self, key)]
            for key, spelling in self._saved.items()
            if spelling in ("window", "point")
        ]
        return [x for some in named for x in some or () if x is not None]


class Windowed(BuiltIn):
    """A constraint with nothing to state but its range."""

    _saved = {"between": "window"}
    between: tuple[Any, Any] | None

    def __init__(self, *curves: Name, between: Any = None) -> None:
        super().__init__(*curves)
        self._set(between=as_between(between, self))


class Signed(Windowed):
    """A shape that has a mirror image, or both at once."""

    _part: ClassVar[Any]
    _signs: ClassVar[tuple[int, ...]]

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        start, stop = grid._window(self.between, finite=self._uses_distance)
        return (self._part(source, curve, start, stop, sign) for curve in grid._curves for sign in self._signs)


@dataclass(frozen=True, repr=False)
class Described:
    """Stands in for a constraint that holds code, in a fit that has been pickled or saved."""

    text: str

    def __repr__(self) -> str:
        return self.text


def names_in(curves: Iterable[Any]) -> list[Name]:
    """Those of some curves and expressions."""
    own = (each._tree.names if isinstance(each, Symbolic) else [each] for each in curves)
    return [name for names in own for name in names if name is not None]


def as_constraints(constraints: Constraint | Iterable[Constraint]) -> tuple[Constraint, ...]:
    """From a list of them, or one."""
    items: Any = tuple(constraints) if np.iterable(constraints) else (constraints,)
    for item in items:
        if isinstance(item, Symbolic):
            raise DataError(f"{item!r} is an expression and no constraint; compare it, or give it to a shape")
        check_kind(item, Constraint, "Increasing()")
    return items


def as_limit(value: Any, open_end: float, what: str) -> Floats:
    """Bounds as floats; ``open_end`` is the infinity that means no bound."""
    limit = as_floats(open_end if value is None else value, what)
    if limit.ndim > 1:
        raise DataError(f"{what} must be a number or a 1-D array, but has shape {limit.shape}")
    if np.isnan(limit).any():
        raise DataError(f"{what} holds NaN; use {open_end} where there is no bound")
    if (limit * np.sign(open_end) < -LARGEST).any():
        raise DataError(f"{what} is infinite or beyond {-np.sign(open_end) * LARGEST:g}; no curve can meet it")
    return limit


def as_point(value: Any, what: str) -> Any:
    """One x value, kept exactly. Text is read later, as a date or an elapsed time, when the data are known."""
    if isinstance(value, str):
        return value
    key = as_keys(value, what)
    if key.ndim or key != key:
        raise DataError(f"{what} must be one number or date, not {value!r:.60}")
    # NumPy rounds a Python number to the type of the x that it is compared with, but not one of its own.
    return (
        key[()] if key.dtype.kind in "Mm" or (key.dtype.kind == "f" and isinstance(value, np.generic)) else key.item()
    )


def as_between(between: Any, owner: object) -> tuple[Any, Any] | None:
    if between is None:
        return None
    what = f"between of {owner if isinstance(owner, str) else type(owner).__name__}"
    if isinstance(between, str) or not np.iterable(between) or len(between := tuple(between)) != 2:
        raise DataError(f"{what} must be a pair (start, stop), not {between!r:.60}")
    start, stop = (None if end is None else as_point(end, what) for end in between)
    if isinstance(start, int | float) and isinstance(stop, int | float) and start > stop:
        raise DataError(f"{what} starts at {start}, after its end at {stop}")
    return None if start is None and stop is None else (start, stop)
