"""Warnings for residuals that are not those of independent noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from shapeqp._errors import warn
from shapeqp._inference.cells import Cells
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.noise import Noise
from shapeqp._model.data.arrays import Floats, Name
from shapeqp._model.families.base import Family
from shapeqp._model.losses import Squared
from shapeqp._smoothing.block_fits import BlockFit


def warn_of_curves(inputs: Inputs, as_estimated: bool = False) -> None:
    """One warning, for the first such curve. With ``as_estimated``, the noise must be that of ``inputs.noise`` too."""
    for curve, cells in enumerate(() if inputs.sample.dependence else inputs.cells):
        residuals = cells.mean - inputs.link.mean(inputs.fitted(curve))
        if not (inputs.penalised or any(inputs.structure.signs[curve].values())):  # such a fit leaves no residuals
            rough = (cells.mean - ndimage.uniform_filter1d(cells.mean, 15, mode="nearest"))[7:-7] / inputs.unit
            complaint = _correlation(rough) if cells.size >= 200 else None
        elif not isinstance(inputs.losses[curve], Squared | Family):  # an outlier must not decide for a quantile
            signs = np.sign(residuals)
            complaint = _correlation(signs - signs.mean())
        else:
            complaint = _correlation(residuals := residuals / inputs.unit * np.sqrt(cells.weight))
            if not complaint and (as_estimated or inputs.sigma):
                complaint = _excess(residuals, inputs.noise[curve], cells)
        if complaint:
            _warn(f"of curve {inputs.sample.names[curve]!r} {complaint}", "serial=True")
            return


def warn_of_terms(fit: BlockFit, columns: Sequence[Name]) -> None:
    """For the first of the columns along which the residuals are correlated."""
    data = fit.fit.regression
    if data.dependence:
        return
    residuals = fit.fit.solved().residuals
    for column, covariate in zip(columns, data.covariates, strict=False):
        cells = np.unique(covariate.values, return_inverse=True)[1]
        means = np.bincount(cells, data.w * residuals) / np.sqrt(np.bincount(cells, data.w))
        if not covariate.are_labels and (complaint := _correlation(means)):
            _warn(f"{complaint} along {column!r}", f"serial={column!r}")
            return


def _warn(complaint: str, serial: str) -> None:
    warn(
        f"the residuals {complaint}. Either the noise is not as assumed, and then error bars are too narrow and "
        f"p-values too small, or the stated shape is wrong. For readings of one sweep give {serial}, and for repeated "
        "specimens subject=",
    )


def _correlation(residuals: Floats) -> str | None:
    """The products are weighed against their own squares, so that uneven noise raises no alarm."""
    products = residuals[1:] * residuals[:-1]
    total, squares = products.sum(), np.square(residuals).sum()
    if total > 3.3 * np.sqrt(np.square(products).sum()) and total > 0.1 * squares > 1e-20 * residuals.size:
        return f"have a lag-one correlation of {total / squares:.2f}"
    return None


def _excess(residuals: Floats, noise: Noise, cells: Cells) -> str | None:
    found, expected = np.square(residuals).sum(), noise.variance.sum()
    if noise.dof == np.inf:
        found, expected = found + cells.within.sum(), (noise.variance * cells.count).sum()
        # A rare event is one term, however many cells saw none.
        terms, dof = min(cells.count.sum(), np.count_nonzero(cells.mean) + 1), 1e9
    else:
        terms, dof = cells.size, max(cells.noise_sums[2].sum(), noise.dof)
    ratio = found / expected if found > 1e-20 * cells.size else 0.0
    if ratio > 1.4 and special.fdtrc(terms, dof, ratio) < 2e-4:
        return f"vary {f'{ratio:.2g} times as much as' if ratio < 1e6 else 'far more than'} the noise should"
    return None
