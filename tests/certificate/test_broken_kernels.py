"""Break each kernel on purpose: a wrong fit must never come back as certified."""

import functools
import inspect
import types

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from shapeqp._backends.qp import interior, osqp, polish
from shapeqp._reductions.qp.reduction import PROGRAM
from tests.support.seeds import seeds

CHAIN, BOUNDED = [sq.Chain()], [sq.Chain(), sq.Bounded(upper=lambda x: 0.2 + x * x)]
OPPOSED = [sq.Increasing(0), sq.Decreasing(1), sq.Ordered(), sq.Bounded(0, lower=lambda x: 0.5 - x)]

# curves, constraints, loss, backend
USES = {
    "pava": [
        (1, CHAIN, sq.Squared(), "pava"),
        (1, BOUNDED, sq.Squared(), "pava"),
        (2, CHAIN, sq.Squared(), "dykstra"),
        (2, CHAIN, sq.Squared(), "subgradient"),
    ],
    "partition": [(3, CHAIN, sq.Squared(), "partition"), (3, BOUNDED, sq.Squared(), "partition")],
    "bisection": [(3, CHAIN, sq.Absolute(), "partition"), (2, CHAIN, sq.Expectile(0.7), "partition")],
    "convex": [
        (1, [sq.Concave()], sq.Squared(), "active-set"),
        (1, [sq.Concave(), sq.Increasing()], sq.Squared(), "active-set"),
    ],
    "peaks": [(1, [sq.Unimodal()], sq.Squared(), "unimodal")],
    "graph": [(2, OPPOSED, sq.Squared(), "dykstra")],
}

# module, a piece of its source, and the fault put in its place
FAULTS = [
    ("pava", "if not blocks[top, 2] > value:", "if not blocks[top, 2] > value + 0.05:"),
    ("pava", "if not blocks[top, 2] > value:", "if not blocks[top, 2] > value - 0.05:"),
    ("pava", "is_open = surplus > 0.0", "is_open = surplus > -0.3"),
    ("pava", "total += w[i] * (y[i] - level)", "total += y[i] - level"),
    ("pava", "out[i] = value", "out[i] = value + 1e-7"),
    ("pava", "min(max(value, lower[last] - centre), upper[first] - centre)", "total / weight"),
    ("pava", "duals[i] = -score if", "duals[i] = score if"),
    ("partition", "if below[j] > above[j]:", "if below[j] > above[j] + 0.1:"),
    ("partition", "gain += surplus[np.uint64(i - n)]", "pass"),
    ("partition", "gain = w[at] * (y[at] - threshold)", "gain = y[at] - threshold"),
    ("partition", "debt = debt if debt < 0.0 else 0.0", "debt = 0.0"),
    ("partition", "if raised > 0:", "if raised > 4:"),
    ("partition", "fit[i] = level", "fit[i] = level * (1 + 1e-7)"),
    ("bisection", "debt += gain[k - 1, j]", "pass"),
    ("bisection", "not (covered and stays[j] == region)", "True"),
    ("bisection", "debt += gain[k, j]", "debt += gain[k, j] - 0.1"),
    ("convex", "if gain > gains[s]:", "if gain > gains[s] + 0.02:"),
    ("convex", "left_sum + on_left * y[i]", "left_sum + on_left * y[i] * 1.000001"),
    ("convex", "values[b] = levels[s]", "values[b] = levels[s] + 1e-7"),
    ("convex", "for i in range(a + 1 if s else 0, b):", "for i in range(a + 1 if s else 0, (a + b) // 2):"),
    ("peaks", "added[i], top = pooling,", "added[i], top = pooling + 0.1 * i,"),
    ("peaks", "pooling += blocks[block, 0] *", "pooling +="),
    ("peaks", "while blocks[kept, 1] > mean:", "if blocks[kept, 1] > mean:"),
    ("peaks", "best, since = i + 1, 0.0", "best = i + 1"),
    ("graph", "origin[heads[edge]] = root", "origin[heads[edge]] = descending[0]"),
    ("graph", "for root in descending:", "for root in descending[::-1]:"),
    ("graph", "if origin[heads[edge]] < 0:", "if False:"),
]


