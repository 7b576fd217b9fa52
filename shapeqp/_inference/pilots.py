"""From a fit to the uncertainty of its pilot: the one way to error bars, for curves and for sums of terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.regression import root_of
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import FEW_LEVELS, observed_positions, rich_breaks, spread_over
from shapeqp._canonical.spline_combinations import exact_parts, is_exact
from shapeqp._covariance.spread import EVEN
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.significance.nulls import equalities_of
from shapeqp._inference.uncertainty import Uncertainty
from shapeqp._inference.working import Observed, fit_pilots
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.families.base import Family, link_of
from shapeqp._model.losses import Loss
from shapeqp._model.rows import LinearRows, stencil
from shapeqp._model.shapes import Bound
from shapeqp._model.shapes.linear import LinearPart
from shapeqp._smoothing.blocks import Block, curve_blocks, sum_block
from shapeqp._smoothing.eigenbasis import cone_of

# A band fails at its worst x, so it inflates the prior variances by this factor.
_FOR_BANDS = 10.0
_ON_THE_GRID = 5.0  # and so does any fit on many x that is not stated to be smooth
_MOST_PIECES, _LONGEST_PIECE = 64, 0.07  # the latter as a share of the range of x
_DIP = 0.5  # on the log scale
_GAP = 3.5  # times the longer of the steps beside it


class Pilot:
    """The model on many knots, under its equalities alone."""

    _inflation = 1.0

    def __init__(self, blocks: Sequence[Block], data: Sequence[Observed], equalities: LinearRows) -> None:
        self.fits, self.losses, self._equalities = fit_pilots(blocks, data), [own.loss for own in data], equalities

    @cached_property
    def pointwise(self) -> Uncertainty:
        return self._constrained(Uncertainty.of(self.fits, self._inflation))

    @cached_property
    def simultaneous(self) -> Uncertainty:
        return self._constrained(Uncertainty.of(self.fits, self._inflation * _FOR_BANDS))

    def _constrained(self, uncertainty: Uncertainty) -> Uncertainty:
        return uncertainty.given(self._equalities.matrix, self._equalities.lower)

    def noise_at(self, block: int, covariates: Sequence[Floats]) -> Floats:
        """The variance at weight 1, or a family's dispersion."""
        fit = self.fits[block]
        return fit.variance * fit.fit.covariance.spread.at(covariates) * np.ones(covariates[0].size)

    @property
    def assumptions(self) -> str:
        dependence, kinds = self.fits[0].block.dependence, []
        if dependence and dependence.subjects is not None:
            return "the subjects are independent, while the readings of one may depend in any way"
        for fit, loss in zip(self.fits, self.losses, strict=True):
            known = fit.fit.prior.dof == np.inf and not dependence
            if isinstance(loss, Family):
                kinds.append(loss._assumed(known))
            elif fit.fit.covariance.spread is EVEN:
                kinds.append(f"with noise of {'the given' if known else 'one'} variance at weight 1")
            else:
                kinds.append("with noise whose spread changes slowly")
        how = "correlated along each sweep, alike throughout it" if dependence else "independent"
        return f"the observations are {how}, {' or '.join(dict.fromkeys(kinds))}"


class CurvePilot(Pilot):
    """Each curve is on the scale of its own loss's link, even where the fit did without that."""

    def __init__(self, inputs: Inputs) -> None:
        sample, layout, axis = inputs.sample, inputs.layout, inputs.layout.axis
        x, (y, w) = observed_positions(inputs.data), sample.filled()
        self.splines, self._count = BSplines(_breaks(x, axis), 3), len(sample.names)
        self._inflation = 1.0 if inputs.penalised or x.size <= FEW_LEVELS else _ON_THE_GRID
        blocks = list(curve_blocks(inputs.structure, layout, w > 0, self.splines, sample.dependence))
        # For least squares only the ratios of the weights matter.
        self._weight, fitted, data = inputs.heaviest, layout.gather(inputs.predictor), []
        variance = inputs.sigma and (inputs.sigma / inputs.scale) ** 2 / self._weight
        for block, loss in zip(blocks, inputs.losses, strict=True):
            own, eta = y[block.rows] / inputs.scale, fitted[block.rows] / inputs.scale
            if isinstance(loss, Family) and inputs.link != loss._link:  # steps may reach an end of the range
                means, share = inputs.link.mean(eta), min(own.size**-0.4, 0.5)
                eta = loss._link.predictor(means + share * (np.average(own, weights=w[block.rows]) - means))
            data.append(Observed(loss, own, w[block.rows] / self._weight, eta, 0.0, variance))
        super().__init__(blocks, data, self._equalities_of(inputs))

    def rows(self, curve: int, positions: Floats) -> Any:
        return self.splines.within(positions).shifted(curve * self.splines.size).matrix(self._count * self.splines.size)

    def noise_at(self, block: int, covariates: Sequence[Floats]) -> Floats:
        return super().noise_at(block, covariates) * self._weight

    def _equalities_of(self, inputs: Inputs) -> LinearRows:
        structure, size = inputs.structure, self._count * self.splines.size
        blocks = [
            LinearRows(stencil([*part.edges(structure.axis.size)], [1, -1], math.prod(structure.shape)), 0.0, 0.0)
            for part in equalities_of(structure)
        ]
        if is_on_link := all(link_of(loss) == inputs.link for loss in inputs.losses):
            blocks += [part.rows(structure.shape) for part in structure.parts if isinstance(part, Bound | LinearPart)]
        blocks = [block for block in blocks if np.any(block.lower == block.upper)]
        if blocks:
            rows, at_grid = LinearRows.stack(blocks, 0), self.splines.within(structure.axis.positions)
            cells = sparse.block_diag([at_grid.matrix(self.splines.size)] * self._count, format="csr")
            blocks = [rows._replace(matrix=rows.matrix @ cells)]
        if is_on_link:
            stated = [part for part in structure.parts if is_exact(part)]
            for part in exact_parts(stated, structure.axis, self.splines, inputs.smoothness):
                blocks += [part.rows((self._count, self.splines.size))] if not part.why_not() else []
        rows = LinearRows.stack(blocks, size)
        equal = rows.lower == rows.upper
        return _of_unit_length(rows.matrix[equal], rows.lower[equal] / inputs.scale)


