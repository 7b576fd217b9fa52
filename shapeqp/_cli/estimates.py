"""The meaning of ``--estimate``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import shapeqp as sq
from shapeqp._cli.arguments import first_given
from shapeqp._cli.outputs import with_group, write_table
from shapeqp._cli.summary import describe_limits
from shapeqp._cli.terminal import say
from shapeqp._io.spec.expressions import as_named, parse_expression
from shapeqp._io.tables.results import CurveRows, Results
from shapeqp._model.expressions.tree import Tree

_OTHER_RESULTS = "band", "smooth", "sigma", "derivative", "kind", "outside"


class Estimated(NamedTuple):
    text: str
    curve: Any  # None unless the expression is of one curve
    estimate: sq.Estimate
    why_no_limits: str = ""

    @property
    def method(self) -> str:
        return self.estimate.method


def parsed_expressions(arguments: Namespace) -> dict[str, Tree]:
    """Each expression as it was typed, before any work is done."""
    if arguments.estimate and (flag := first_given(arguments, _OTHER_RESULTS)):
        raise sq.DataError(f"--estimate does not go with {flag}; choose one")
    try:
        return {text: parse_expression(text)._tree for text in arguments.estimate or ()}
    except sq.DataError as error:
        raise sq.DataError(f"--estimate {error}") from error


def estimates(fit: sq.Fit, arguments: Namespace, x: Any = None) -> list[Estimated]:
    """One for each expression and, where that has ``curve()``, for each curve. Only a report does without limits."""
    found, in_report = [], getattr(arguments, "report", None) is not None
    for text, tree in parsed_expressions(arguments).items():
        for name in fit.names if None in tree.names else [None]:
            expression = as_named(tree.for_curve(name), fit.names)
            question = expression, x if tree.is_curve else None, arguments.interval or 0.95
            answer = estimate_or_value(fit, *question) if in_report else (fit.estimate(*question), "")
            label = text if name is None or len(fit) == 1 or in_report else repr(expression)
            curves = expression._tree.names
            found.append(Estimated(label, name if len(curves) != 1 else next(iter(curves)), *answer))
    return found


def estimate_or_value(fit: sq.Fit, expression: Any, x: Any, level: float) -> tuple[sq.Estimate, str]:
    """The estimate; or else its value alone, with the reason why it has no limits."""
    try:
        return fit.estimate(expression, x, level), ""
    except (sq.UnsupportedError, sq.DataError) as error:
        return value_only(fit, expression, x), str(error)


def value_only(fit: sq.Fit, expression: Any, x: Any = None) -> sq.Estimate:
    from shapeqp._results.curves.point_estimates import point_estimate  # loads SciPy

    return point_estimate(fit, expression, x)


def write_estimates(groups: Mapping[str, Sequence[Estimated]], output: str | None, by: str | None = None) -> None:
    rows = [
        CurveRows([group, text] if by else [text], x_of(each), *map(np.ravel, (each.value, each.lower, each.upper)))
        for group, own in groups.items()
        for text, _, each, _ in own
    ]
    first = next(iter(groups.values()))[0].estimate
    say(describe_limits("estimates", first.level, first.method))
    write_table(Results(with_group(["expression", "x", "value", "lower", "upper"], by), rows), output)


def x_of(estimate: sq.Estimate) -> Any:
    """A number has no x."""
    return np.array(["NA"], object) if estimate.x is None else np.ravel(estimate.x)
