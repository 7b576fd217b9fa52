"""Expressions as constraints. The data are simulated, but for the paper's."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import shapeqp as sq
from tests.support.cases import shared_file
from tests.support.expressions import on_grid

a, b, c, f = sq.curve("a"), sq.curve("b"), sq.curve("c"), sq.curve()
X, FINE = np.linspace(0, 1, 30), np.linspace(0, 1, 3001)
BASES = pytest.mark.parametrize("basis", [None, sq.Spline()], ids=["grid", "spline"])


@pytest.fixture
def y(rng):
    return {name: np.sin(3 * X + k) + rng.normal(0, 0.2, X.size) for k, name in enumerate("abc")}


@pytest.fixture
def counts(rng):
    return {name: rng.poisson(3 + 9 * X) for name in "ab"}


@BASES
@pytest.mark.parametrize(
    ("written", "built_in"),
    [
        (f >= 0, sq.Bounded(lower=0)),
        (1 - 2 * a >= 0, sq.Bounded("a", upper=0.5)),
        (a <= b, sq.Ordered("a", "b")),
        (2 * a + 1 <= 2 * b, sq.Ordered("a", "b", gap=0.5)),
        (a == b, sq.Equal("a", "b")),
        (a.at(0) == 0, sq.Through("a", x=0, y=0)),
        (f.derivative() <= 1, sq.Slope(upper=1)),
        (f.derivative(2) <= 0, sq.Concave()),
        (sq.Decreasing(f.derivative(), between=(0.2, 0.7)), sq.Concave(between=(0.2, 0.7))),
        (sq.Chain(a, "b", c), sq.Chain()),
        (sq.Unimodal(2 * a), sq.Unimodal("a")),
    ],
    ids=repr,
)
def test_one_that_says_what_a_built_in_one_does_gets_its_backend(written, built_in, basis, y):
    own, expected = (sq.fit(y, [sq.Increasing(), each], x=X, basis=basis) for each in (written, built_in))
    assert own.backend == expected.backend != "qp"
    np.testing.assert_allclose(own.values, expected.values, atol=1e-9)


@BASES
@pytest.mark.parametrize(
    "shape",
    [
        lambda *curves: sq.Bounded(*curves, lower=np.sqrt, upper=X + 1),
        lambda *curves: sq.Through(*curves, x=0.123, y=1),
        lambda *curves: sq.Slope(*curves, lower=-1, upper=0.5),
        lambda *curves: sq.Unimodal(*curves, mode=0.6),
        lambda *curves: sq.SShaped(*curves, inflection=0.4),
        lambda *curves: sq.PartialOrder(*curves, edges=[(5, 25), (2, 29)]),
        lambda name: sq.Linear({name: np.ones(X.size)}, lower=50),
        sq.Constant,
        sq.Straight,
        sq.Convex,
        sq.Periodic,
    ],
)
def test_every_convex_shape_takes_an_expression(shape, basis, y):
    """With equal weights, the sum and the difference of two curves are fitted apart."""
    basis = basis and sq.Spline(knots=5, lam=1e-4)
    both = sq.fit({name: y[name] for name in "ab"}, [shape(a + b - 1)], x=X, basis=basis)
    alone = sq.fit({"sum": y["a"] + y["b"] - 1}, [shape("sum")], x=X, basis=basis)
    np.testing.assert_allclose(sum(both.fitted.values()) - 1, alone.fitted["sum"], atol=1e-8)


@BASES
def test_a_density_has_area_one_and_shares_add_up(basis, y):
    density = sq.fit(y["b"], [sq.Decreasing(), f >= 0, f.integral() == 1], x=X, basis=basis)
    assert integrate.quad(density.predict, 0, 1, points=X, limit=500)[0] == pytest.approx(1, abs=1e-8)
    shares = sq.fit(y, [a + b + c == 1, sq.Increasing("a"), sq.Decreasing("c")], x=X, basis=basis)
    np.testing.assert_allclose(sum(shares.predict(FINE).values()), 1, atol=1e-12)


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_derivatives_of_different_orders_and_numbers_hold_at_every_x(degree, y):
    known = [a.derivative() <= 0.5 * a, b >= b.at(0.33), c <= c.integral(0.2, 0.9) + 0.1, sq.Concave(a + c)]
    fit = sq.fit(y, known, x=X, basis=sq.Spline(degree=degree), verify=True)
    values, total = fit.predict(FINE), fit.predict(FINE)["a"] + fit.predict(FINE)["c"]
    slacks = [
        0.5 * values["a"] - fit["a"].derivative(FINE),
        values["b"] - fit["b"].predict(0.33),
        fit["c"].to_scipy().integrate(0.2, 0.9) + 0.1 - values["c"],
        -np.diff(total, 2),
    ]
    assert all(-1e-10 < each.min() < 0.01 for each in slacks)


def test_on_the_grid_they_hold_as_the_fit_is_read(y):
    fit = sq.fit(y, [a.derivative() <= 0.5 * a, b.derivative() == -b, c <= c.integral() + 0.1], x=X)
    assert -1e-10 < np.min(0.5 * fit["a"].values - fit["a"].derivative(X)) < 1e-10
    np.testing.assert_allclose(fit["b"].values, fit["b"].values[0] * (1 - X[1]) ** np.arange(30), atol=1e-12)
    assert fit["c"].values.max() == pytest.approx(np.trapezoid(fit["c"].values, X) + 0.1) and fit["b"].values[0] > 0.5


@BASES
def test_rows_that_say_the_same_but_for_rounding_add_nothing(basis, y):
    once = [b == 1.3 * a, c == 0.3 * b, a.integral(0, 0.4) == 0.1, a.integral(0.4) == 0.2]
    again = [c == 0.39 * a, (0.7 * a).integral() == 0.21]
    few, many = (sq.fit(y, known, x=X, basis=basis) for known in (once, once + again))
    np.testing.assert_allclose(many.values, few.values, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_third_derivative_on_the_papers_points(sign):
    table = pd.read_csv(shared_file("data/stress_strain.csv"))
    fit = sq.fit(table.slow, [sign * f.derivative(3) >= 0], x=table.strain)
    coarse = sign * on_grid(fit.x[::40], 3) @ fit.values[0, ::40]
    parabola = np.polyval(np.polyfit(table.strain, table.slow, 2), table.strain)
    assert fit.certificate.ok and coarse.min() > -1e-8 and fit.objective < np.sum((table.slow - parabola) ** 2)


def test_slight_breaches_that_add_up_are_seen():
    x = np.linspace(0, 1, 2000)
    assert sq.Problem(sq.Data(x, x), [f.derivative(3) >= 0]).check([x - 0.01 * x**3]).violation > 1e-5


@BASES
def test_in_log_x_areas_and_slopes_are_in_the_users_units(basis, y):
    known = [f.integral(2, 50) == 7, f.derivative().at(3) == 0.25]
    curve = sq.fit(y["a"], known, x=100**X, x_scale="log", basis=basis)[0]
    assert integrate.quad(curve.predict, 2, 50, points=curve.x[5:25], limit=500)[0] == pytest.approx(7, abs=1e-6)
    assert curve.derivative(3) == pytest.approx(0.25)


def test_dates_count_in_days_and_a_float32_end_is_within_the_data(y):
    days = np.datetime64("2026-01-01") + np.arange(30)
    fit = sq.fit(y["a"], [f.integral("2026-01-03", "2026-01-05") == 5], x=days)
    assert np.trapezoid(fit.fitted[2:5]) == pytest.approx(5)
    assert sq.fit([1, 2], [f.at(0.7) == 5], x=np.float32([0.1, 0.7])).fitted.tolist() == [1, 5]


@BASES
def test_under_a_link(basis, counts):
    low, high = sq.curve("a", scale="link"), sq.curve("b", scale="link")
    known = [high >= low + 0.3, low >= 1.5, a.at(0.77) <= 7, sq.Increasing(b), (high - low).integral() == 0.4]
    fit = sq.fit(counts, known, x=X, loss=sq.Poisson(), basis=basis)
    eta = np.log([*fit.predict(FINE).values()])
    assert np.diff(eta, axis=0).min() > 0.3 - 1e-9 and eta[0].min() > 1.5 - 1e-9 and fit["a"].predict(0.77) < 7 + 1e-8
    assert np.trapezoid(eta[1] - eta[0], FINE) == pytest.approx(0.4, abs=1e-5)
    assert sq.fit(counts, [sq.Increasing(f), a <= b, f >= 4], loss=sq.Poisson()).backend == "partition"


@pytest.mark.parametrize(
    "written", [a.integral() == 5, a + 1 <= b, b <= 2 * a, sq.Convex(a), a.derivative() <= 1], ids=repr
)
def test_under_a_link_the_mean_is_not_linear(written, counts):
    with pytest.raises(sq.UnsupportedError, match=r"scale='link'"):
        sq.fit(counts, [written], x=X, loss=sq.Poisson())
    assert sq.fit(counts, [written], x=X, loss=sq.Poisson("identity")).certificate.ok


@BASES
@pytest.mark.parametrize(
    "known",
    [
        [f >= 1, a.integral() == 0.5],
        [a >= b + 1, b >= a],
        [sq.Increasing(a - b), (a - b).at(0.13) >= 1, (a - b).at(0.9) <= 0],
        [a - a >= 1],
    ],
    ids=repr,
)
def test_a_conflict_names_them_as_written(known, basis, y):
    with pytest.raises(sq.InfeasibleError) as caught:
        sq.fit(y, [*known, c <= 2 * b + 9], x=X, basis=basis)
    assert set(caught.value.constraints) == set(known) and all(repr(each) in str(caught.value) for each in known)


@BASES
def test_binding_names_them_as_written(basis, y):
    known = [a.integral(0.5) == 0, b <= 0.5 * a, c.integral() <= 99]
    area, ratio = sq.fit(y, known, x=X, basis=basis).binding
    assert (area.constraint, area.kind, area.curves, area.x.tolist()) == (known[0], "expression", ("a",), [*X[14:]])
    assert repr(known[1]) in repr(ratio) and ratio.curves == ("a", "b")


@pytest.mark.parametrize(
    ("known", "more", "kind", "words"),
    [
        (sq.curve("aa") >= 0, {}, sq.DataError, "did you mean 'a'"),
        (a.at(2) == 0, {}, sq.DataError, r"beyond the data.*Through\(x=2"),
        (a.integral(-1, 1) == 0, {"basis": sq.Spline()}, sq.DataError, "leave that end out"),
        (sq.Increasing(a.at(0)), {}, sq.DataError, "use Bounded"),
        (sq.Unimodal(a - b), {}, sq.UnsupportedError, "give a mode"),
        (f.derivative(3) >= 1, {"basis": sq.Spline(degree=2)}, sq.UnsupportedError, r"Spline\(degree=3\)"),
        (f.derivative() == f, {"basis": sq.Spline()}, sq.UnsupportedError, "on the grid"),
        (f.derivative() <= 1, {"x": X + 1, "x_scale": "log"}, sq.UnsupportedError, "Slope"),
    ],
    ids=repr,
)
def test_what_cannot_be_done_says_what_can(known, more, kind, words, y):
    with pytest.raises(kind, match=words):
        sq.fit(y, [known], **{"x": X} | more)


def test_they_go_the_whole_way(y):
    problem = sq.Problem(sq.Data(y, X), [sq.Concave(b - a), a.integral() == 1, c.derivative(3) >= 1])
    fit, (exported, variables) = problem.solve(verify=True), problem.to_cvxpy()
    assert problem.compare()["osqp"].ok and repr(problem.constraints[0]) in str(problem.explain())
    assert exported.solve("CLARABEL") == pytest.approx(fit.objective, rel=1e-6)
    np.testing.assert_allclose(variables["c"].value, fit["c"].values, atol=1e-4)
    assert sq.fit_many([problem, problem])[1].objective == fit.objective
    np.testing.assert_allclose(fit.compact().predict(FINE)["a"], fit["a"].predict(FINE), atol=1e-9)


@pytest.mark.parametrize("level", [0, 1e5])
def test_unobserved_cells_are_filled_within_them(level, y):
    y = {name: level + np.where(np.arange(30) % 3 == k, np.nan, own) for k, (name, own) in enumerate(y.items())}
    fit = sq.fit(y, [sq.Concave(), a + 1.3 * b - c >= 1.3 * level + 0.5], x=X)
    assert np.min([1, 1.3, -1] @ fit.values) == pytest.approx(1.3 * level + 0.5, abs=1e-9)


def test_a_constraint_of_ones_own_may_list_them(y, tmp_path):
    class Density(sq.Constraint):
        def rows(self, grid):
            for own in map(sq.curve, grid.names):
                yield from (own >= 0, own.integral() == 1)

    sq.fit(y, [Density("b")], x=X, basis=sq.Spline()).save(tmp_path / "fit.json")
    fit = sq.load(tmp_path / "fit.json")
    assert fit["b"].to_scipy().integrate(0, 1) == pytest.approx(1, abs=1e-12) and "Density('b')" in repr(
        fit.binding[-1]
    )


def test_linear_rows_on_a_spline_hold_far_from_zero(y):
    fit = sq.fit(y["a"] + 100, [sq.Linear({0: np.ones(30)}, lower=3000, upper=3000)], x=X, basis=sq.Spline())
    assert fit.fitted.mean() == pytest.approx(100)


def test_a_name_beside_a_linear_predictor_is_still_bounded_on_the_mean(counts):
    fit = sq.fit(counts, [sq.Increasing(), sq.Bounded("a", sq.curve("b", scale="link"), upper=2)], loss=sq.Poisson())
    assert fit.values.max(axis=1) == pytest.approx([2, np.exp(2)])
