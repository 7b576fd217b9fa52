"""Problems under a family or a loss of one's own, and their optimum by SciPy on a model that is written out here."""

import numpy as np
from scipy import optimize, stats
from scipy.interpolate import BSpline

import shapeqp as sq

SHAPES = [
    [sq.Increasing()],
    [sq.Convex()],
    [sq.Increasing(), sq.Concave()],
    [sq.Slope(lower=-0.5, upper=1.0)],
    [sq.Straight()],
    [sq.Decreasing(), sq.Convex()],
]


def deviance(loss, y, eta):
    """From SciPy's distributions, for a mean on the family's link."""
    if isinstance(loss, sq.Binomial):
        saturated = -stats.bernoulli.entropy(y)
        return 2 * (saturated - y * stats.norm.logcdf(eta) - (1 - y) * stats.norm.logsf(eta))
    if type(loss).__name__ == "Gamma":
        return 2 * (stats.expon.logpdf(y, scale=y) - stats.expon.logpdf(y, scale=np.exp(eta)))
    own, fitted = (stats.nbinom.logpmf(y, loss.theta, loss.theta / (loss.theta + mean)) for mean in (y, np.exp(eta)))
    return 2 * (own - fitted)


def drawn(rng, loss, eta, w):
    if isinstance(loss, sq.Binomial):
        return rng.binomial(w, stats.norm.cdf(eta - 0.5)) / w
    if type(loss).__name__ == "Gamma":
        return rng.gamma(4 * w, np.exp(eta) / (4 * w))
    return 1.0 * rng.negative_binomial(3, 3 / (3 + 5 * np.exp(eta)))


def margins(shape, slopes):
    """What must not be negative."""
    rows = []
    for each in shape:
        own = np.diff(slopes) if isinstance(each, sq.Convex | sq.Concave | sq.Straight) else slopes
        if isinstance(each, sq.Slope):
            rows += [own - each.lower, each.upper - own]
        else:
            rows += [own] * (not isinstance(each, sq.Decreasing | sq.Concave))
            rows += [-own] * isinstance(each, sq.Decreasing | sq.Concave | sq.Straight)
    return np.concatenate(rows)


def least(cost, x, shape, spline, start=0.0):
    """The least of ``cost(f at x)`` plus the roughness, for a curve on the grid or on a cubic spline's given knots."""
    if spline is None:
        grid = np.unique(x)
        design, rough = 1.0 * (x[:, None] == grid), np.zeros((0, grid.size))
        slopes = np.diff(np.eye(grid.size), axis=0) / np.diff(grid)[:, None]
    else:
        breaks = np.r_[x.min(), spline.knots, x.max()]
        basis = BSpline(np.pad(breaks, 3, "edge"), np.eye(breaks.size + 2), 3)
        (nodes, weights), halves = np.polynomial.legendre.leggauss(3), np.diff(breaks)[:, None] / 2
        places, roots = (breaks[:-1, None] + halves * (1 + nodes)).ravel(), np.sqrt(spline.lam * halves * weights)
        design, slopes, rough = (
            basis(x),
            basis.derivative().c[: breaks.size + 1],
            roots.reshape(-1, 1) * basis(places, 2),
        )
    found = optimize.minimize(
        lambda c: (cost(design @ c) + np.sum((rough @ c) ** 2)) / x.size,
        np.full(design.shape[1], start),
        method="SLSQP",
        jac="3-point",
        constraints={"type": "ineq", "fun": lambda c: margins(shape, slopes @ c) + 1e-12},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return found.fun * x.size, design @ found.x


def random_curve(seed):
    """x with ties, a truth that heeds no shape, weights, a shape and a basis."""
    rng = np.random.default_rng(seed)
    x = np.r_[np.linspace(0, 1, 9), rng.choice(np.linspace(0, 1, 9), 50)]
    spline = sq.Spline([0.3, 0.7], lam=10 ** rng.uniform(-4, -1)) if seed % 2 else None
    return rng, x, np.sin(rng.uniform(1, 5) * x), rng.integers(2, 7, x.size), SHAPES[seed // 2 % len(SHAPES)], spline
