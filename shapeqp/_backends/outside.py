"""The interface for solvers written outside shapeqp."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._cached import cached_property
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._certificate.witness import Witness
from shapeqp._errors import ConvergenceError, DataError, InfeasibleError
from shapeqp._model.data.arrays import Floats, as_floats, as_positive, read_only
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.qp.export import QP, as_qp
from shapeqp._reductions.qp.reduction import PROGRAM, program_in


class Task:
    """A problem as an outside backend sees it: on the grid, with y and the weights scaled to order 1.

    ``tol``, ``max_iter`` and ``time_limit`` are the user's limits; the last two may be None.
    """

    def __init__(self, form: Form, tol: float, max_iter: int | None = None, time_limit: float | None = None) -> None:
        self._form = form
        self.tol, self.max_iter, self.time_limit = tol, max_iter, time_limit

    @property
    def x(self) -> Floats:
        """The grid, as floats; on a log scale, its logarithm."""
        return read_only(self._form.structure.axis.positions)

    @cached_property
    def y(self) -> Floats:
        """``(K, n)``: the weighted mean of the observations in each cell."""
        return self._form.standard(self._form.data.cell_means)

    @cached_property
    def weights(self) -> Floats:
        """``(K, n)``: the total weight in each cell, 0 where nothing is observed."""
        weights = self._form.data.cell_weights
        return weights / power_of_two(float(np.median(weights[weights > 0])))

    @property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """``(lower, upper)``, each ``(K, n)``, or None if there are none."""
        bounds = self._form.structure.bounds
        return bounds and (self._form.standard(bounds[0]), self._form.standard(bounds[1]))

    @property
    def least_squares(self) -> bool:
        """Whether the objective is Σ weights · (y − f)²."""
        return self._form.data.least_squares and not self._form.penalty

    @property
    def chain(self) -> tuple[int, ...] | None:
        """The rows, lowest first, if the constraints are one monotone chain without gaps, and ``bounds``."""
        order = ORDER.find(self._form)
        if order is None or not order.is_chain or len(order.chains) > 1 or order.noise:
            return None
        return tuple(order.arrangement.rows)

    @property
    def increasing(self) -> bool:
        """The direction of ``chain``."""
        return self._form.structure.directions[0] != -1

    @property
    def is_qp(self) -> bool:
        """Whether ``to_qp`` is available."""
        return PROGRAM.declines(self._form) is None

    def to_qp(self) -> QP:
        """The whole problem as a QP, on the same scale as ``y``."""
        return as_qp(program_in(self._form, self._form.centre, self._form.scale))


class Backend:
    """A solver of your own. Give it a ``name``, write ``solve``, and pass it to ``register_backend``.

    ``accuracy`` is the default tolerance that its answers are certified to, as a fraction of the range of y
    without its outliers.
    """

    name: str
    accuracy: float = 1e-6

    def declines(self, task: Task) -> str | None:
        """Why it cannot solve ``task``, or None if it can."""
        return None

    def solve(self, task: Task) -> Any:
        """The fitted values on the scale of ``task.y``: a ``(K, n)`` array, or a solution of ``task.to_qp()``."""
        raise NotImplementedError(f"{type(self).__name__} must define solve(self, task)")


class Outside(Solver):
    """Adapts a ``Backend`` to the registry."""

    outside = True

    def __init__(self, backend: Backend) -> None:
        if not isinstance(backend, Backend):
            raise DataError(f"a backend must be a name or an instance of a subclass of Backend, not {backend!r:.60}")
        self.backend = backend
        self.name = getattr(backend, "name", "")
        if not isinstance(self.name, str) or self.name in ("", "auto"):
            raise DataError(f'{type(backend).__name__} needs a name: a string other than "auto"')
        self.accuracy = as_positive(backend.accuracy, f"accuracy of backend {self.name!r}")

    def declines(self, form: Form) -> str | None:
        return self.backend.declines(Task(form, self.accuracy))

    def solve(self, form: Form, run: Run) -> Witness:
        try:
            answer = self.backend.solve(Task(form, run.tol, run.max_iter, run.time_limit))
            values = as_floats(answer, "its answer")
        except InfeasibleError as error:  # that is not trusted: feasibility is decided afterwards
            raise ConvergenceError(f"backend {self.name!r} calls a feasible problem infeasible: {error}") from error
        except Exception as error:
            raise ConvergenceError(f"backend {self.name!r} failed with {type(error).__name__}: {error}") from error
        if values.ndim == 1 and values.size >= form.cells:
            values = values[: form.cells].reshape(form.shape)
        if values.shape != form.shape:
            raise ConvergenceError(f"backend {self.name!r} returned shape {values.shape} in place of {form.shape}")
        return Witness(form.centre + form.scale * values)
