"""The proof for broken lines: no fault in a solver's kernels, nor in a witness, gets a wrong fit certified."""

from dataclasses import replace

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from shapeqp._certificate.judge import certify
from shapeqp._certificate.witness import Knots
from shapeqp._reductions.piecewise_linear.problem import Multipliers
from shapeqp._solving.pipeline import optimum_of
from tests.certificate.test_broken_kernels import broken_copy

X = np.sort(np.random.default_rng(0).random(24))
Y = np.sin(2.5 * X) + np.random.default_rng(1).normal(0, 0.15, (2, X.size))
PROBLEMS = {
    "chain": sq.Problem(sq.Data(Y, X), [sq.Concave(), sq.Ordered(), sq.Bounded(upper=0.9)]),
    "slope": sq.Problem(sq.Data(Y[0], X), [sq.Slope(lower=-0.5, upper=1.5)]),
    "steps": sq.Problem(sq.Data(Y[1], X), [sq.Slope(lower=-0.5)]),
    "area": sq.Problem(sq.Data({"y": Y[0]}, X), [sq.Concave(), sq.curve("y").integral() == 0.5]),
    "gap": sq.Problem(
        sq.Data({"a": Y[0], "b": Y[1] + X}, X), [sq.Chain(), sq.Increasing(sq.curve("b") - sq.curve("a"))]
    ),
    "rough": sq.Problem(sq.Data(Y[0], X), [sq.Increasing()], penalty=sq.Roughness(1e-4)),
    "rises": sq.Problem(sq.Data(Y[0], X), [sq.Bounded(upper=2)], penalty=sq.TotalVariation(0.1)),
    "kinks": sq.Problem(sq.Data(Y[0], X), [sq.Increasing()], penalty=sq.TotalVariation(0.003, order=1)),
    "median": sq.Problem(
        sq.Data(np.resize(Y[1], 240) + np.sin(np.arange(240)) / 5, np.resize(X, 240)), [sq.Concave()], sq.Absolute()
    ),
}

# module, a piece of its source, the fault put in its place, and a problem that it spoils
FAULTS = [
    ("small", "not error > 1e-14", "not error > 1e+1", "chain"),
    ("small", "base = -limits[r], ", "base = 1e-7 - limits[r], ", "chain"),
    ("small", "gradient[at] += coefficient * duals[r]", "gradient[at] += coefficient * duals[r] + 1e-6", "slope"),
    ("small", "miss[r] = -inv_weight[r] * duals[r]", "miss[r] = -1.01 * inv_weight[r] * duals[r]", "chain"),
    ("knots", "gain > least * weight * left * right", "gain > 0.1 * weight * left * right", "chain"),
    ("knots", "-gain if flag == 1 else gain if flag == 2", "gain if flag == 1 else -gain if flag == 2", "chain"),
    ("knots", "level + slope * (own[i] - own[0])", "level + slope * (own[i] - own[0]) + 1e-7", "chain"),
    ("knots", "kept = min(max(duals[i], lows[piece]), highs[piece])", "kept = duals[i]", "steps"),
    ("knots", "if abs(height) > least * weight:", "if False:", "steps"),
    ("knots", "kept = min(max(duals[i], lows[piece]), highs[piece])", "kept = duals[i]", "rises"),
    ("knots", "dual += score[i + 1]", "dual += 0.99 * score[i + 1]", "rises"),
    ("knots", "dual += score[i + 1]", "dual += 0.99 * score[i + 1]", "gap"),
    ("knots", "- cost * per_x", "- 3 * cost * per_x", "kinks"),
    ("knots", "sign * (reached - spread), reached", "sign * (reached - spread) / 2, reached", "kinks"),
    ("small", "coefficient * (point[at] - base),", "coefficient * (point[at] - base) + 1e-8,", "rough"),
    (
        "small",
        "_add(gradient, lost, exact_terms, middle, -flow)",
        "_add(gradient, lost, terms, middle, 1e-7 - flow)",
        "rough",
    ),
    ("rows", "+= entries[at] - share", "+= entries[at] - share * 1.000001", "area"),
    ("rows", "coefficients[number, count - 1] += entries[at]\n", "pass\n", "area"),
    ("groups", "product + own * t", "product + own * t * 1.001", "chain"),
    ("groups", "strayed[i] = zone != ALONE and", "strayed[i] = False and", "median"),
    ("groups", "sums[group, 2] += w[i] * t\n", "sums[group, 2] += w[i] * t * 0.9\n", "median"),
]


def solved_with(name, old, new, problem, monkeypatch):
    monkeypatch.setattr(kernels, name, broken_copy(getattr(kernels, name), old, new))
    with np.errstate(all="ignore"):
        return PROBLEMS[problem].solve("knots", max_iter=12)


@pytest.mark.parametrize(("name", "old", "new", "problem"), FAULTS)
def test_a_broken_kernel_is_caught(name, old, new, problem, monkeypatch):
    PROBLEMS[problem].solve("knots", max_iter=12)
    with pytest.raises(sq.ConvergenceError):
        solved_with(name, old, new, problem, monkeypatch)


