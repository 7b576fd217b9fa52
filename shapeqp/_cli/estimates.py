"""The meaning of ``--estimate``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

import shapeqp as sq
from shapeqp._cli.outputs import write_table
from shapeqp._cli.summary import aligned
from shapeqp._cli.terminal import say
from shapeqp._io.spec.expressions import as_named, parse_expression
from shapeqp._io.tables.results import CurveRows, Results
from shapeqp._model.expressions.tree import Tree

_OTHER_RESULTS = "band", "smooth", "sigma", "derivative", "kind", "outside"


def asked(arguments: Namespace) -> dict[str, Tree]:
    """Each expression as it was typed, before any work is done."""
    for flag in _OTHER_RESULTS if arguments.estimate else ():
        if getattr(arguments, flag, None) not in (None, False):
            raise sq.DataError(f"--estimate does not go with --{flag}; choose one")
    try:
        return {text: parse_expression(text)._tree for text in arguments.estimate or ()}
    except sq.DataError as error:
        raise sq.DataError(f"--estimate {error}") from error


def estimates(fit: sq.Fit, arguments: Namespace, x: Any = None) -> list[tuple[str, sq.Estimate]]:
    """One for each expression and, where that has ``curve()``, for each curve."""
    found = []
    for text, tree in asked(arguments).items():
        for name in fit.names if None in tree.names and len(fit) > 1 else [None]:
            expression = as_named(tree.for_curve(name), fit.names)
            estimate = fit.estimate(expression, x if tree.is_curve else None, arguments.interval or 0.95)
            found.append((text if name is None else repr(expression), estimate))
    return found


def write_estimates(groups: Sequence[tuple[Sequence[str], Any]], arguments: Namespace) -> None:
    """Each group has its label, if there is ``--by``, and its estimates. A number has no x."""
    rows = [
        CurveRows([*labels, text], *map(np.ravel, (_x_of(each), each.value, each.lower, each.upper)))
        for labels, own in groups
        for text, each in own
    ]
    first, header = groups[0][1][0][1], ["expression", "x", "value", "lower", "upper"]
    if by := getattr(arguments, "by", None):
        header.insert(0, "group" if by.lower() in header else by)
    say(aligned({"estimates": f"{100 * first.level:g}%. {first.method}"}))
    write_table(Results(header, rows), arguments.output)


def _x_of(estimate: sq.Estimate) -> Any:
    return np.array(["NA"], object) if estimate.x is None else estimate.x
