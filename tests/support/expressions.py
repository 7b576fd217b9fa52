"""Random linear expressions, each beside its meaning in plain NumPy, which shares no code with the package."""

import operator
from math import factorial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

import shapeqp as sq


def on_grid(x, order):
    """The matrix of k! times the divided differences, from their closed formula."""
    matrix = np.zeros((x.size - order, x.size))
    for first, row in enumerate(matrix):
        own = x[first : first + order + 1]
        row[first : first + order + 1] = factorial(order) / np.prod(own[:, None] - own + np.eye(order + 1), axis=1)
    return matrix


def line_at(x, place):
    return np.array([np.interp(place, x, unit) for unit in np.eye(x.size)])


def line_area(x, start, stop):
    points = np.unique([start, stop, *x[(x > start) & (x < stop)]])
    return np.trapezoid([line_at(x, point) for point in points], points, axis=0)


class Stated(NamedTuple):
    """``lower ≤ Σ weights[k] · (a derivative of curve k, or a number read from it) ≤ upper``."""

    constraint: Any
    weights: np.ndarray
    order: int
    reading: tuple  # () for a curve, (x,) for a value, (start, stop) for an area
    window: tuple
    lower: float
    upper: float

    def grid_rows(self, x):
        if not self.reading:
            inside = (x >= self.window[0]) & (x <= self.window[1])
            rows = np.zeros((max(inside.sum() - self.order, 0), x.size))
            rows[:, inside] = on_grid(x[inside], self.order) if len(rows) else 0
        else:
            rows = (line_at if len(self.reading) == 1 else line_area)(x, *self.reading)[None]
        return np.kron(self.weights, rows)

    def on_splines(self, splines):
        """Its values on a fine grid, for SciPy's splines."""
        total = BSpline(splines[0].t, self.weights @ [each.c for each in splines], splines[0].k)
        if len(self.reading) == 2:
            return np.array([total.integrate(*self.reading)])
        return total(self.reading or np.linspace(*self.window, 2001)[1:-1], self.order)


def random_constraint(rng, names, x, level, size):
    """One that curves at this ``level`` meet, so that any mix is feasible. ``size`` is that of y about its level."""
    weights = rng.choice([-2, -1, -0.3, 0, 0.5, 1, 1.3], len(names))
    weights[rng.integers(len(names))] = rng.choice([-1, 1, 0.7])
    curve = sum(weight * sq.curve(name) for weight, name in zip(weights, names, strict=True) if weight)
    kind, order, reading, window = rng.integers(6), 0, (), (x[0], x[-1])
    if kind == 0:
        shape, order, lower, upper = [
            (sq.Increasing, 1, 0, np.inf),
            (sq.Decreasing, 1, -np.inf, 0),
            (sq.Convex, 2, 0, np.inf),
            (sq.Concave, 2, -np.inf, 0),
        ][rng.integers(4)]
        window = tuple(np.sort(rng.uniform(*window, 2))) if rng.random() < 0.4 else window
        window = (window[0], max(window[1], x[x >= window[0]][0]))
        return Stated(shape(curve, between=window), weights, order, (), window, lower, upper)
    centre = weights.sum() * level
    if kind == 1:
        order = int(rng.integers(1, 4))
        curve, centre, size = curve.derivative(order), 0.0, size / np.ptp(x) ** order
    elif kind == 2:
        curve = curve.at(*(reading := (rng.choice([rng.uniform(*window), rng.choice(x)]),)))
    elif kind == 3:
        reading = tuple(np.sort(rng.uniform(*window, 2))) if rng.random() < 0.5 else window
        curve, centre, size = curve.integral(*reading), centre * np.ptp(reading), size * np.ptp(reading)
    margin = size * rng.choice([0.0, 0.3]) if order or not level else 0.3 * size
    if reading and rng.random() < 0.5 and not level:
        return Stated(curve == centre, weights, order, reading, window, centre, centre)
    compare, lower, upper = [(operator.le, -np.inf, centre + margin), (operator.ge, centre - margin, np.inf)][
        rng.integers(2)
    ]
    return Stated(compare(curve, lower if upper == np.inf else upper), weights, order, reading, window, lower, upper)


def random_problem(seed, hostile=False):
    """The names, x, y, the weights, and the constraints; and the level and the size of y."""
    rng = np.random.default_rng([seed, hostile])
    names, x = list("abc")[: rng.integers(1, 4)], np.sort(rng.choice(200, rng.integers(5, 25), replace=False)) / 50
    level, size = 0.0, 1.0
    weights = np.exp(rng.normal(0, 3 if hostile else 0.5, (len(names), x.size)))
    if hostile:
        x, size = rng.choice([0, 1e6]) + x * rng.choice([1e-3, 1, 1e5]), rng.choice([1e-9, 1, 1e9])
        level = size * rng.choice([0, 1e5])
    y = np.sin(rng.uniform(0, 6, (len(names), 1)) + 5 * (x - x[0]) / np.ptp(x)) + rng.normal(0, 0.3, weights.shape)
    if hostile:
        y[0, rng.integers(x.size)] *= 100
    stated = [random_constraint(rng, names, x, level, size) for _ in range(rng.integers(1, 5))]
    return names, x, level + size * y, weights, stated, level, size
