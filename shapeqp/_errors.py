"""The exceptions that shapeqp raises."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

_NOT_THE_USERS = "shapeqp", "numpy", "contextlib", "functools"  # the latter ones through their decorators


class ShapeQPError(Exception):
    """Base class of every error that shapeqp raises."""


class DataError(ShapeQPError, ValueError):
    """The data, a constraint, an option or a file cannot be used as given."""


class UnknownCurveError(DataError, KeyError):
    """A name that is no curve of the data. Also a ``KeyError``, since fits are indexed by name."""

    __str__ = Exception.__str__


class ChainedComparisonError(DataError, TypeError):
    """A constraint was asked whether it is true. Also a ``TypeError``, as for any object that has no truth value."""


class ConfoundedError(DataError):
    """Terms that cannot be told apart. ``column`` is that of the last."""

    def __init__(self, message: str, column: Any = None) -> None:
        super().__init__(message)
        self.column = column


class SeparationError(DataError):
    """The data push a fit of counts to an end of its domain, which its link puts at infinity."""


class InfeasibleError(ShapeQPError):
    """No curves meet all the constraints. ``constraints`` and ``curves`` hold a small set in conflict."""

    def __init__(self, message: str, constraints: tuple[Any, ...] = (), curves: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.constraints = constraints
        self.curves = curves


class UnsupportedError(ShapeQPError):
    """The chosen backend, or every backend, declines the problem."""


class NotStraightError(UnsupportedError, AttributeError):
    """A slope was asked of a term that has none. Also an ``AttributeError``, so that ``hasattr`` tells."""


class MissingExtraError(ShapeQPError, ImportError):
    """An optional package is not installed."""


class ConvergenceError(ShapeQPError):
    """A backend stopped without an answer that passes the certificate.

    ``best`` is its best iterate, a ``(K, n)`` array on the grid, and ``certificate`` the verdict on it; both
    are None if it produced no iterate. ``history`` lists the checks made on the way.
    """

    def __init__(self, message: str, best: Any = None, certificate: Any = None, history: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.best = best
        self.certificate = certificate
        self.history = history


def warn(message: str) -> None:
    """Name the user's line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
