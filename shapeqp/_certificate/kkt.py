"""The proof for general rows: the KKT conditions."""

from __future__ import annotations

import numpy as np

from shapeqp._certificate.witness import Multipliers
from shapeqp._compiler.form import Form
from shapeqp._model.tolerances import EPS, SLACK

# Multipliers can be made huge at will along redundant rows, so the rounding that they excuse is capped.
_MOST_EXCUSED = 1e-8


def kkt_error(form: Form, witness: Multipliers) -> float:
    """How far the data and the limits must move for the witness to meet the KKT conditions exactly."""
    program, z, multipliers = witness.program, witness.z, witness.multipliers
    level = program.A @ z
    miss = np.maximum(program.lower - level, level - program.upper)
    miss = np.where(multipliers > 0, np.abs(level - program.upper), miss)
    miss = np.where(multipliers < 0, np.abs(level - program.lower), miss)
    # Misses add up along a curve, so they are summed.
    primal = np.maximum(miss - 16 * EPS * (program.magnitudes @ np.abs(z)), 0.0).sum()

    force = program.curvature * z + program.q + program.A.T @ multipliers
    size = np.abs(program.curvature * z) + np.abs(program.q) + program.magnitudes.T @ np.abs(multipliers)
    softest = program.stiffness[: form.cells].min()
    excused = np.minimum(16 * EPS * size, _MOST_EXCUSED * np.maximum(program.stiffness, softest))
    dual = ((np.abs(force) - excused) / program.stiffness).max(initial=0.0)
    error = float(primal + dual) - SLACK * (program.scale > form.scale)
    error += np.abs(program.values(z) - witness.values).max() / program.scale
    return max(error, 0.0) * program.scale / form.unit
