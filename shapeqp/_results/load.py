"""Opening a saved fit."""

from __future__ import annotations

import os
from typing import Any

from shapeqp._errors import UnsupportedError
from shapeqp._results.additive.fit import AdditiveFit
from shapeqp._results.curves.fit import Fit
from shapeqp._results.distribution.fit import DistributionFit


def load(path: str | os.PathLike[str]) -> Any:
    """Read the ``Fit``, ``AdditiveFit`` or ``DistributionFit`` that ``save`` wrote. Nothing in the file is run.

    A file that is truncated, damaged, too large or from a newer release raises a ``DataError``.
    """
    from shapeqp._io.saved.reader import read_file

    return read_file(path, _read)


def _read(root: Any) -> Fit | AdditiveFit | DistributionFit:
    from shapeqp._io.saved.reader import read_plain
    from shapeqp._results.additive.saving import read_additive
    from shapeqp._results.distribution.saving import read_distribution

    if "distributions" in root.value:
        return read_distribution(root, DistributionFit)
    if "terms" not in root.value:
        return Fit(*read_plain(root))
    try:
        return read_additive(root, AdditiveFit)
    except UnsupportedError as error:
        return root.refuse(f"states a model that cannot be fitted: {error}")
