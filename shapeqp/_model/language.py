"""``curve``, what can be written with it, and the constraints that comparisons make."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Number
from typing import Any, NoReturn

import numpy as np

from shapeqp._errors import ChainedComparisonError, DataError
from shapeqp._model.constraint import BuiltIn, Constraint, Grid, as_between, as_point
from shapeqp._model.data.arrays import Name, as_count, as_flag, as_number, check_choice, plain_name
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.parts import Part
from shapeqp._model.shapes.bounds import Bound
from shapeqp._model.value import Frozen, Symbolic

MAX_DEPTH = 60
_MAX_ORDER = 6
_LIMITS = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0)}


class Expression(Frozen, Symbolic):
    """A curve or a number that is made of the curves. Start one with ``curve``, and go on with ``+ - * /``.

    ``<=``, ``>=`` and ``==`` make a constraint of a linear one, and ``Fit.estimate`` answers any. It holds no data.
    """

    _depth: int
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __init__(self, tree: Tree, depth: int = 1) -> None:
        if depth > MAX_DEPTH:
            raise DataError(f"an expression can be nested at most {MAX_DEPTH} deep; multiply it out")
        self._set(_tree=tree, _depth=depth)

    def derivative(self, k: int = 1) -> Expression:
        """The k-th derivative, a curve; on the grid, k! times the divided differences. Dates count in days."""
        if (k := as_count(k, "k of derivative")) > _MAX_ORDER:
            raise DataError(f"k of derivative must be at most {_MAX_ORDER}, not {k}")
        return self._reading("derivative", k)

    def at(self, x: Any) -> Expression:
        """The value at one x, a number."""
        if np.ndim(x):
            raise DataError("at takes one x; to read a curve at several, give them to fit.estimate(expression, x)")
        return self._reading("at", as_point(x, "x of at"))

    def integral(self, start: Any = None, stop: Any = None) -> Expression:
        """The area under the spline or the broken line, a number. It runs over the whole grid by default."""
        return self._reading(
            "integral", *(x if x is None else as_point(x, "an end of integral") for x in (start, stop))
        )

    def inverse(self, y: Any, relative: bool = False, *, between: Any = None) -> Expression:
        """The least x at which the curve reaches ``y``, a number. It can be estimated, but not constrained.

        With ``relative``, y is a share of the way from the first to the last value within the curve's own data.
        ``between=(a, b)`` chooses one branch of a curve that rises and falls.
        """
        level, relative = _operand(y, "y of inverse"), as_flag(relative, "relative of inverse")
        if level._tree.is_curve:
            raise DataError(f"y of inverse must be a number, and {level!r} is a curve; read it with at(x)")
        if relative and level._tree.operation == "number" and not 0 <= y <= 1:
            raise DataError(f"with relative=True, y is a share from 0 to 1, such as 0.5 for half; it is {y:g}")
        self._need_curve("inverse")
        return _built("inverse", [self, level], relative, *as_between(between, "inverse") or ())

    def __add__(self, other: Any) -> Expression:
        return _sum(self, 1, _operand(other))

    def __radd__(self, other: Any) -> Expression:
        return self if type(other) is int and not other else _sum(_operand(other), 1, self)  # sum() starts at 0

    def __sub__(self, other: Any) -> Expression:
        return _sum(self, -1, _operand(other))

    def __rsub__(self, other: Any) -> Expression:
        return _sum(_operand(other), -1, self)

    def __mul__(self, other: Any) -> Expression:
        return _built("*", [self, _operand(other)])

    def __rmul__(self, other: Any) -> Expression:
        return _built("*", [_operand(other), self])

    def __truediv__(self, other: Any) -> Expression:
        if (divisor := _operand(other))._tree == Tree("number", (), (0.0,)):
            raise DataError(f"{self!r} is divided by 0")
        return _built("/", [self, divisor])

    def __rtruediv__(self, other: Any) -> Expression:
        return _built("/", [_operand(other), self])

    def __neg__(self) -> Expression:
        return _built("negative", [self])

    def __pos__(self) -> Expression:
        return self

    def __le__(self, other: Any) -> Relation:
        return Relation(self, "<=", other)

    def __ge__(self, other: Any) -> Relation:
        return Relation(self, ">=", other)

    def __eq__(self, other: object) -> Any:
        is_operand = isinstance(other, Expression | Number | np.ndarray | list)
        return Relation(self, "==", other) if is_operand else NotImplemented

    def __lt__(self, other: Any) -> NoReturn:
        raise DataError("a fit cannot keep a strict inequality; write <= or >=, with a margin if you need one")

    __gt__ = __lt__

    def __ne__(self, other: object) -> Any:
        if isinstance(other, Expression | Number):
            raise DataError("!= is no constraint that a fit can keep; write <=, >= or ==")
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self._tree)

    def __repr__(self) -> str:
        return str(self._tree)

    def _reading(self, operation: str, *arguments: Any) -> Expression:
        self._need_curve(operation)
        return _built(operation, [self], *arguments)

    def _need_curve(self, operation: str) -> None:
        if not self._tree.is_curve:
            raise DataError(f"{self!r} is one number, and {operation} needs a curve; take {operation} first")


def curve(name: Name | None = None, scale: str = "response") -> Expression:
    """The curve of this name, to write constraints and questions with. Without a name, each curve in turn.

    Under a family it is the mean, or with ``scale="link"`` the linear predictor.

    Examples
    --------
    >>> from shapeqp import Decreasing, fit
    >>> f = curve()
    >>> density = fit([2.0, 0.5, 0.7, -0.2], [Decreasing(), f >= 0, f.integral() == 1], x=[0, 0.5, 1, 2])
    >>> density.fitted.round(3) + 0
    array([1.926, 0.415, 0.415, 0.   ])
    """
    if isinstance(name, Expression):
        raise DataError(f"curve takes a name, and {name!r} is an expression already")
    check_choice(scale, "scale", "response", "link")
    return Expression(Tree("curve", (), (plain_name(name), scale)))


class Relation(BuiltIn):
    """What comparing two linear expressions gives: a constraint."""

    _saved = {}
    _sides: tuple[Tree, str, Tree]

    def __init__(self, left: Expression, sign: str, right: Any) -> None:
        right = _operand(right, "a side of a comparison")
        self._set(_sides=(left._tree, sign, right._tree))
        super().__init__(left - right)

    def _parts(self, grid: Grid, source: Constraint) -> Iterator[Part]:
        return (Bound(source, each, 0, grid._layout.axis.size, *_LIMITS[self._sides[1]]) for each in grid._curves)

    def __bool__(self) -> NoReturn:
        raise ChainedComparisonError(
            f"{self!r} is a constraint, and is neither true nor false. Python would drop one side of a chained "
            "comparison such as 0 <= f <= 1, and of 'and' or 'or'; list each side on its own, or write "
            "Bounded(f, lower=0, upper=1)"
        )

    def __repr__(self) -> str:
        return " ".join(map(str, self._sides))


def from_tree(tree: Tree) -> Expression:
    """With every check that writing it would make, for one that comes from a file."""
    operation, arguments = tree.operation, tree.arguments
    if operation == "number":
        return _operand(*arguments)
    if operation == "curve":
        return curve(*arguments)
    first, *others = map(from_tree, tree.operands)
    if operation == "sum":
        for sign, other in zip(arguments[1:], others, strict=True):
            first = _sum(first, sign, other)
        return first
    if operation == "inverse":
        level = others[0]._tree
        y = level.arguments[0] if level.operation == "number" else others[0]
        return first.inverse(y, arguments[0], between=arguments[1:] or None)
    method = {"*": "__mul__", "/": "__truediv__", "negative": "__neg__"}.get(operation, operation)
    return getattr(first, method)(*others, *arguments)


def _operand(value: Any, what: str = "what is combined with a curve") -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Constraint):
        raise DataError(f"{value!r} is a constraint, and cannot be part of an expression; list it on its own")
    if isinstance(value, str):
        raise DataError(f"{what} must be a number or an expression; for a curve, write curve({value!r})")
    if callable(value) or np.ndim(value):
        raise DataError(f"{what} must be one number; for a limit that changes along x, use Bounded")
    return Expression(Tree("number", (), (as_number(value, what),)))


def _built(operation: str, operands: list[Expression], *arguments: Any) -> Expression:
    tree = Tree(operation, tuple(each._tree for each in operands), arguments)
    return Expression(tree, 1 + max(each._depth for each in operands))


def _sum(left: Expression, sign: int, right: Expression) -> Expression:
    """A long sum stays flat."""
    if (tree := left._tree).operation != "sum":
        return _built("sum", [left, right], 1, sign)
    longer = Tree("sum", (*tree.operands, right._tree), (*tree.arguments, sign))
    return Expression(longer, max(left._depth, right._depth + 1))
