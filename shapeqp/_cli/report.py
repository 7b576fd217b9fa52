"""The table of ``--report``: the answers to ``--inverse`` and ``--estimate``, with their limits."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import shapeqp as sq
from shapeqp._cli.estimates import Estimated, x_of
from shapeqp._cli.inverses import Inverse
from shapeqp._cli.outcome import Outcome
from shapeqp._cli.outputs import with_group, write_table
from shapeqp._cli.summary import describe_limits
from shapeqp._cli.terminal import say, with_flags
from shapeqp._io.tables.results import CurveRows, Results

Answer = Inverse | Estimated


def write_report(outcomes: Mapping[str, Outcome], arguments: Namespace) -> None:
    """The column ``level`` is there with ``--inverse``, and ``expression`` and ``x`` with ``--estimate``."""
    keys = ["curve", *["level"] * bool(arguments.inverse), *["expression", "x"] * bool(arguments.estimate)]
    header = [*keys, "value", "lower", "upper", "note"]
    rows, answers = [], list[Answer]()
    for group, outcome in outcomes.items():
        own: list[Answer] = [*outcome.inverses, *outcome.estimates]
        rows += [CurveRows([group] if arguments.by else [], *_columns(answer, outcome, header)) for answer in own]
        answers += own
    if method := next((answer.method for answer in answers if answer.method), None):
        say(describe_limits("report", arguments.interval or arguments.band or 0.95, method))
    for reason in dict.fromkeys(answer.why_no_limits for answer in answers if answer.why_no_limits):
        say(f"warning: the report has values without limits: {reason}")
    write_table(Results(with_group(header, arguments.by), rows), arguments.report)


def _columns(answer: Answer, outcome: Outcome, header: Sequence[str]) -> Iterator[Any]:
    if isinstance(answer, Inverse):
        cells = {"level": str(answer.level), "value": answer.x}
        cells |= zip(("lower", "upper"), answer.limits or np.full((2, 1), np.nan), strict=True)
    else:
        cells = {"expression": answer.text, "x": x_of(answer.estimate)}
        cells |= {key: np.ravel(getattr(answer.estimate, key)) for key in ("value", "lower", "upper")}
    cells |= {
        "curve": "NA" if answer.curve is None else str(answer.curve),
        "note": with_flags(_note(answer, outcome.fit)),
    }
    for key in header:
        cell = cells.get(key, "NA")
        yield np.broadcast_to(np.array(cell, object) if isinstance(cell, str) else cell, len(cells["value"]))


def _note(answer: Answer, fit: sq.Fit) -> str:
    """Why a number is missing, or is not to be trusted."""
    if isinstance(answer, Inverse) and answer.error:
        return str(answer.error)
    notes = [*_inverse_notes(answer, fit)] if isinstance(answer, Inverse) else []
    return "; ".join([*notes, f"no limits: {answer.why_no_limits}"] if answer.why_no_limits else notes)


def _inverse_notes(inverse: Inverse, fit: sq.Fit) -> Iterator[str]:
    scale = fit._sample.observed_scale(fit._layout.axis, [fit._sample.index(inverse.curve)])

    def is_inside(x: Any) -> bool:
        return bool(0 < x[0] < scale.top if scale else np.isfinite(x[0]))

    if np.isnan(inverse.x[0]):
        yield "the curve ends as it starts" if inverse.level.relative else "not reached within the data"
    elif scale and is_inside(inverse.x) and scale.is_in_gap(scale.position(inverse.x))[0]:
        yield "between the control and the nearest other x, where there are no data"
    lower, upper = inverse.limits or (None, None)
    if sides := [side for side, x in (("lower", lower), ("upper", upper)) if x is not None and not is_inside(x)]:
        yield f"the data give no {' and no '.join(sides)} limit"
