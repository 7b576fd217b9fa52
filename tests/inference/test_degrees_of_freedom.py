"""Under least squares the degrees of freedom are Σ ∂fᵢ/∂yᵢ, which is found here by moving each y in turn."""

import numpy as np
import pytest

import shapeqp as sq

a, b = sq.curve("a"), sq.curve("b")
SPLINE = sq.Spline(knots=4, lam=0.002)


def slopes_of(fitted, y, step=1e-4):
    """Each fitted value's derivative in its own y."""
    base = fitted(y)
    return np.array([(fitted(y + step * move)[at] - base[at]) / step for at, move in enumerate(np.eye(y.size))])


@pytest.mark.parametrize(
    ("constraints", "options"),
    [
        ([sq.Chain()], {}),
        ([sq.Chain(), sq.Bounded(lower=0.2, upper=0.9)], {}),
        ([sq.Chain(), sq.Concave()], {}),
        ([sq.Unimodal("a"), sq.Slope("b", lower=0, upper=1.5)], {}),
        ([sq.Increasing(b - a), a.integral() == 0.4], {}),
        ([sq.Ordered()], {"penalty": sq.Roughness(0.002)}),
        ([], {"penalty": sq.TotalVariation(0.3)}),
        ([], {"penalty": sq.TotalVariation(0.03, order=1)}),
        ([], {"basis": SPLINE}),
        ([sq.Chain(), sq.Concave(between=(0.33, 1))], {"basis": SPLINE}),
        ([sq.Periodic("a"), sq.Unimodal("b")], {"basis": SPLINE}),
    ],
    ids=repr,
)
def test_each_curve_has_the_sum_of_its_derivatives(constraints, options):
    random = np.random.default_rng(1)
    x, w, names = random.integers(0, 21, 22) / 20, random.uniform(0.5, 2, 22), np.repeat(["a", "b"], 11)
    y = np.sin(2 * x) + random.normal(0, 0.25, 22)

    def fit(y):
        frame = {"x": x, "y": y, "w": w, "curve": names}
        return sq.fit(sq.Data.from_frame(frame, x="x", y="y", curve="curve", weights="w"), constraints, **options)

    expected = slopes_of(lambda y: fit(y).fitted, y).reshape(2, -1).sum(axis=1)
    summary = fit(y).summary()
    np.testing.assert_allclose(summary.to_frame().degrees_of_freedom, expected, atol=1e-3)
    assert summary.degrees_of_freedom == pytest.approx(expected.sum(), abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        [sq.Term("u", [sq.Increasing()], basis=SPLINE), sq.Term("v", [sq.Convex()], basis=None), sq.Term("g")],
        [sq.Term("u", [sq.Bounded(lower=0, upper=0.5)], basis=SPLINE), sq.Term("v", [sq.Decreasing()], basis=None)],
        [sq.Term("u", by="g", basis=SPLINE), sq.Term("v", [sq.Straight()], by="g")],
        [sq.Term(("u", "v"), [sq.Increasing("u")], basis=sq.Spline(knots=1, degree=2, lam=0.01))],
        [sq.Term(("u", "v"), [sq.Increasing(), sq.Bounded(upper=1.0)], basis=None)],
        [sq.Term("u", [sq.Chain()], by="g", basis=SPLINE)],
    ],
    ids=repr,
)
def test_a_sum_has_the_sum_of_its_derivatives(terms):
    random = np.random.default_rng(2)
    frame = {"u": random.random(20), "v": random.integers(0, 7, 20) / 6, "g": np.resize(["a", "b"], 20)}
    y = np.sin(3 * frame["u"]) + frame["v"] ** 2 + random.normal(0, 0.2, 20)

    def fit(y):
        return sq.Additive(frame | {"y": y}, y="y", terms=terms).solve()

    expected = slopes_of(lambda y: fit(y).fitted, y).sum()
    assert fit(y).summary().degrees_of_freedom == pytest.approx(expected, abs=1e-3)


def test_a_penalised_family_has_the_sum_of_its_derivatives():
    x, exposure = np.linspace(0, 1, 12), np.resize([1.0, 3.0], 12)
    y = 1 + np.random.default_rng(0).poisson(4 + 9 * x**2) / exposure

    def fit(y):
        return sq.fit(y, [sq.Increasing()], x=x, weights=exposure, loss=sq.Poisson(), basis=sq.Spline(4, lam=0.05))

    expected = slopes_of(lambda y: fit(y).fitted, y).sum()
    assert fit(y).summary().degrees_of_freedom == pytest.approx(expected, abs=1e-3)


def test_crossed_random_terms_have_their_shares_of_the_hat_matrix():
    random = np.random.default_rng(3)
    frame = {"x": random.random(90), "few": random.integers(0, 5, 90), "many": random.integers(0, 20, 90)}
    y = (
        frame["x"]
        + random.normal(size=5)[frame["few"]]
        + random.normal(size=20)[frame["many"]]
        + random.normal(size=90)
    )
    terms = [sq.Term("many", random=True), sq.Term("x", [sq.Straight()]), sq.Term("few", random=True)]
    fit = sq.Additive(frame | {"y": y}, y="y", terms=terms).solve()
    summary = fit.summary()
    design = np.column_stack((np.ones(90), np.eye(20)[frame["many"]], frame["x"], np.eye(5)[frame["few"]]))
    many, few = (summary.dispersion / fit[column].standard_deviation ** 2 for column in ("many", "few"))
    gram, ridge = design.T @ design, np.diag([0, *[many] * 20, 0, *[few] * 5])
    expected = np.add.reduceat(np.linalg.solve(gram + ridge, gram).diagonal(), [0, 1, 21, 22])
    np.testing.assert_allclose(summary.to_frame().degrees_of_freedom, expected, rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_a_long_isotonic_fit_counts_its_blocks_and_a_convex_one_its_corners(scale):
    random = np.random.default_rng(4)
    x = np.sort(random.random(20_000))
    y = scale * (x**2 + random.normal(0, 0.1, x.size))
    rising, convex = (sq.fit(y, [shape], x=x) for shape in (sq.Increasing(), sq.Convex()))
    assert rising.summary().degrees_of_freedom == np.unique(rising.values).size
    kinks = np.diff(np.diff(convex.fitted) / np.diff(x)) > 1e-4 * scale
    assert convex.summary().degrees_of_freedom == pytest.approx(2 + kinks.sum())


def test_a_heavy_penalty_on_close_x_leaves_a_line():
    x = np.sort(np.random.default_rng(5).random(200))
    fit = sq.fit(np.sin(9 * x), x=x, penalty=sq.Roughness(1e6))
    assert fit.summary().degrees_of_freedom == pytest.approx(2, abs=1e-4)
