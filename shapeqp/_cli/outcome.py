"""A fit, with all that the flags ask of it."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, NamedTuple

import shapeqp as sq
from shapeqp._cli.error_bars import error_bars
from shapeqp._cli.estimates import Estimated, estimates
from shapeqp._cli.inverses import Inverse, inverses
from shapeqp._cli.smoothing import smoothed


class Outcome(NamedTuple):
    fit: sq.Fit
    curves: Any  # to write: the fit itself, or its smoothed form
    band: sq.Band | None
    inverses: list[Inverse]
    estimates: list[Estimated]


def outcome_of(fit: sq.Fit, arguments: Namespace) -> Outcome:
    curves, band = smoothed(fit, arguments.smooth), error_bars(fit, arguments)
    return Outcome(fit, curves, band, inverses(fit, band, arguments), estimates(fit, arguments))
