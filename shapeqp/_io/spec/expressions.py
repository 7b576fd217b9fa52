"""Expressions as text, in spec files and flags. Python's parser gives their syntax tree, and nothing is run."""

from __future__ import annotations

import ast
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._io.names import match_name, shown
from shapeqp._model.expressions.tree import READINGS, Tree
from shapeqp._model.language import Expression, Relation, curve, from_tree

_LONGEST = 10_000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.LtE: operator.le,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.Lt: operator.lt,
    ast.Gt: operator.gt,
    ast.NotEq: operator.ne,
}
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "–": "-", "×": "*", "\n": " ", "\u00a0": " "})
_WORDS = {"true": True, "false": False}
_GRAMMAR = (
    "use names of curves or curve('any name'), numbers such as 1.5, + - * /, "
    ".derivative(k), .at(x), .integral(start, stop) and .inverse(y)"
)


def parse_expression(text: str) -> Expression:
    if not isinstance(found := _parse(text), Expression):
        raise DataError(f"{shown(text)} is a comparison; write only what is compared, such as 'fast - slow'")
    return found


def parse_relation(text: str) -> Relation:
    if not isinstance(found := _parse(text), Relation):
        raise DataError(f"{shown(text)} states nothing; compare it with <=, >= or ==, or give it a type")
    return found


def as_named(tree: Tree, names: Sequence[Any]) -> Expression:
    """With its curves as the data spell them."""

    def matched(name: Any, scale: str) -> tuple[Any, str]:
        return None if name is None else match_name(str(name), names, "curve"), scale

    return from_tree(tree.with_curves(matched))


def _parse(text: str) -> Expression | Relation:
    if len(text) > _LONGEST:
        raise DataError(f"an expression can have at most {_LONGEST:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            found = _value(ast.parse(text.translate(_SIGNS).strip(), mode="eval").body)
    except (DataError, UnsupportedError) as error:
        raise DataError(f"{shown(text)}: {error}") from error
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        hint = "; for equality write ==" if "=" in text else ""
        raise DataError(f"{shown(text)} cannot be read; {_GRAMMAR}{hint}") from None
    if not isinstance(found, Expression | Relation):
        raise DataError(f"{shown(text)} names no curve; for one whose name is a number, write curve('250')")
    return found


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float) and not isinstance(node.value, bool):
        return float(node.value)
    if isinstance(node, ast.Name):
        return curve(node.id)
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)](_value(node.operand))
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)](_value(node.left), _value(node.right))
    if isinstance(node, ast.Compare) and len(node.ops) > 1:
        raise DataError('state each comparison on its own, or use type = "Bounded" with lower and upper')
    if isinstance(node, ast.Compare) and type(node.ops[0]) in _OPERATORS:
        return _OPERATORS[type(node.ops[0])](_value(node.left), _value(node.comparators[0]))
    if isinstance(node, ast.Call):
        function = _function(node.func)
        return function(*map(_argument, node.args), **{str(each.arg): _argument(each.value) for each in node.keywords})
    raise SyntaxError


def _function(node: ast.expr) -> Callable[..., Expression]:
    if isinstance(node, ast.Name) and node.id == "curve":
        return curve
    if (
        isinstance(node, ast.Attribute)
        and node.attr in READINGS
        and isinstance(owner := _value(node.value), Expression)
    ):
        return getattr(owner, node.attr)
    raise SyntaxError


def _argument(node: ast.expr) -> Any:
    """Text, for a name or a date, and whole numbers stay as they are. A pair is a range of x."""
    if isinstance(node, ast.Tuple | ast.List):
        return tuple(map(_argument, node.elts))
    if isinstance(node, ast.Constant) and not isinstance(node.value, bytes | complex):
        return node.value
    if isinstance(node, ast.Tuple):
        return tuple(map(_argument, node.elts))
    return _WORDS[node.id] if isinstance(node, ast.Name) and node.id in _WORDS else _value(node)
