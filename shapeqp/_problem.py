"""A problem: data, constraints, a loss and perhaps a penalty."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from shapeqp._backends.outside import Backend
from shapeqp._blas import one_blas_thread
from shapeqp._cached import cached_property
from shapeqp._canonical.compile import compile_form
from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import Certificate
from shapeqp._certificate.objective import objective_of
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.constraint import Constraint, as_constraints
from shapeqp._model.data.arrays import Floats, Name, as_count, as_floats, as_positive, listing
from shapeqp._model.data.data import Data, is_serial, sample_of
from shapeqp._model.data.layout import MAX_CELLS, check_cells
from shapeqp._model.data.sample import for_each_curve
from shapeqp._model.families import as_known
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import NO_PENALTY, Penalty
from shapeqp._model.shapes import Bound
from shapeqp._model.spline import Spline
from shapeqp._model.tolerances import EXACT
from shapeqp._model.value import check_kind
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from shapeqp._reductions.qp.export import CvxpyModel
from shapeqp._results.curves.fit import Fit
from shapeqp._results.curves.wrong_order import warn_of_wrong_order
from shapeqp._smoothing.cross_validation import choose_lam
from shapeqp._smoothing.curves import choose_smoothness
from shapeqp._smoothing.family import with_family_estimated
from shapeqp._solvable import Solvable
from shapeqp._solving import pipeline
from shapeqp._solving.likelihood.newton import refuse_impossible

if TYPE_CHECKING:
    from shapeqp._inference.significance.curves import Significance

_SQUARED = Squared()


class Problem(Solvable[Fit]):
    """Minimise Σ w·ρ(y − f) over curves f that meet the constraints.

    Parameters
    ----------
    data
        The observations.
    constraints
        A list of constraints, or one.
    loss
        One loss for all curves, or a mapping from every curve's name to its loss.
    penalty
        A ``Roughness`` for smooth values on the grid, or a ``TotalVariation`` for a few jumps or kinks.
    basis
        A ``Spline``, for smooth curves that keep their shape at every x. None gives a value at each grid point.

    Examples
    --------
    >>> from shapeqp import Chain
    >>> fit = Problem(Data({"slow": [1, 4], "fast": [2, 2]}), [Chain()]).solve()
    >>> fit["slow"].values, fit.objective, fit.certificate.ok
    (array([1., 3.]), 2.0, True)
    """

    _offset: Floats | None = None  # only the single term of an additive model has one

    def __init__(
        self,
        data: Data,
        constraints: Constraint | Iterable[Constraint] = (),
        loss: Loss | Mapping[Any, Loss] = _SQUARED,
        penalty: Penalty | None = None,
        basis: Spline | None = None,
    ) -> None:
        if not isinstance(data, Data):
            raise DataError(f"data must be a Data, not {type(data).__name__}; wrap it as Data(y, x=...)")
        if not (penalty is None or isinstance(penalty, Penalty)):
            raise DataError(f"penalty must be a Roughness, a TotalVariation or None, not {penalty!r:.60}")
        if basis is not None:
            check_kind(basis, Spline, "Spline()")
            if penalty is not None:
                raise UnsupportedError("a Spline has its own roughness; leave penalty out, and give Spline(lam=...)")
        self._data, self._penalty, self._basis = data, penalty, basis
        self._constraints = as_constraints(constraints)
        self._loss = dict(loss) if isinstance(loss, Mapping) else loss
        self._stated = compile_form(sample_of(data), self._constraints, self._losses(), penalty, basis, self._offset)
        if self._stated.cells > MAX_CELLS and basis is None and RAGGED_CHAIN.declines(self._stated):
            check_cells(*self._shape)

    @property
    def data(self) -> Data:
        """As stated."""
        return self._data

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """As stated."""
        return self._constraints

    @property
    def loss(self) -> Loss | Mapping[Name, Loss]:
        """As stated."""
        return dict(self._loss) if isinstance(self._loss, dict) else self._loss

    @property
    def penalty(self) -> Penalty | None:
        """As stated."""
        return self._penalty

    @property
    def basis(self) -> Spline | None:
        """As stated."""
        return self._basis

    @one_blas_thread
    def check(self, values: Any, *, tol: float = EXACT) -> Certificate:
        """Judge anyone's answer: a mapping from name to values on the grid, a ``(K, n)`` array, or a ``Fit``."""
        return pipeline.check_on_grid(self._form, self._on_grid(values), as_positive(tol, "tol"))

    def test(
        self, null: Constraint | Iterable[Constraint], draws: int = 999, seed: int = 0, *, progress: Any = None
    ) -> Significance:
        """Test this problem with the constraints ``null`` added against the problem itself.

        The p-value comes from so many ``draws`` of data under the null. A long run shows a bar on a terminal;
        ``progress`` may also be True, False, or a function that is told how many draws are done.

        Examples
        --------
        >>> from shapeqp import Constant, Increasing
        >>> result = Problem(Data([1, 3, 2, 5, 6, 8]), [Increasing()]).test([Constant()], draws=199)
        >>> round(result.statistic, 2), result.pvalue < 0.05
        (34.33, True)
        """
        from shapeqp._inference.significance.curves import FittedModel, check_losses, has_exact_draws, significance
        from shapeqp._inference.significance.nested import NestedModels
        from shapeqp._inference.significance.nulls import hypotheses_of
        from shapeqp._inference.significance.score import score_test_of_curves

        draws, seed = as_count(draws, "draws"), as_count(seed, "seed", 0)
        check_losses([as_known(loss) for loss in self._losses()])
        check_cells(*self._shape)
        if self._penalty is not None and self._penalty.lam == "cv":
            raise UnsupportedError("a test would have to cross-validate every draw; give a lam, or use basis=Spline()")
        added = [item for item in (null if np.iterable(null) else [null]) if item not in self._constraints]
        narrower = Problem(self._data, [*self._constraints, *added], self._loss, self._penalty, self._basis)
        if (stated := narrower._stated).family and stated.family._is_open:  # both get the estimate under the null
            known = Problem(
                self._data, self._constraints, cast(Loss, narrower._form.family), self._penalty, self._basis
            )
            return known.test(added, draws, seed, progress=progress)
        hypotheses = hypotheses_of(self._stated.structure.on_grid, stated.structure.on_grid, added)
        with one_blas_thread:
            models = NestedModels(self._stated, stated, self._basis)
            fits = [self._as_fit(form, pipeline.solve(form, None, pipeline.Settings())) for form in models.forms()]
            free, held = (FittedModel(fit._inputs(), fit.objective) for fit in fits)
            if has_exact_draws(held.inputs, hypotheses):
                return significance(models, hypotheses, free, held, draws, seed, progress)
            both = self._constraints, narrower._constraints
            return score_test_of_curves(free, held, both, draws, seed, progress)

    def to_cvxpy(self) -> tuple[Any, dict[Name, Any]]:
        """A cvxpy problem in the user's units, and a mapping from curve name to its variable on the grid."""
        import cvxpy as cp

        program, (count, size) = self._program(), self._shape
        variables = {name: cp.Variable(size, name=str(name)) for name in self._data.names}
        helpers = [cp.Variable(extra, name="helpers")] if (extra := program.q.size - count * size) else []
        return CvxpyModel(program, cp.hstack([*variables.values(), *helpers])).problem, variables

    def __repr__(self) -> str:
        penalty = "" if self._penalty is None else f", penalty={self._penalty!r}"
        basis = "" if self._basis is None else f", basis={self._basis!r}"
        return f"Problem({self._data!r}, [{listing(self._constraints)}], loss={self._loss!r}{penalty}{basis})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._data, self._constraints, self._loss, self._penalty, *filter(None, [self._basis]))

    @property
    def _library(self) -> str:
        return sample_of(self._data).library

    @cached_property
    def _form(self) -> Form:
        return with_family_estimated(self._stated, self._smoothed)

    def _solve(self, backend: str | Backend, settings: pipeline.Settings, verify: bool) -> Fit:
        fit = super()._solve(backend, settings, verify)
        if self._offset is None:
            warn_of_wrong_order(fit, self._constraints)
        return fit

    def _smoothed(self, form: Form) -> Form:
        if self._basis is not None:
            return choose_smoothness(form, self._basis)
        if self._penalty is None or self._penalty.lam != "cv" or not form.penalty:
            return form
        return form.with_lams(choose_lam(form, self._penalty))

    def _as_fit(self, form: Form, answer: pipeline.Answer, verified: bool = False) -> Fit:
        penalty = self._penalty
        if self._basis or (penalty is not None and penalty.lam == "cv"):
            penalty = (penalty or NO_PENALTY)._with(form.lams[0] / form.weight_scale)
        losses = self._losses() if isinstance(self._loss, dict) else [self._loss]
        provenance = pipeline.Provenance.of(form, answer, verified, penalty, losses)
        # A user's own loss could change later, and only the witness knows the penalty, so these are evaluated now.
        objective: Any = partial(objective_of, form)
        if form.data.custom_loss or form.penalty or self._basis:
            objective = objective(answer.held, answer.witness)
        if form.family and form.structure.of(Bound) and not np.isfinite(objective_of(form, answer.held)):
            refuse_impossible(form, answer.values)
        held = form.structure.held(answer.held)
        fit = Fit(self._data, form.data.layout, form.structure.on_grid, held, objective, provenance, form.link)
        if self._basis:  # the basis is at hand here, and costly to evaluate again
            fit._fitted = form.link.mean(form.data.gather(answer.values))
        return fit

    def _losses(self) -> list[Loss]:
        if not isinstance(self._loss, dict):
            check_kind(self._loss, Loss, "Absolute()")
            return [self._loss] * len(self._data.names)
        losses = for_each_curve(self._data.names, self._loss, "loss")
        for loss in losses:
            check_kind(loss, Loss, "Absolute()")
        return losses

    def _on_grid(self, values: Any) -> Floats:
        check_cells(*self._shape)
        if isinstance(values, Fit):
            values = dict(zip(values.names, values.values, strict=True))
        if isinstance(values, Mapping):
            values = for_each_curve(self._data.names, values, "values")
        array, shape = np.atleast_2d(as_floats(values, "values")), self._shape
        if array.shape != shape:
            raise DataError(
                f"values has shape {array.shape}, but must be {shape}: a row for each curve and a column for "
                "each grid point (the sorted distinct x)"
            )
        return array


