"""The few lines that tell a user how a fit went."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

import shapeqp as sq
from shapeqp._io.names import listing
from shapeqp._io.tables.results import readable


def summarise(fit: sq.Fit, curves: Any) -> str:
    """``curves`` is the fit itself, or its smoothed form."""
    certificate = fit.certificate
    lines = {
        "curves": f"{listing([str(name) for name in fit.names])} on a grid of {len(fit.x):,}",
        "backend": fit.backend + (", in agreement with the reference" if fit.verified else ""),
        "objective": f"{fit.objective:.13g}",
        "certificate": f"ok (violation {certificate.violation:.2g}, gap {certificate.gap:.2g})",
    }
    if fit.penalty is not None:
        lines["roughness" if isinstance(fit.penalty, sq.Roughness) else "penalty"] = f"lam {fit.penalty.lam:.6g}"
    if curves is not fit:
        lines["smoothed"] = f"bandwidth {curves.bandwidth:.6g}; the certificate is for the fit before smoothing"
    return aligned(lines)


def summarise_inverse(fits: Mapping[str, tuple[sq.Fit, sq.Band | None]], levels: Sequence[float]) -> str:
    """A line for each level and curve. The fits are named by their group, or by nothing."""
    lines = []
    for level, (group, (fit, band)) in product(levels, fits.items()):
        for name in fit.names:
            x = fit[name].inverse([level])
            where = "not within the data" if np.isnan(x[0]) else f"at x = {_text(x)}"
            if band is not None:
                where += f" (from {' to '.join(map(_text, band[name].inverse([level])))})"
            lines.append(aligned({f"reaches {level:g}": f"{group}{', ' * bool(group)}{name}: {where}"}))
    return "\n".join(lines)


def _text(x: Any) -> str:
    return f"{x[0]:.6g}" if x.dtype.kind == "f" else str(readable(x)[0])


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
