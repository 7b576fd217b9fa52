"""The table that compares backends."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from html import escape
from typing import Any

import numpy as np

from shapeqp._solving.comparison import ComparisonRow

_HEADER = "backend", "time (ms)", "iterations", "objective", "distance", "violation", "gap", "verdict"


@dataclass(frozen=True, repr=False)
class Comparison:
    """The ``rows`` of the backends that ran, and why the others ``declined``. Index it by backend name.

    ``reference`` names the backend that distances are measured from: ``qp`` wherever it gives an answer.
    """

    rows: tuple[ComparisonRow, ...]
    declined: Mapping[str, str]
    reference: str | None
    _library: str = "pandas"

    @property
    def ok(self) -> bool:
        """Whether every backend that ran is certified and agrees with the reference."""
        return all(row.ok for row in self.rows)

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __getitem__(self, backend: str) -> ComparisonRow:
        return {row.backend: row for row in self.rows}[backend]

    def to_frame(self) -> Any:
        """A frame with a row for each backend that ran, of the kind that the data came in.

        Its columns are ``backend, verdict, seconds, iterations, objective, distance, violation, gap, message``.
        """
        from shapeqp._results.frames import plain_frame

        names = [field.name for field in fields(ComparisonRow) if field.name != "history"]
        columns = {name: [getattr(row, name) for row in self.rows] for name in names}
        arrays = {name: np.array(each, object if isinstance(each[0], str) else None) for name, each in columns.items()}
        return plain_frame(arrays, self._library)

    def plot(self, ax: Any = None) -> Any:
        """Draw each backend's convergence, and return the matplotlib axes."""
        from shapeqp._plot.convergence import plot_convergence

        def checks(row: ComparisonRow) -> list[tuple[float, float, float]]:
            records: list[Any] = [] if row.verdict == "failed" else [*row.history, row]
            return [(record.seconds, record.gap, record.violation) for record in records]

        return plot_convergence([(row.backend, row.verdict, checks(row)) for row in self.rows], ax)

    def _table(self) -> list[tuple[str, ...]]:
        def small(value: float) -> str:
            return "-" if math.isnan(value) else f"{value:.1e}" if value else "0"

        return [
            (
                row.backend,
                f"{1000 * row.seconds:,.1f}",
                f"{row.iterations:,}" if row.iterations else "-",
                "-" if math.isnan(row.objective) else f"{row.objective:.13g}",
                *map(small, (row.distance, row.violation, row.gap)),
                row.verdict + " (reference)" * (row.backend == self.reference),
            )
            for row in self.rows
        ]

    def _notes(self) -> list[str]:
        notes = [f"{row.backend}: {row.message}" for row in self.rows if row.message]
        return notes + [f"{name} declines: {reason}" for name, reason in self.declined.items()]

    def __repr__(self) -> str:
        table = [_HEADER, *self._table()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), verdict])
            for name, *numbers, verdict in table
        ]
        return "\n".join(lines + self._notes())

    def _repr_html_(self) -> str:
        def cells(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{cells('td', row)}</tr>" for row in self._table())
        return f"<table><tr>{cells('th', _HEADER)}</tr>{body}</table><ul>{cells('li', self._notes())}</ul>"
