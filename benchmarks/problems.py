"""The benchmark's data, all simulated but for the paper's, and the same problems written for peers."""

from __future__ import annotations

from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy.optimize import isotonic_regression

PAPER_DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "stress_strain.csv"


def noisy(curves: int, points: int, noise: float = 0.3) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x on [0, 1], y = √x + 0.05·k·x + N(0, noise²) for curve k, and weights from U(0.5, 2)."""
    random = np.random.default_rng(0)
    x = np.linspace(0, 1, points)
    y = np.sqrt(x) + 0.05 * np.arange(curves)[:, None] * x + random.normal(0, noise, (curves, points))
    return x, y, random.uniform(0.5, 2, (curves, points))


def unsorted(points: int) -> tuple[np.ndarray, np.ndarray]:
    """x uniform at random on [0, 1], and y = √x + N(0, 0.3²)."""
    random = np.random.default_rng(0)
    x = random.random(points)
    return x, np.sqrt(x) + random.normal(0, 0.3, points)


def paper() -> tuple[np.ndarray, np.ndarray]:
    table = np.loadtxt(PAPER_DATA, delimiter=",", skiprows=1)
    return table[:, 0].copy(), table[:, 1:].T.copy()


def scipy_unordered(y: np.ndarray, weights: np.ndarray | None) -> list[np.ndarray]:
    return [isotonic_regression(row, weights=None if weights is None else weights[k]).x for k, row in enumerate(y)]


def clarabel_chain(y: np.ndarray, median: bool = False) -> np.ndarray:
    curves = [cp.Variable(y.shape[1]) for _ in y]
    loss = sum((cp.norm1 if median else cp.sum_squares)(f - row) for f, row in zip(curves, y, strict=True))
    constraints = [cp.diff(f) >= 0 for f in curves] + [curves[k] <= curves[k + 1] for k in range(len(y) - 1)]
    cp.Problem(cp.Minimize(loss), constraints).solve(solver="CLARABEL")
    return np.array([f.value for f in curves])


def clarabel_convex(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    order = np.argsort(x)
    f = cp.Variable(x.size)
    slopes = cp.multiply(cp.diff(f), 1 / np.diff(x[order]))
    cp.Problem(cp.Minimize(cp.sum_squares(f - y[order])), [cp.diff(slopes) >= 0]).solve(solver="CLARABEL")
    return f.value