class SumPilot(Pilot):
    """``form`` has the pilot's bases, ``eta`` is the fit at its rows, and ``lams`` has those of the random terms."""

    def __init__(self, form: Form, loss: Loss, eta: Floats, lams: Sequence[float]) -> None:
        model, data, cones, equal = sum_of(form), form.data, [], []
        for summand in model.summands:
            cone, is_equal = cone_of(summand.limits)
            if summand.term.by is not None and sum(other.term.by == summand.term.by for other in model.summands) > 1:
                # The groups' levels cannot be told from another term's, so only rows within one curve say anything.
                curves = sparse.kron(sparse.eye_array(summand.basis.shape[0]), np.ones((summand.basis.shape[1], 1)))
                within = (abs(cone) @ curves > 0).sum(axis=1) == 1
                cone, is_equal = cone[within], is_equal[within]
            cones.append(cone[~is_equal])
            equal.append(cone[is_equal])
        self._cone, rows = model.design.joined(cones), model.design.joined(equal)
        observed = Observed(loss, data.y, data.w / form.weight_scale, eta, 0.0 if data.offset is None else data.offset)
        super().__init__([block := sum_block(form, lams)], [observed], _of_unit_length(rows, np.zeros(rows.shape[0])))
        if isinstance(loss, Family) and loss._attains_zero and loss._range.high == np.inf:
            # Where the pilot dips against the shape, its few expected counts would overstate the errors.
            floor = np.minimum(block.matrix @ self.pointwise.mean + observed.offset, eta)
            if (floor - observed.offset - block.matrix @ self.fits[0].coefficients()).max() > _DIP:
                self.fits = fit_pilots([block], [observed._replace(floor=floor)])
                del self.pointwise

    def _constrained(self, uncertainty: Uncertainty) -> Uncertainty:
        """Limits are passed on from row to row, and would cross if their centre lacked the shape.

        The misfit that the shape adds counts as more noise.
        """
        (fit,) = self.fits
        uncertainty, added = super()._constrained(uncertainty).centred_in(self._cone, fit.variance)
        if added <= 0:
            return uncertainty
        data, inverse_root = fit.standardised.regression, uncertainty.inverse_root
        scores = root_of(data.plain[:-1, :-1]) * np.sqrt(added * fit.variance * fit.standardised.weight / data.y.size)
        more = inverse_root @ (inverse_root[: data.size].T @ scores)
        return replace(uncertainty, root=np.hstack((more, uncertainty.root)))


def _breaks(x: Floats, axis: Axis) -> Floats:
    """More than a fit has: many points can show a sharp kink, and a long gap can hide one."""
    if axis.size == 1:
        return np.array([0.0, 1.0])
    breaks = rich_breaks(x, axis)
    if (pieces := min(round(1.7 * x.size**0.5), _MOST_PIECES)) > breaks.size:
        breaks = spread_over(x, axis, pieces)
    parts = np.ceil(np.diff(breaks) / axis.span / _LONGEST_PIECE)
    if 2 < x.size <= FEW_LEVELS:  # levels that are about as far apart as their neighbours leave no gap
        steps = np.pad(np.diff(x), 1)
        is_gap = np.pad(steps[1:-1] > _GAP * np.maximum(steps[:-2], steps[2:]), 1, constant_values=True)
        parts = np.where(is_gap[x.searchsorted((breaks[:-1] + breaks[1:]) / 2)], parts, 1)
    places = np.append(0, parts.cumsum())
    return np.interp(np.arange(places[-1] + 1), places, breaks)


def _of_unit_length(matrix: Any, targets: Floats) -> LinearRows:
    lengths = np.sqrt((matrix**2).sum(axis=1))
    kept = np.flatnonzero(lengths > 1e-9)
    matrix, targets = sparse.diags_array(1 / lengths[kept]) @ matrix[kept], targets[kept] / lengths[kept]
    return LinearRows(sparse.csr_array(matrix), targets, targets)
