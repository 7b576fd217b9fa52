"""Choosing the weight of a penalty on the grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.design import SplineDesign
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import FEW_LEVELS
from shapeqp._certificate.distance import ObjectiveTerms, excess
from shapeqp._certificate.witness import Witness
from shapeqp._clock import check_time
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import Ints
from shapeqp._model.penalties import Penalty
from shapeqp._model.tolerances import EXACT
from shapeqp._reductions.qp.reduction import count_variables
from shapeqp._reductions.working import for_backends
from shapeqp._smoothing.criterion import BasisFit
from shapeqp._smoothing.squares import reweighted_fit
from shapeqp._solving.pipeline import Settings, solve

_MOST_VARIABLES = 100_000
_DECADES = 1.5  # between the first candidates; two more rounds halve that around the best
_RESIDUAL_DOF = 1.5  # for each curve: about the least that a Spline's prior leaves to data without noise


def choose_lam(form: Form, penalty: Penalty) -> float:
    """The candidate with the least held-out loss, on the form's scale of weights; the smoothest among equals."""
    if count_variables(form) > _MOST_VARIABLES:
        raise UnsupportedError(
            f'{type(penalty).__name__}("cv") solves about {15 * penalty.folds} QPs, so each is limited to '
            f"{_MOST_VARIABLES:,} variables and these have {count_variables(form):,}; round x, or give lam"
        )
    folds = _draw_folds(form, penalty)
    splits = [[form.data.only(kept) for kept in (folds != k, folds == k)] for k in np.unique(folds[folds >= 0])]

    def fit(kept: DataTerm, power: float) -> ObjectiveTerms:
        check_time()
        # Filled, since total variation leaves a held-out value free, and the choice must not depend on the backend.
        answer = solve(replace(form, data=kept).with_lams(10.0**power), None, Settings())
        return ObjectiveTerms.of(form, Witness(answer.values))

    @cache
    def fits(power: float) -> list[ObjectiveTerms]:
        return [fit(kept, power) for kept, _ in splits]

    def best_of(powers: Iterable[float]) -> float:
        best, *others = powers
        for power in others:
            pairs = zip(splits, fits(power), fits(best), strict=True)
            if sum(excess(replace(form, data=held), fit, rival) for (_, held), fit, rival in pairs) < -EXACT:
                best = power
        return best

    most, least = _range(form, penalty)
    floor = min(_least_log_lam(form), most)
    best = best_of(np.arange(most, least - _DECADES, -_DECADES).clip(floor).tolist())
    for step in _DECADES / 2, _DECADES / 4:
        best = best_of([min(best + step, most), best, max(best - step, floor)])
    return 10.0**best


@np.errstate(all="ignore")
def _least_log_lam(form: Form) -> float:
    """The least power of ten to try. On few points, chance often gives the least held-out loss to no smoothing."""
    data, axis = form.data, form.structure.axis
    each = np.count_nonzero(data.w) / form.shape[0]
    if each > FEW_LEVELS or form.has_linear_penalty:
        return -np.inf
    # The roughness on the grid is that of broken lines with a knot at every x.
    design = SplineDesign(BSplines(axis.positions, 1), data.layout)
    lines = replace(form, data=replace(data, design=design))
    squares, trial = reweighted_fit(
        lines, lambda squares: BasisFit(design, squares), lambda trial: trial.best.coefficients
    )
    most_dof = max(each - _RESIDUAL_DOF, (each + 2) / 2)
    if squares.variance or most_dof >= trial.best.dofs.max():
        return -np.inf
    return float(np.log10([trial.best.lam_for(most_dof), squares.weight, axis.span]) @ [1, 1, 3])


def _range(form: Form, penalty: Penalty) -> tuple[float, float]:
    """The powers of ten of a penalty that leaves a line, and of one that interpolates the closest points.

    A spline bends over a width h once lam is about h³ times the weight there. A loss that grows more slowly than a
    square counts as that much less weight.
    """
    data, axis = for_backends(form).data, form.structure.axis
    residuals = np.array([0.01, -0.01, 1.0, -1.0]) * form.unit
    growth = np.abs([group.loss.derivative(residuals, 0 * residuals) / residuals for group in data.groups])
    powers = [1, 1, penalty._length_power, 2 - penalty._power]
    most = np.log10([10 * data.w.sum() / form.shape[0], growth.max(), axis.span, form.unit]) @ powers
    least = np.log10([1e-4 * data.lightest, growth.min(), axis.steps.min(), form.unit]) @ powers
    return float(most), float(least)


def _draw_folds(form: Form, penalty: Penalty) -> Ints:
    """Each curve's folds, stratified along x, so that row order does not matter. −1 is never held out.

    A curve's first and last observation always stay in, so that held-out points are interpolated.
    """
    data, layout, random = form.data, form.data.layout, np.random.default_rng(penalty.seed)
    folds = np.full(data.y.size, -1)
    for curve in range(form.shape[0]):
        span = layout.span(curve)
        ranked = np.lexsort((data.w[span], data.y[span], layout.columns(curve)))
        inner = span.start + ranked[data.w[span][ranked] > 0][1:-1]
        numbers = np.arange(min(penalty.folds, max(inner.size, 1)))
        runs = np.tile(numbers, (inner.size // numbers.size + 1, 1))
        folds[inner] = random.permuted(runs, axis=1).ravel()[: inner.size]
    if folds.max() < 0:
        raise DataError(f'{type(penalty).__name__}("cv") needs a curve with three or more observations')
    return folds
