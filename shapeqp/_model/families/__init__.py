"""Families of distributions, and the one table of the built-in losses, which spec files and saved fits name."""

from __future__ import annotations

from shapeqp._model.families.counts import Binomial, Poisson
from shapeqp._model.families.gamma import Gamma
from shapeqp._model.families.negative_binomial import NegativeBinomial
from shapeqp._model.losses import RESIDUAL_LOSSES, Loss

LOSSES = (*RESIDUAL_LOSSES, Binomial, Poisson, Gamma, NegativeBinomial)


def as_known(loss: Loss) -> Loss:
    """A built-in loss itself, and for any other a plain ``Loss``, which holds no code."""
    return loss if type(loss) in LOSSES else Loss()
