"""The few lines that tell a user how a fit went."""

from __future__ import annotations

from collections.abc import Sequence

import shapeqp as sq
from shapeqp._io.names import listing


def summarise(fit: sq.Fit) -> str:
    certificate = fit.certificate
    lines = {
        "curves": f"{listing([str(name) for name in fit.names])} on a grid of {len(fit.x):,}",
        "backend": fit.backend + (", in agreement with the reference" if fit.verified else ""),
        "objective": f"{fit.objective:.13g}",
        "certificate": f"ok (violation {certificate.violation:.2g}, gap {certificate.gap:.2g})",
    }
    if fit.penalty is not None:
        lines["roughness" if isinstance(fit.penalty, sq.Roughness) else "penalty"] = f"lam {fit.penalty.lam:.6g}"
    return aligned(lines)


def describe_limits(label: str, level: float, method: str) -> str:
    return aligned({label: f"{100 * level:g}%. {method}"})


def summarise_groups(fits: Sequence[sq.Fit], count: int) -> str:
    lines = {"groups": f"{len(fits):,} of {count:,} fitted"}
    if fits:
        violation = max(fit.certificate.violation for fit in fits)
        gap = max(fit.certificate.gap for fit in fits)
        lines["backend"] = ", ".join(sorted({fit.backend for fit in fits}))
        lines["objective"] = f"{sum(fit.objective for fit in fits):.13g} in all"
        lines["certificate"] = f"ok for each (largest violation {violation:.2g}, gap {gap:.2g})"
    return aligned(lines)


def aligned(lines: dict[str, str]) -> str:
    return "\n".join(f"{label:<12} {text}" for label, text in lines.items())
