"""Every tolerance of the certificate, derived from the spacing of floats. docs/certificate.md says what they mean."""

from __future__ import annotations

import numpy as np

from shapeqp._model.data.arrays import Floats

EPS = 2.0**-52

# Fractions of a number's own size, so that a huge value excuses nothing elsewhere.
ULPS = 4 * EPS  # a value that a few operations have rounded
SLACK = 256 * EPS  # a term of a long sum
TIE = SLACK / 16  # what a solver may take for a tie, well within what the proof excuses
DOUBLE_DOUBLE = 16 * EPS**2  # a term of a sum that is kept in two floats

# Fractions of the unit.
EXACT = 1e-9  # the default tolerance
TURN_ROUNDING = 1000 * EXACT  # what rounding may hide when two places of a turn tie under a robust loss
TIGHT = EXACT / 1000  # values this close count as equal where a fit is described
NEGLIGIBLE = TIGHT / 10  # and what is this small is not worth a solver's step

# Two rows can be as nearly parallel as floats allow, so breaking one can move an optimum this many times as far.
LEVERAGE = 1 / EPS
# Over a step that is a smaller share of the range of x, rounding hides the slope.
SHORTEST_STEP = 1e-10


def allowance(values: Floats, centre: float) -> Floats:
    """What rounding alone may move each value by, when sums are taken about ``centre``."""
    return SLACK * np.abs(values - centre) + ULPS * np.abs(values)
