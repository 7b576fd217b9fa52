"""Opening a saved fit."""

from __future__ import annotations

import os
from typing import Any


def load(path: str | os.PathLike[str]) -> Any:
    """Read the ``Fit`` or the ``AdditiveFit`` that ``save`` wrote. Nothing in the file is run.

    A file that is truncated, damaged, too large or from a newer release raises a ``DataError``.
    """
    from shapeqp._io.saved.reader import read_file
    from shapeqp._results.saving import read_any

    return read_file(path, read_any)
