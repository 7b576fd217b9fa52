"""What a ``Data`` holds, as the rest of the package reads it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._cached import cached_property
from shapeqp._errors import DataError, UnknownCurveError
from shapeqp._model.data.arrays import Floats, Ints, Name, listing
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.scales import Scale
from shapeqp._model.data.spelling import did_you_mean


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked observations, curve after curve. A missing y is NaN and has weight 0."""

    names: tuple[Name, ...]
    y: Floats
    weights: Floats | None  # None if all are 1
    layout: Layout
    complete: bool  # whether every weight is positive
    y_range: tuple[float, float]  # this and the next leave out what is missing
    weight_range: tuple[float, float]
    form: str  # how y was given, and results are handed back: "vector", "matrix" or "mapping"
    rows: Ints | None = None  # for a long frame, each observation's row in it
    library: str = "pandas"
    dependence: Dependence | None = None  # None if the observations are independent
    title: str = "y"  # for pictures

    @cached_property
    def _numbers(self) -> dict[Name, int]:
        return {name: number for number, name in enumerate(self.names)}

    def filled(self) -> tuple[Floats, Floats]:
        """y and the weights, with a harmless y wherever the weight is 0."""
        w = np.ones(self.y.size) if self.weights is None else self.weights
        return self.y if self.complete else np.where(w > 0, self.y, self.y_range[0]), w

    def index(self, name: Any, asker: Any = None) -> int:
        try:
            return self._numbers[name]
        except (KeyError, TypeError):
            raise _unknown(name, self.names, asker) from None

    def observed_columns(self, curve: int, layout: Layout) -> Ints:
        """The grid point of each of a curve's observations of positive weight. ``Through`` may have added points."""
        columns = layout.columns(curve)
        return columns if self.weights is None else columns[self.weights[layout.span(curve)] > 0]

    def observed_scale(self, axis: Axis, curves: Iterable[int]) -> Scale | None:
        """The scale of a fit's axis, with the gap beside a control reaching to these curves' own nearest x."""
        if axis.scale is None:
            return None
        columns = np.concatenate([self.observed_columns(curve, self.layout) for curve in curves])
        return axis.scale.seen_at(self.layout.axis.keys[columns])

    def place(self, observation: int) -> str:
        """Where the user finds an observation, for a message."""
        curve = int(self.layout.starts.searchsorted(observation, "right")) - 1
        row = observation - self.layout.starts[curve] if self.rows is None else self.rows[observation]
        return f"in row {row} (counted from 0)" + f", for curve {self.names[curve]!r}" * (self.form != "vector")

    def present(self, flat: NDArray[Any]) -> Any:
        """One value for each observation, in the form and order of the user's ``y``."""
        if self.rows is not None:
            lined_up = np.empty_like(flat)
            lined_up[self.rows] = flat
            return lined_up
        if self.form == "mapping":
            return {name: flat[self.layout.span(k)] for k, name in enumerate(self.names)}
        return flat.reshape(len(self.names), -1) if self.form == "matrix" else flat


def _unknown(name: Any, names: tuple[Name, ...], asker: Any) -> UnknownCurveError:
    source = "" if asker is None else f"{asker}: "
    known = listing(names) + did_you_mean(name, names)
    return UnknownCurveError(f"{source}there is no curve {name!r}; the curves are {known}")


def for_each_curve(names: tuple[Name, ...], mapping: Mapping[Any, Any], what: str) -> list[Any]:
    """The entries of a mapping that must name every curve and nothing else, in the curves' order."""
    known = set(names)
    if unknown := [name for name in mapping if name not in known]:
        raise _unknown(unknown[0], names, what)
    if absent := [name for name in names if name not in mapping]:
        raise DataError(f"{what} has no entry for curve {listing(absent)}")
    return [mapping[name] for name in names]
