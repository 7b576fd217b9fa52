"""The meaning of ``--inverse``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import shapeqp as sq
from shapeqp._cli.arguments import Level, first_given
from shapeqp._cli.estimates import estimate_or_value, value_only
from shapeqp._cli.summary import aligned
from shapeqp._io.tables.results import readable


class Inverse(NamedTuple):
    """Where one curve reaches one level. ``x`` and the limits are arrays of one number or time."""

    curve: Any
    level: Level
    x: Any
    limits: tuple[Any, ...] = ()  # the lower and the upper, if there are any
    method: str = ""  # how they were found
    why_no_limits: str = ""
    error: sq.ShapeQPError | None = None  # why there is no inverse


def check_levels(arguments: Namespace) -> None:
    relative = next((level for level in arguments.inverse or () if level.relative), None)
    if relative and (flag := first_given(arguments, ("band", "sigma", "kind"))):
        raise sq.DataError(f"--inverse {relative} does not go with {flag}, which is for levels in units of y")


def inverses(fit: sq.Fit, band: sq.Band | None, arguments: Namespace) -> list[Inverse]:
    """One for each curve and level. Limits come with a ``band``, and a report has them wherever it can."""
    levels, why_no_limits = arguments.inverse or (), ""
    in_report = getattr(arguments, "report", None) is not None
    if in_report and band is None and not all(level.relative for level in levels):
        try:
            band = fit.interval()
        except (sq.UnsupportedError, sq.DataError) as error:
            why_no_limits = str(error)
    found = []
    for name in fit.names:
        for level in levels:
            try:
                if level.relative:
                    found.append(_relative(fit, name, level, arguments.interval or (0.95 if in_report else None)))
                else:
                    x = fit[name].inverse([level.value], getattr(arguments, "kind", None) or "linear")
                    limits, method = (band[name].inverse([level.value]), band.method) if band else ((), "")
                    found.append(Inverse(name, level, x, limits, method, why_no_limits))
            except (sq.UnsupportedError, sq.DataError) as error:
                found.append(Inverse(name, level, np.full(1, np.nan), error=error))
    return found


def _relative(fit: sq.Fit, name: Any, level: Level, confidence: float | None) -> Inverse:
    expression = sq.curve(name).inverse(level.value, relative=True)
    if confidence is None:
        return Inverse(name, level, np.ravel(value_only(fit, expression).value))
    estimate, why_no_limits = estimate_or_value(fit, expression, None, confidence)
    limits = () if why_no_limits else (np.ravel(estimate.lower), np.ravel(estimate.upper))
    return Inverse(name, level, np.ravel(estimate.value), limits, estimate.method, why_no_limits)


def describe_inverses(groups: Mapping[str, Sequence[Inverse]]) -> list[str]:
    """A line for each, level by level. A fit without groups has the name ""."""
    lines: dict[Level, list[str]] = {}
    for group, own in groups.items():
        for inverse in (each for each in own if not each.error):
            absent = "nowhere, since the curve ends as it starts" if inverse.level.relative else "not within the data"
            where = absent if np.isnan(inverse.x[0]) else f"at x = {_text(inverse.x)}"
            where += f" (from {' to '.join(map(_text, inverse.limits))})" if inverse.limits else ""
            line = aligned({f"reaches {inverse.level}": f"{group}{', ' * bool(group)}{inverse.curve}: {where}"})
            lines.setdefault(inverse.level, []).append(line)
    return [line for own_lines in lines.values() for line in own_lines]


def _text(x: Any) -> str:
    return f"{x[0]:.6g}" if x.dtype.kind == "f" else str(readable(x)[0])
