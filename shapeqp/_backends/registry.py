"""The backends by name."""

from __future__ import annotations

import functools
from importlib import import_module

from shapeqp._backends.base import Solver
from shapeqp._backends.order.dykstra import Dykstra
from shapeqp._backends.order.partition import Partition, Pava
from shapeqp._backends.order.subgradient import Subgradient
from shapeqp._backends.outside import Backend, Outside
from shapeqp._backends.piecewise_linear.active_set import ActiveSet
from shapeqp._backends.piecewise_linear.knots import KnotSearch
from shapeqp._backends.qp.osqp import Osqp
from shapeqp._backends.qp.reference import Reference
from shapeqp._backends.spline import SmallSpline
from shapeqp._backends.turns import TurnSearch
from shapeqp._canonical.form import Form
from shapeqp._errors import DataError

REFERENCE = Reference()
# What "auto" tries, fastest first.
AUTOMATIC = Pava(), Partition(), ActiveSet(), TurnSearch(), Dykstra(), KnotSearch(), SmallSpline(), REFERENCE
BUILT_IN = {solver.name: solver for solver in (*AUTOMATIC, Osqp(), Subgradient())}
_RESERVED = {name: solver for name, solver in BUILT_IN.items() if solver.reserved}

_registered: dict[str, Solver] = {}


class _FailedPlugin(Solver):
    """Stands in for a plug-in that failed to load, so that it spoils nothing else and says why."""

    def __init__(self, name: str, error: Exception) -> None:
        self.name, self._reason = name, f"it failed to load with {type(error).__name__}: {error}"

    def declines(self, form: Form) -> str:
        return self._reason


def _adapt(backend: Backend | type[Backend]) -> Outside:
    return Outside(backend() if isinstance(backend, type) else backend)


@functools.cache
def _plugins() -> dict[str, Solver]:
    found: list[Solver] = []
    for entry in import_module("importlib.metadata").entry_points(group="shapeqp.backends"):
        try:
            found.append(_adapt(entry.load()))
        except Exception as error:
            found.append(_FailedPlugin(entry.name, error))
    return {solver.name: solver for solver in found if solver.name not in _RESERVED}


def solvers() -> dict[str, Solver]:
    return BUILT_IN | _plugins() | _registered


def find_solver(backend: str | Backend | type[Backend]) -> Solver:
    if not isinstance(backend, str):
        return _adapt(backend)
    solver = _RESERVED.get(backend) or solvers().get(backend)
    if solver is None:
        raise DataError(f"there is no backend {backend!r}; choose auto, {', '.join(solvers())}")
    return solver


def register_backend(backend: Backend | type[Backend]) -> None:
    """Make a backend available by its name to ``solve`` and ``compare``. It replaces an earlier one of that name."""
    solver = _adapt(backend)
    if solver.name in _RESERVED:
        raise DataError(f"{solver.name!r} is the name of a built-in backend; choose another")
    _registered[solver.name] = solver


def available_backends() -> list[str]:
    """The names of all backends: built in, from the entry-point group ``shapeqp.backends``, and registered."""
    return list(solvers())
