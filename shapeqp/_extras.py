"""Imports of optional packages."""

from __future__ import annotations

import importlib
from types import ModuleType

from shapeqp._errors import MissingExtraError


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(f'this needs {package}; install it with: pip install "shapeqp[{extra}]"') from error