def broken_copy(module, old, new):
    """The module with one fault, as plain Python so that nothing is compiled or cached."""
    source = inspect.getsource(module)
    assert old in source
    lines = [line for line in source.replace(old, new).splitlines() if not line.startswith("@")]
    copy = types.ModuleType(module.__name__)
    exec("\n".join(lines), vars(copy))
    return copy


def problems(uses, draws):
    for seed in draws:
        rng = np.random.default_rng(seed)
        x = np.sort(rng.random(40))
        for curves, constraints, loss, backend in uses:
            y, w = np.sin(2.5 * x) + rng.normal(0, 0.3, (curves, 40)), 10 ** rng.uniform(-0.7, 0.7, (curves, 40))
            yield sq.Problem(sq.Data(y, x, w), constraints, loss), backend


@functools.cache
def right_fits(uses, draws):
    return [
        problem.solve(backend, tol=1e-9 if backend != "subgradient" else None)
        for problem, backend in problems(uses, draws)
    ]


def refusals(uses, sabotage, draws=range(8)):
    """Count the solves that raise once ``sabotage`` has run. All the others must be right."""
    right = right_fits(tuple((curves, tuple(shape), *rest) for curves, shape, *rest in uses), draws)
    sabotage()
    count = 0
    for (problem, backend), expected in zip(problems(uses, draws), right, strict=True):
        try:
            with np.errstate(all="ignore"):
                fit = problem.solve(backend, max_iter=60, tol=expected.certificate.tol)
        except (sq.ConvergenceError, sq.InfeasibleError):
            count += 1
            continue
        if isinstance(problem.loss, sq.Absolute):
            assert fit.objective == pytest.approx(expected.objective, rel=1e-9)
        else:
            allowed = 2 * fit.certificate.tol * np.ptp(fit.fitted + fit.residuals)
            np.testing.assert_allclose(fit.values, expected.values, rtol=0, atol=allowed)
    return count


@pytest.mark.parametrize(("name", "old", "new"), FAULTS)
def test_a_broken_kernel_is_caught(name, old, new, monkeypatch):
    broken = broken_copy(getattr(kernels, name), old, new)
    assert refusals(USES[name], lambda: monkeypatch.setattr(kernels, name, broken)) > 0


@pytest.mark.parametrize("backend", ["qp", "osqp"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda z, multipliers: (z + 1e-7, multipliers),
        lambda z, multipliers: (0 * z, 0 * multipliers),
        lambda z, multipliers: (0.9 * z, 1e15 * multipliers),
        lambda z, multipliers: (0.9 * z, 1e40 * multipliers),
        lambda z, multipliers: (z[1:], multipliers),
    ],
)
def test_a_broken_general_solve_is_caught(backend, spoil, monkeypatch):
    honest = polish.as_witness
    uses = [(2, [sq.Concave(), sq.Ordered()], sq.Squared(), backend)]

    def spoiled(run, point):
        return honest(run, np.append(*spoil(*np.split(point, [PROGRAM.of(run.form).q.size]))))

    def sabotage():
        for module in polish, interior, osqp:
            monkeypatch.setattr(module, "as_witness", spoiled)

    assert refusals(uses, sabotage, draws := seeds(8, 2)) == len(draws)


def test_a_broken_sort_cannot_misplace_x(monkeypatch, rng):
    broken = types.SimpleNamespace(order_by_leading_bits=lambda keys, low, width: np.arange(keys.size)[::-1])
    monkeypatch.setattr(kernels, "sorting", broken)
    x = rng.random(30_000)
    np.testing.assert_array_equal(sq.fit(x, CHAIN, x=x).fitted, x)
