"""The meaning of ``--smooth``."""

from __future__ import annotations

from typing import Any

import shapeqp as sq
from shapeqp._cli.arguments import DEFAULT_BANDWIDTH


def smoothed(fit: sq.Fit, bandwidth: Any) -> Any:
    """The curves to write: the fit itself without the flag, else its smoothed form."""
    if bandwidth is None:
        return fit
    return fit.smooth(None if bandwidth is DEFAULT_BANDWIDTH else bandwidth)
