"""The smoothness for observations that depend on one another.

The criteria for independent noise would take slow noise for signal. So they are handed the adaptive pilot's fit in
place of y, and the variance of independent noise that calls for the same smoothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._canonical.splines import design_of
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.block_fits import BlockFit, fit_blocks
from shapeqp._smoothing.blocks import Block, curve_blocks
from shapeqp._smoothing.squares import Squares

# The criteria charge a degree of freedom once for its variance, and once for the noise in y that it fits.
_WITHOUT_NOISE = 0.5


def pilots_of(blocks: Sequence[Block], squares: Squares) -> list[BlockFit] | None:
    """None if the data are too few to tell the dependence. The fit can do without it; its error bars then say so."""
    try:
        return fit_blocks(blocks, [Squares(squares.y[each.rows], squares.w[each.rows], 1.0) for each in blocks])
    except DataError:
        return None


def noise_variances(fit: BlockFit) -> Floats:
    """For each of its smooths, as the criteria are to take it."""
    return _WITHOUT_NOISE * fit.variance * fit.fit.noise_levels


def denoised_curves(form: Form, squares: Squares) -> Squares:
    structure, splines = form.structure.on_grid, design_of(form).splines
    fits = pilots_of([*curve_blocks(structure, form.data.layout, squares.w > 0, splines, form.dependence)], squares)
    if fits is None or not (variances := np.concatenate([noise_variances(fit) for fit in fits])).size:
        return squares
    y = squares.y.copy()
    for fit in fits:
        y[fit.block.rows] = fit.block.matrix @ fit.coefficients()
    return squares._replace(y=y, variance=float(np.exp(np.log(variances.clip(1e-20)).mean())), fixed_variance=True)
