"""Imports of optional packages."""

from __future__ import annotations

import importlib
from types import ModuleType

from shapeqp._errors import MissingExtraError

_PACKAGES = {"sklearn": "scikit-learn", "python_calamine": "python-calamine"}


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say how to install it. shapeqp itself is on no index, so the command names the package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = _PACKAGES.get(top := module.partition(".")[0], top)
        message = f"this needs {package}, of shapeqp's extra {extra!r}; install it with: pip install {package}"
        raise MissingExtraError(message) from error