def test_a_broken_start_between_slopes_only_costs_rounds(monkeypatch):
    right = PROBLEMS["slope"].solve()
    fit = solved_with("slopes", "fit[i - 1] > high", "fit[i - 1] > high - 0.1", "slope", monkeypatch)
    assert fit.iterations > right.iterations
    np.testing.assert_allclose(fit.values, right.values, rtol=0, atol=1e-12)


def test_broken_normal_equations_only_cost_time(monkeypatch):
    y = np.resize(Y[:, ::3], (9, 8)) + np.sin(np.arange(72)).reshape(9, 8) / 9
    problem = sq.Problem(sq.Data(y, X[::3]), [sq.Chain(), sq.Concave()])
    right, copy = problem.solve("knots"), broken_copy(kernels.small, "row[k] -= share *", "row[k] += share *")
    honest, widths = kernels.small.advance, []

    def advance(*arguments):
        widths.append(arguments[4])
        return (copy.advance if arguments[4] else honest)(*arguments)

    monkeypatch.setattr(kernels.small, "advance", advance)
    np.testing.assert_allclose(problem.solve("knots").values, right.values, rtol=0, atol=1e-12)
    assert any(widths)


@pytest.mark.parametrize("name", ["rough", "rises", "kinks"])
@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_the_witness_for_one_strength_of_a_penalty_does_not_prove_another(name, factor):
    form = PROBLEMS[name]._form
    witness, other = optimum_of(form), form.with_lams(factor * form.penalty.lam)
    assert certify(form, witness.values, 1e-9, witness).ok and not certify(other, witness.values, 1e-9, witness).ok


def passes(constraints, witness, data=PROBLEMS["chain"].data):
    return certify(sq.Problem(data, constraints)._form, witness.values, 1e-9, witness).ok


@pytest.mark.parametrize(
    ("tight", "loose"),
    [
        (sq.Bounded(upper=0.8), sq.Bounded(upper=0.81)),
        (sq.Bounded(upper=0.8), sq.Increasing(between=(0, 0.2))),
        (sq.Ordered(gap=0.1), sq.Ordered(gap=0.09)),
        (sq.Ordered(gap=0.1), sq.Ordered(gap=0.1, between=(0, 0.2))),
        (sq.Slope(upper=1), sq.Slope(upper=1.01)),
        (sq.Increasing(), sq.Bounded(lower=-9)),
        (sq.curve(0).integral() <= 0.4, sq.curve(0).integral() <= 0.401),
        (sq.curve(0) + sq.curve(1) <= 1.5, sq.curve(0) + sq.curve(1) <= 1.501),
        ((sq.curve(0) + sq.curve(1)).derivative() <= 2, (sq.curve(0) + sq.curve(1)).derivative() <= 2.01),
        (sq.Straight(between=(0.2, 0.9)), sq.Bounded(lower=-9)),
    ],
    ids=repr,
)
def test_multipliers_count_only_where_their_limit_is_met(tight, loose):
    witness = optimum_of(sq.Problem(PROBLEMS["chain"].data, [sq.Concave(), tight])._form)
    assert isinstance(witness, Knots) and passes([sq.Concave(), tight], witness)
    assert not passes([sq.Concave(), loose], witness)


def test_huge_multipliers_that_cancel_hide_nothing():
    shape = [sq.Concave(), sq.Through(x=X[5], y=0.5)]
    witness = optimum_of(sq.Problem(PROBLEMS["chain"].data, shape)._form)
    cells, duals = witness.multipliers.bounds
    huge = Multipliers(bounds=(np.tile(cells, 3), np.concatenate((0 * duals + 1e30, duals, 0 * duals - 1e30))))
    assert passes(shape, witness) and not passes(shape, replace(witness, multipliers=huge))


def test_a_slope_that_near_ties_fix_is_left_to_the_reference():
    """The line through both points is level, though rounding would allow it any slope up to 1."""
    x = np.array([0, 0.3, 0.1 * 3, 0.6, 1])
    fit = sq.fit(0.5 + (x - 0.3) / 8, [sq.Straight(), sq.Through(x=x[1], y=0.5), sq.Through(x=x[2], y=0.5)], x=x)
    assert fit.backend == "qp"


def test_a_negative_multiplier_of_an_order_proves_nothing():
    def joined(*orders):
        return [sq.Concave(), *orders]

    witness = optimum_of(sq.Problem(PROBLEMS["chain"].data, joined(sq.Ordered(0, 1), sq.Ordered(1, 0)))._form)
    orders, columns, duals = witness.multipliers.orders
    assert set(orders) == {0, 1}
    wrong_sign = witness.multipliers._replace(orders=(0 * orders, columns, np.where(orders, -duals, duals)))
    assert not passes(joined(sq.Ordered(0, 1)), replace(witness, multipliers=wrong_sign))


@pytest.mark.parametrize("kept", [slice(1, None), slice(-1), slice(None, None, -1)])
def test_knots_that_miss_an_end_or_do_not_rise_prove_nothing(kept):
    witness = optimum_of(PROBLEMS["chain"]._form)
    broken = replace(witness, knots=witness.knots[kept].copy(), levels=witness.levels[kept].copy())
    assert not passes(PROBLEMS["chain"].constraints, broken)
