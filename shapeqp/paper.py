"""The results of Balabdaoui, Rufibach and Santambrogio, as functions of plain arrays.

The paper is *Least squares estimation of two ordered monotone regression curves*. In its notation, increasing
curves a ≤ b are fitted to ``y`` and ``z`` with positive weights ``w1`` and ``w2`` (1 by default).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp import _kernels
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, as_floats, as_number
from shapeqp._model.data.data import Data
from shapeqp._model.losses import Absolute, Squared
from shapeqp._model.shapes import Bounded, Chain, Increasing
from shapeqp._problem import Problem
from shapeqp._reductions.order import pairs as _pairs
from shapeqp._reductions.order.problem import ORDER as _ORDER

__all__ = ["characterisation", "first_value", "last_value", "operator_p", "pava", "psi"]


def pava(
    y: Any,
    functional: str | Callable[[Floats, Floats], float] = "mean",
    *,
    weights: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Floats:
    """The increasing fit maxₛ≤ᵢ minₜ≥ᵢ M({s, …, t}), for a functional M with the Averaging Property.

    ``functional`` is ``"mean"``, ``"median"`` (the smallest weighted one), ``"min"``, ``"max"``, or a function
    of a block's values and weights. With bounds (numbers or arrays), M is clipped to the block's largest
    ``lower`` and smallest ``upper``, as in the bounded mean. A function is called at most 2n times, and a
    DataError is raised if it is seen to lack the property.

    >>> pava([1, 5, 2, 2, 7], "median")
    array([1., 2., 2., 2., 7.])
    """
    (values,), (w,) = _observations({"y": y}, [weights])
    bounds = [] if lower is None and upper is None else [Bounded(lower=lower, upper=upper)]
    if functional in ("mean", "median"):
        loss = Squared() if functional == "mean" else Absolute()
        return Problem(Data(values, weights=w), [Increasing(), *bounds], loss).solve().fitted
    order = _ORDER.of(Problem(Data(values), [Increasing(), *bounds])._form)
    floor, ceiling = (bound[0] for bound in order.bounds or np.full((2, 1, values.size), [[[-np.inf]], [[np.inf]]]))
    if functional == "min":
        return np.maximum(np.minimum.accumulate(np.clip(values, floor, ceiling)[::-1])[::-1], floor)
    if functional == "max":
        return np.minimum(np.maximum.accumulate(np.clip(values, floor, ceiling)), ceiling)
    if not callable(functional):
        raise DataError(f'functional must be "mean", "median", "min", "max" or a function, not {functional!r:.60}')

    def level(start: int, stop: int) -> float:
        value = as_number(functional(values[start:stop].copy(), w[start:stop].copy()), "the functional's value")
        return min(max(value, floor[stop - 1]), ceiling[start])

    return _pool(level, values.size)


def _pool(level: Callable[[int, int], float], size: int) -> Floats:
    starts: list[int] = []
    levels: list[float] = []
    for stop in range(1, size + 1):
        start, value = stop - 1, level(stop - 1, stop)
        while levels and levels[-1] > value:
            start, high, low = starts.pop(), levels.pop(), value
            value = level(start, stop)
            if max(low - value, value - high) > 1e-9 * max(abs(low), abs(high)):
                raise DataError(
                    f"the functional lacks the Averaging Property: two blocks worth {high:g} and {low:g} are "
                    f"worth {value:g} together (positions {start} to {stop - 1})"
                )
        starts.append(start)
        levels.append(value)
    return np.repeat(levels, np.diff(starts, append=size))


def first_value(y: Any, z: Any, w1: Any = None, w2: Any = None) -> float:
    """a*₁, the first value of the lower curve, from its closed form in a few O(n) passes."""
    data, weights = _observations({"y": y, "z": z}, [w1, w2])
    return -_pairs.last_value(-data[::-1, ::-1], weights[::-1, ::-1])


def last_value(y: Any, z: Any, w1: Any = None, w2: Any = None) -> float:
    """b*ₙ, the last value of the upper curve, from its closed form in a few O(n) passes."""
    return _pairs.last_value(*_observations({"y": y, "z": z}, [w1, w2]))


def operator_p(a: Any, b: Any, y: Any, z: Any, w1: Any = None, w2: Any = None) -> tuple[Floats, Floats]:
    """P(a, b) = (P₁(b), P₂(a)): the best lower curve under ``b``, and the best upper curve over ``a``.

    The optimum is a fixed point of P, but so are pairs that are not optimal.
    """
    return pava(y, weights=w1, upper=b), pava(z, weights=w2, lower=a)


def psi(b: Any, y: Any, z: Any, w1: Any = None, w2: Any = None) -> tuple[float, Floats]:
    """Ψ(b), the least loss with the increasing upper curve ``b``, and a subgradient of Ψ there, in O(n).

    ``b`` has all n values. The paper holds the last at b*ₙ, and leaves out its constant term.
    """
    data, weights = _observations({"y": y, "z": z}, [w1, w2])
    upper = _curve(b, "b", data.shape[1])
    if (np.diff(upper) < 0).any():
        raise DataError("b must be increasing")
    lower = pava(data[0], weights=weights[0], upper=upper)
    duals = _kernels.pava.ceiling_duals(data[0], weights[0], lower, upper)
    return float(np.sum(weights * (data - [lower, upper]) ** 2)), duals + 2 * weights[1] * (upper - data[1])


@dataclass(frozen=True)
class Characterisation:
    """The terms of the characterisation theorem. At the optimum all three are 0.

    ``inequality`` is the least Σ w₁(a* − y)(a − a*) + Σ w₂(b* − z)(b − b*) over feasible pairs (a, b) within the
    range of the data and the candidate. ``lower_blocks`` is Σ w₁(a* − y)a* over the blocks of a* that do not touch
    b*, and ``upper_blocks`` the same for b*. ``holds`` is the certificate's verdict on the same conditions.
    """

    holds: bool
    inequality: float
    lower_blocks: float
    upper_blocks: float

    def __bool__(self) -> bool:
        return self.holds


def characterisation(a: Any, b: Any, y: Any, z: Any, w1: Any = None, w2: Any = None) -> Characterisation:
    """Evaluate the theorem that characterises the optimum, at the candidate (a*, b*) = (``a``, ``b``)."""
    data, weights = _observations({"y": y, "z": z}, [w1, w2])
    fit = np.array([_curve(a, "a", data.shape[1]), _curve(b, "b", data.shape[1])])
    slopes = weights * (fit - data)
    # A linear function is least at a vertex: a pair that jumps from the low end to the high one, b no later than a.
    tails = np.column_stack((np.zeros(2), np.cumsum(slopes[:, ::-1], axis=1)))
    low, high = min(data.min(), fit.min()), max(data.max(), fit.max())
    least = (high - low) * np.min(tails[1] + np.minimum.accumulate(tails[0])) - np.sum(slopes * (fit - low))
    free = [
        np.sum((slope * curve)[~np.isin(curve, curve[fit[0] >= fit[1]])])
        for slope, curve in zip(slopes, fit, strict=True)
    ]
    holds = Problem(Data(data, weights=weights), [Chain()]).check(fit).ok
    return Characterisation(holds, float(least), float(free[0]), float(free[1]))


def _curve(values: Any, what: str, size: int | None = None) -> Floats:
    curve = as_floats(values, what)
    if curve.ndim != 1 or not curve.size or not np.isfinite(curve).all():
        raise DataError(f"{what} must be a 1-D array of one or more finite numbers")
    if size is not None and curve.size != size:
        raise DataError(f"{what} has {curve.size} values, but y has {size}")
    return curve


def _observations(curves: dict[str, Any], weights: list[Any]) -> tuple[Floats, Floats]:
    size = _curve(curves["y"], "y").size
    data = np.array([_curve(values, name, size) for name, values in curves.items()])
    w = np.array([np.ones(size) if given is None else _curve(given, "weights", size) for given in weights])
    if w.min() <= 0:
        raise DataError("the paper's weights must be positive; shapeqp.fit takes weight 0 and missing values")
    return data, w
