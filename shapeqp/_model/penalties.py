"""Penalties, and the table of them that spec files and saved fits name."""

from __future__ import annotations

import copy
from typing import Any, ClassVar, Literal, Self

from shapeqp._errors import DataError
from shapeqp._model.data.arrays import as_count, as_number
from shapeqp._model.value import Frozen, Value


def as_lam(value: Any, owner: str, word: str) -> Any:
    """The weight of a penalty, or the ``word`` that asks for it to be chosen."""
    if isinstance(value, str):
        if value != word:
            raise DataError(f'lam of {owner} must be a number or "{word}", not {value!r:.60}')
    elif (value := as_number(value, f"lam of {owner}")) < 0:
        raise DataError(f"lam of {owner} must not be negative, but is {value:g}")
    return value


class Penalty(Frozen, Value):
    """``lam`` · ∫ abs(f⁽ᵏ⁾)ᵖ dx for each curve. k is ``_derivative`` and p is ``_power``: on the grid, 1 or 2."""

    lam: float | Literal["cv"]
    folds: int
    seed: int
    _derivative: int
    _power: ClassVar[int]

    def __init__(self, lam: float | Literal["cv"], *, folds: int = 5, seed: int = 0) -> None:
        name = type(self).__name__
        self._set(
            lam=as_lam(lam, name, "cv"),
            folds=as_count(folds, f"folds of {name}", 2),
            seed=as_count(seed, f"seed of {name}", 0),
        )

    @property
    def _length_power(self) -> int:
        """``lam`` has the unit of x to this power."""
        return self._derivative * self._power - 1

    def _with(self, lam: float) -> Self:
        """The same with a weight that is not left to cross-validation."""
        (other := copy.copy(self))._set(lam=lam, folds=5, seed=0)
        return other


class Roughness(Penalty):
    """Adds ``lam`` · ∫ f″(x)² dx for each curve to the objective, in the units of x and y.

    On the grid the integral is Σ (sᵢ₊₁ − sᵢ)² / ((hᵢ + hᵢ₊₁) / 2), where sᵢ is the slope over the step hᵢ.
    ``lam="cv"`` chooses it by cross-validation over ``folds`` folds drawn with ``seed``; the choice is
    ``fit.penalty.lam``.
    """

    _derivative, _power = 2, 2


class TotalVariation(Penalty):
    """Adds ``lam`` times the sum of the absolute steps of each curve's values, or with ``order=1`` of its slopes.

    The fit is then level, or straight, between a few places. ``lam="cv"`` works as for ``Roughness``.

    Examples
    --------
    >>> from shapeqp import fit
    >>> fit([0, 1, 0, 5, 6, 5], penalty=TotalVariation(3)).fitted.round(2)
    array([0.83, 0.83, 0.83, 4.83, 4.83, 4.83])
    """

    order: int
    _power = 1

    def __init__(self, lam: float | Literal["cv"], order: int = 0, *, folds: int = 5, seed: int = 0) -> None:
        super().__init__(lam, folds=folds, seed=seed)
        if (order := as_count(order, "order of TotalVariation", 0)) > 1:
            raise DataError(f"order of TotalVariation must be 0, for the values, or 1, for the slopes, not {order}")
        self._set(order=order)

    @property
    def _derivative(self) -> int:  # type: ignore[override]
        return self.order + 1


class Ridge(Penalty):
    """On the intercepts of a random term."""

    _derivative, _power = 0, 2


PENALTIES: tuple[type[Penalty], ...] = (Roughness, TotalVariation)
NO_PENALTY = Roughness(0.0)
