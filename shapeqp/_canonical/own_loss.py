"""A user's own loss, of which only the values and the derivative are known."""

from __future__ import annotations

import numpy as np

from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats


class OwnLoss(SmoothLoss):
    def value(self, y: Floats, f: Floats) -> Floats:
        return self._call("value", y, f)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        return self._call("derivative", y, f)

    def _call(self, method: str, y: Floats, f: Floats) -> Floats:
        """It gets copies, so that it cannot change the data."""
        with np.errstate(all="ignore"):
            result = np.asarray(getattr(self.stated, method)(y.copy(), self.link.mean(f).copy()), np.float64)
        if result.shape != y.shape:
            raise DataError(f"{type(self.stated).__name__}.{method} must return one number for each observation")
        return result
