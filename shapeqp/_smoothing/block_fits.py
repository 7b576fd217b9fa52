"""The adaptive pilot of each block of a model, in the model's own coefficients and units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from shapeqp._basis.regression import Regression
from shapeqp._covariance.base import Errors
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.adaptive import AdaptiveFit, adaptive_fit
from shapeqp._smoothing.blocks import Block
from shapeqp._smoothing.squares import Squares

_FEWEST = 12  # a curve with fewer degrees of freedom shares its noise with the others
_MOST_SHARED = 30.0


class Standardised(NamedTuple):
    """A block's regression, in which y is less its ``centre`` and in this ``unit``, and the weights in ``weight``."""

    regression: Regression
    centre: float
    unit: float
    weight: float
    intercepts: Floats  # how the eliminated ones follow each column of the regression, and y
    precisions: Floats  # and how well their own rows tell them

    @property
    def per_variance(self) -> float:
        """The block's variance at weight 1, for one of 1 in the regression."""
        return self.unit**2 * self.weight

    def whole(self, moves: Floats) -> Floats:
        """Changes of the regression's coefficients, with those of the eliminated ones that follow."""
        return np.vstack((moves, -self.intercepts[:, :-1] @ moves))


class BlockFit(NamedTuple):
    """``inflation`` multiplies the prior variances of the second differences."""

    block: Block
    standardised: Standardised
    fit: AdaptiveFit

    @property
    def variance(self) -> float:
        """Of the noise at weight 1."""
        return self.fit.prior.variance * self.standardised.per_variance

    def coefficients(self, inflation: float = 1.0) -> Floats:
        own, standardised = self.fit.coefficients(inflation), self.standardised
        whole = np.append(own, standardised.intercepts @ np.append(-own, 1.0))
        return standardised.centre * self.block.constant + standardised.unit * whole

    def inverse_root(self, inflation: float) -> Floats:
        """Of the Hessian of the weighted squares and the penalty."""
        return self.standardised.whole(self.fit.solved(inflation).whitener.T) / np.sqrt(self.standardised.weight)

    def errors(self, inflation: float) -> tuple[Errors, Floats]:
        """Of the coefficients; and the standard deviation of one more independent error in each."""
        errors, standardised = self.fit.errors(inflation), self.standardised
        whole: dict[str, Any] = {
            name: standardised.unit * standardised.whole(part)
            for name in ("root", "of_subjects", "expected")
            if (part := getattr(errors, name)) is not None
        }
        independent = standardised.unit * np.sqrt(self.fit.prior.variance / standardised.precisions)
        return errors._replace(**whole), np.append(np.zeros(self.block.pins.size), independent)


def fit_blocks(blocks: Sequence[Block], squares: Sequence[Squares]) -> list[BlockFit]:
    """Each block has its own squares, in any units."""
    stated = [(block, own, _standardised(block, own)) for block, own in zip(blocks, squares, strict=True)]
    alone = [
        _fitted(block, own, standardised)
        if standardised.regression.contrasts >= 1 or own.variance or block.dependence
        else None
        for block, own, standardised in stated
    ]
    dofs = np.array([fit.fit.prior.dof if fit and fit.fit.prior.dof < np.inf else 0.0 for fit in alone])
    totals, found = dofs * [fit.variance if fit else 0.0 for fit in alone], []
    for (block, own, standardised), fit, dof, total in zip(stated, alone, dofs, totals, strict=True):
        others, is_short = dofs.sum() - dof, standardised.regression.contrasts < _FEWEST and not block.dependence
        if fit is None or (is_short and dof and others >= 1):
            shared_dof, variance = min(others, _MOST_SHARED), (totals.sum() - total) / max(others, 1.0)
            regression = replace(
                standardised.regression, pooled=(shared_dof * variance / standardised.per_variance, shared_dof)
            )
            fit = _fitted(block, own, standardised._replace(regression=regression))
        found.append(fit)
    return found


def _fitted(block: Block, squares: Squares, standardised: Standardised) -> BlockFit:
    variance = squares.variance and squares.variance / standardised.per_variance
    try:
        return BlockFit(block, standardised, adaptive_fit(standardised.regression, variance, squares.fixed_variance))
    except DataError as error:
        error.args = (f"{block.name}: {error}" if block.name and block.dependence else str(error),)
        raise


def _standardised(block: Block, squares: Squares) -> Standardised:
    weight, dense = float(squares.w.mean()), block.pins.size
    w, centre = squares.w / weight, float(np.average(squares.y, weights=squares.w / weight))
    unit = max(float(np.abs(squares.y - centre).max()), ((squares.variance or 0.0) / weight) ** 0.5) or 1.0
    matrix, y, ridge = block.matrix, (squares.y - centre) / unit, block.ridge / weight
    intercepts, precisions, random = np.zeros((0, dense + 1)), np.zeros(0), None
    if ridge.any():
        matrix, labels = block.matrix[:, :dense], block.matrix[:, dense:]
        precisions = w @ labels + ridge[dense:]
        intercepts = np.column_stack(((labels.T * w @ matrix).toarray(), (w * y) @ labels)) / precisions[:, None]
        random = np.diag(np.append(ridge[:dense], 0.0)) + intercepts.T * ridge[dense:] @ intercepts
        matrix, y = matrix - labels @ sparse.csr_array(intercepts[:, :-1]), y - labels @ intercepts[:, -1]
    if matrix.nnz > 0.2 * y.size * dense or y.size * dense < 50_000:
        matrix = matrix.toarray()
    stated = block.smooths, block.covariates, block.dependence, block.pins
    regression = Regression(matrix, y, w, *stated, random, int(np.count_nonzero(ridge[:dense])), squares.largest / unit)
    return Standardised(regression, centre, unit, weight, intercepts, precisions)
