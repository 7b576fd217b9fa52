"""The meaning of ``--interval`` and ``--band``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import shapeqp as sq


def limit_columns(arguments: Namespace) -> tuple[str, ...]:
    """The columns that the flags add. Flags that do not go together are refused."""
    asked = [f"--{flag}" for flag in ("interval", "band") if getattr(arguments, flag)]
    others = ["--smooth"] * (arguments.smooth is not None) + ["--derivative"] * getattr(arguments, "derivative", False)
    if asked and len(both := asked + others) > 1:
        raise sq.DataError(f"{both[0]} does not go with {both[1]}; choose one")
    if arguments.sigma and not asked:
        raise sq.DataError("--sigma needs --interval or --band")
    return ("lower", "upper") if asked else ()


def error_bars(fit: sq.Fit, arguments: Namespace, x: Any = None) -> sq.Band | None:
    if arguments.interval:
        return fit.interval(x, arguments.interval, arguments.sigma)
    return fit.band(x, arguments.band, arguments.sigma) if arguments.band else None


def limits(band: sq.Band | None, name: Any) -> tuple[Any, ...]:
    return () if band is None else (band[name].lower, band[name].upper)
