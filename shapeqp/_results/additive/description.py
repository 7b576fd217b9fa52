"""What printing an additive fit shows."""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.additive.terms import is_straight
from shapeqp._errors import ShapeQPError
from shapeqp._model.data.arrays import counted, listing
from shapeqp._results.additive.effects import CurveEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.additive.terms import TermCurves


def described(fit: SolvedSum) -> str:
    records, link = fit._records, fit._link if fit._to_link.is_identity else fit._to_link
    left_out = int(np.count_nonzero(~records.kept))
    rows = f"on {counted(records.kept.size - left_out, 'row')}" + f" ({left_out:,} left out)" * bool(left_out)
    table = [("term", "constraints", "basis", "effect"), *(_row(fit, term) for term in range(len(fit)))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        f"Compact additive fit of {records.y.name!r}"
        if fit._is_compact
        else f"Additive fit of {records.y.name!r} {rows}",
        *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table),
        f"  constant     {fit.constant:.6g}"
        + f"; it and the terms are on the {link.name} scale" * (not link.is_identity),
        *([f"  offset       column {records.offset.name!r}"] if records.offset else []),
        *([f"  subject      column {records.subject.name!r}"] if records.subject else []),
        *([f"  serial       along column {records.serial.name!r}"] if records.serial else []),
        f"  loss         {fit._provenance.losses[0]!r}",
    ]
    return "\n".join(lines + fit._verdict())


def _row(fit: SolvedSum, number: int) -> tuple[str, str, str, str]:
    term, effect, covariates = fit.terms[number], fit._effects[number], fit._records.used.terms[number]
    basis = str(effect) + (f", lam {effect.lam:.3g}" if effect.lam and not term.random else "")
    levels = fit._to_link.mean(
        effect.outline if fit._is_compact else fit._term_at(number, covariates, "clip")[~covariates.missing]
    )
    size = f"{levels.min():.4g} to {levels.max():.4g}"
    if isinstance(effect, CurveEffect) and (labels := covariates.x[0].labels):
        basis = counted(len(labels), "label")
    elif isinstance(effect, CurveEffect) and is_straight(term):
        basis, size = counted(len(effect.curves), "line"), _slopes(TermCurves(fit, number, effect.curves))
    if effect.missing is not None:
        low, high = np.nanmin(effect.missing), np.nanmax(effect.missing)
        size += f"; {low:.4g}" + f" to {high:.4g}" * bool(high > low) + " if missing"
    return term._title, listing(term.constraints, 3) or "none", basis, size


def _slopes(lines: TermCurves) -> str:
    if len(lines) > 1:
        return f"slopes {lines.slope.min():.4g} to {lines.slope.max():.4g}"
    try:
        return f"slope {lines.slope[0]:.4g} ± {lines.standard_error[0]:.2g}"
    except ShapeQPError:  # a fit without error bars can still be shown
        return f"slope {lines.slope[0]:.4g}"
