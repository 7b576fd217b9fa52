"""The table of ``--report``: the answers to ``--inverse`` and ``--estimate``, with their limits."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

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
        rows += [CurveRows([group] if arguments.by else [], *_columns(answer, header)) for answer in own]
        answers += own
    if method := next((answer.method for answer in answers if answer.method), None):
        say(describe_limits("report", arguments.interval or arguments.band or 0.95, method))
    for reason in dict.fromkeys(answer.why_no_limits for answer in answers if answer.why_no_limits):
        say(f"warning: the report has values without limits: {reason}")
    write_table(Results(with_group(header, arguments.by), rows), arguments.report)


def _columns(answer: Answer, header: Sequence[str]) -> Iterator[Any]:
    if isinstance(answer, Inverse):
        cells = {"level": str(answer.level), "value": answer.x}
        cells |= zip(("lower", "upper"), answer.limits or np.full((2, 1), np.nan), strict=True)
    else:
        cells = {"expression": answer.text, "x": x_of(answer.estimate)}
        cells |= {key: np.ravel(getattr(answer.estimate, key)) for key in ("value", "lower", "upper")}
    cells |= {"curve": "NA" if answer.curve is None else str(answer.curve), "note": with_flags(_note(answer))}
    for key in header:
        cell = cells.get(key, "NA")
        yield np.broadcast_to(np.array(cell, object) if isinstance(cell, str) else cell, len(cells["value"]))


def _note(answer: Answer) -> str:
    """Why a number is missing, or is not to be trusted."""
    notes = [f"no limits: {answer.why_no_limits}"] if answer.why_no_limits else []
    if isinstance(answer, Inverse):
        if answer.error:
            return str(answer.error)
        if np.isnan(answer.x[0]):
            notes.insert(0, "the curve ends as it starts" if answer.level.relative else "not reached within the data")
        if answer.is_in_gap:
            notes.append("between the control and the nearest other x, where there are no data")
        if answer.limits and (sides := _unbounded(answer)):
            notes.append(f"the data give no {' and no '.join(sides)} limit")
    return "; ".join(notes)


def _unbounded(inverse: Inverse) -> list[str]:
    return [side for side, x in zip(("lower", "upper"), inverse.limits, strict=True) if not np.isfinite(x[0])]
