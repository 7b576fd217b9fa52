"""Simulated data for the studies of error bars and tests."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import shapeqp as sq

NOISES, COUNTS = ("Gaussian", "heavy-tailed", "spreading"), ("Binomial", "Poisson")


class Design(NamedTuple):
    points: int  # for each curve
    kind: str  # "random", "tied" at 8 levels, or each curve's "own" random x

    def draw(self, random: np.random.Generator, curves: int) -> np.ndarray:
        if self.kind == "tied":
            return np.tile(np.linspace(0, 1, 8).repeat(self.points // 8), (curves, 1))
        return np.sort(random.random((curves if self.kind == "own" else 1, self.points))) * np.ones((curves, 1))


def generator(*setting: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(setting).encode()))


def loss_of(noise: str) -> sq.Loss:
    return getattr(sq, noise)() if noise in COUNTS else sq.Squared()


def mean_of(level: np.ndarray, noise: str, on_link: bool) -> np.ndarray:
    """From a truth of about 0 to 1. ``on_link`` keeps its curvature on the link's scale."""
    if noise == "Binomial":
        return 1 / (1 + np.exp(2.5 - 4 * level)) if on_link else np.clip(0.8 * level, 0, 1)
    if noise == "Poisson":
        return np.exp(2.5 * level - 0.5) if on_link else 6 * level
    return level


def observe(random: np.random.Generator, x: np.ndarray, mean: np.ndarray, noise: str) -> np.ndarray:
    draws: dict[str, Callable[[], np.ndarray]] = {
        "Gaussian": lambda: random.normal(mean, 0.25),
        "heavy-tailed": lambda: mean + 0.15 * random.standard_t(3, x.shape),
        "spreading": lambda: random.normal(mean, 0.05 + 0.4 * x),
        "Binomial": lambda: random.binomial(1, mean),
        "Poisson": lambda: random.poisson(mean),
    }
    return draws[noise]()
