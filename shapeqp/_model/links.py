"""Links: the scales on which curves are fitted. A *level* is a value on such a scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._model.data.arrays import Floats


@dataclass(frozen=True)
class Link:
    """The identity, for values from ``low`` to ``high``."""

    name: str
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_identity(self) -> bool:
        return type(self) is Link

    def level(self, values: Any) -> Floats:
        return values

    def value(self, levels: Floats) -> Floats:
        return levels if self.low == -np.inf else np.clip(levels, self.low, self.high)

    def slope(self, levels: Floats) -> Floats:
        """The derivative of ``value``."""
        return ((levels >= self.low) & (levels <= self.high)).astype(np.float64)


class _Log(Link):
    @np.errstate(divide="ignore", invalid="ignore")
    def level(self, values: Any) -> Floats:
        return np.log(values)

    @np.errstate(over="ignore")
    def value(self, levels: Floats) -> Floats:
        return np.exp(levels)

    def slope(self, levels: Floats) -> Floats:
        return self.value(levels)


class _Logit(Link):
    @np.errstate(divide="ignore", invalid="ignore")
    def level(self, values: Any) -> Floats:
        return np.log(values) - np.log1p(-values)

    @np.errstate(over="ignore")
    def value(self, levels: Floats) -> Floats:
        return 1 / (1 + np.exp(-levels))

    def slope(self, levels: Floats) -> Floats:
        odds = np.exp(-np.abs(levels))
        return odds / (1 + odds) ** 2


@dataclass(frozen=True, kw_only=True)
class Reversed(Link):
    """For curves that are held in the units of y, and read on the scale of ``link``."""

    link: Link

    def level(self, values: Any) -> Floats:
        return self.link.value(values)

    def value(self, levels: Floats) -> Floats:
        return self.link.level(np.clip(levels, self.link.low, self.link.high))

    @np.errstate(divide="ignore")
    def slope(self, levels: Floats) -> Floats:
        return 1 / self.link.slope(self.value(levels))


IDENTITY, PROPORTION, RATE = Link("identity"), Link("proportion", 0.0, 1.0), Link("rate", 0.0)
LOGIT, LOG = _Logit("logit", 0.0, 1.0), _Log("log", 0.0)
LINKS = {link.name: link for link in (IDENTITY, PROPORTION, RATE, LOGIT, LOG)}
