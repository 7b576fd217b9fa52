"""shapeqp as scikit-learn estimators. Needs the extra ``sklearn``."""

from shapeqp._extras import require

require("sklearn", "sklearn")

from shapeqp._estimators.additive import AdditiveClassifier, AdditiveRegressor  # noqa: E402
from shapeqp._estimators.curves import ShapeRegressor  # noqa: E402

__all__ = ["AdditiveClassifier", "AdditiveRegressor", "ShapeRegressor"]
