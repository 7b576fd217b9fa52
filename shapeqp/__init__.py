"""Shape-constrained regression with fast exact solvers and a certificate for every fit."""

from shapeqp import _startup as _startup
from shapeqp._additive.model import Additive
from shapeqp._backends.outside import Backend, Task
from shapeqp._backends.registry import available_backends, register_backend
from shapeqp._batch.many import fit_many
from shapeqp._certificate.judge import Certificate
from shapeqp._distribution import Distribution
from shapeqp._errors import ConvergenceError, DataError, InfeasibleError, ShapeQPError, UnsupportedError
from shapeqp._io.tables.read_data import read_data
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint, Grid
from shapeqp._model.data.data import Data
from shapeqp._model.families.counts import Binomial, Poisson
from shapeqp._model.families.gamma import Gamma
from shapeqp._model.families.negative_binomial import NegativeBinomial
from shapeqp._model.language import curve
from shapeqp._model.losses import Absolute, Expectile, Huber, Loss, Quantile, Squared
from shapeqp._model.penalties import Roughness, TotalVariation
from shapeqp._model.shapes.bounds import Bounded, Through
from shapeqp._model.shapes.curvature import Concave, Convex, Straight
from shapeqp._model.shapes.linear import Linear
from shapeqp._model.shapes.monotone import Constant, Decreasing, Increasing
from shapeqp._model.shapes.order import Chain, Equal, Ordered
from shapeqp._model.shapes.partial_order import PartialOrder
from shapeqp._model.shapes.peak import Unimodal
from shapeqp._model.shapes.periodic import Periodic
from shapeqp._model.shapes.s_curve import SShaped
from shapeqp._model.shapes.slope import Slope
from shapeqp._model.spline import Spline
from shapeqp._problem import Problem, fit
from shapeqp._results.additive.fit import AdditiveFit
from shapeqp._results.curves.band import Band
from shapeqp._results.curves.fit import Fit
from shapeqp._results.distribution.fit import DistributionFit
from shapeqp._results.estimate import Estimate
from shapeqp._results.load import load

__version__ = "0.3.0"

__all__ = [
    "Absolute",
    "Additive",
    "AdditiveFit",
    "Backend",
    "Band",
    "Binomial",
    "Bounded",
    "Certificate",
    "Chain",
    "Concave",
    "Constant",
    "Constraint",
    "ConvergenceError",
    "Convex",
    "Data",
    "DataError",
    "Decreasing",
    "Distribution",
    "DistributionFit",
    "Equal",
    "Estimate",
    "Expectile",
    "Fit",
    "Gamma",
    "Grid",
    "Huber",
    "Increasing",
    "InfeasibleError",
    "Linear",
    "Loss",
    "NegativeBinomial",
    "Ordered",
    "PartialOrder",
    "Periodic",
    "Poisson",
    "Problem",
    "Quantile",
    "Roughness",
    "SShaped",
    "ShapeQPError",
    "Slope",
    "Spline",
    "Squared",
    "Straight",
    "Task",
    "Term",
    "Through",
    "TotalVariation",
    "Unimodal",
    "UnsupportedError",
    "available_backends",
    "curve",
    "fit",
    "fit_many",
    "load",
    "read_data",
    "register_backend",
]
