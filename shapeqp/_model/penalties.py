"""The roughness penalty."""

from __future__ import annotations

from typing import Any, Literal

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


class Roughness(Frozen, Value):
    """Adds ``lam`` · ∫ f″(x)² dx for each curve to the objective, in the units of x and y.

    On the grid the integral is Σ (sᵢ₊₁ − sᵢ)² / ((hᵢ + hᵢ₊₁) / 2), where sᵢ is the slope over the step hᵢ.
    ``lam="cv"`` chooses it by cross-validation over ``folds`` folds drawn with ``seed``; the choice is
    ``fit.penalty.lam``.
    """

    lam: float | Literal["cv"]
    folds: int
    seed: int

    def __init__(self, lam: float | Literal["cv"], *, folds: int = 5, seed: int = 0) -> None:
        lam = as_lam(lam, "Roughness", "cv")
        folds, seed = as_count(folds, "folds of Roughness", 2), as_count(seed, "seed of Roughness", 0)
        self._set(lam=lam, folds=folds, seed=seed)