def fit(
    y: Any,
    constraints: Constraint | Iterable[Constraint] = (),
    *,
    x: Any = None,
    weights: Any = None,
    x_scale: str = "linear",
    subject: Any = None,
    serial: bool = False,
    loss: Loss | Mapping[Any, Loss] = _SQUARED,
    penalty: Penalty | None = None,
    basis: Spline | None = None,
    backend: str | Backend = "auto",
    **settings: Any,
) -> Fit:
    """``Data``, ``Problem`` and ``solve`` in one call. ``y`` may also be a ``Data``.

    Examples
    --------
    >>> from shapeqp import Increasing
    >>> fit([1, 3, 2, 4], [Increasing()]).fitted
    array([1. , 2.5, 2.5, 4. ])
    """
    if isinstance(y, Data) and not (x is None and weights is None and x_scale == "linear"):
        raise DataError("y is a Data, which has its own x and weights, and its own x_scale; leave those arguments out")
    if isinstance(y, Data) and (subject is not None or is_serial(serial)):
        raise DataError("y is a Data, so give subject and serial to it, as in Data(y, x, subject=...)")
    data = y if isinstance(y, Data) else Data(y, x, weights, x_scale=x_scale, subject=subject, serial=serial)
    return Problem(data, constraints, loss, penalty, basis).solve(backend, **settings)
