"""Additive fits are the optima of the models that they state."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import shapeqp as sq
from tests.support.additive import optimum, random_model, table
from tests.support.seeds import seeds

pytestmark = pytest.mark.filterwarnings("ignore:the stated order")  # the data heed no constraint


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", seeds(60, 24))
def test_a_random_model_has_the_optimum_that_cvxpy_finds(seed):
    frame, terms, loss = random_model(seed)
    fit = sq.Additive(frame, y="y", terms=terms, loss=loss, weights="w").solve(verify=seed % 4 == 1)
    objective, means = optimum(frame, terms, loss)
    assert fit.objective == pytest.approx(objective, rel=1e-6)
    if not isinstance(loss, sq.Absolute | sq.Quantile):
        np.testing.assert_allclose(fit.fitted, means, atol=2e-3, rtol=0)
    np.testing.assert_array_equal(fit.predict(frame), fit.fitted)
    for term in terms:
        assert np.average(fit[term.column].fitted, weights=frame.w) == pytest.approx(0, abs=1e-12)


@pytest.fixture(scope="module")
def frame():
    frame, mean = table(rng := np.random.default_rng(1), 200)
    return frame.assign(y=rng.normal(mean, 0.3), hit=rng.random(200) < frame.a, count=rng.poisson(np.exp(mean)))


@pytest.mark.parametrize("basis", [sq.Spline(), None], ids=repr)
@pytest.mark.parametrize(
    ("y", "by", "constraints", "loss"),
    [
        ("y", None, [sq.Increasing(), sq.Bounded(upper=1)], sq.Squared()),
        ("y", None, [sq.Unimodal()], sq.Huber(0.5)),
        ("y", "group", [sq.Chain("r", "p", "q")], sq.Quantile(0.3)),
        ("hit", None, [sq.Increasing()], sq.Binomial()),
        ("count", "group", [sq.Straight(), sq.Ordered()], sq.Poisson()),
    ],
)
def test_a_model_with_one_term_equals_the_plain_problem(frame, y, by, constraints, loss, basis):
    term = sq.Term("a", constraints, by=by, basis=basis)
    fit = sq.Additive(frame, y=y, terms=[term], loss=loss, weights="w").solve()
    plain = sq.Problem(sq.Data.from_frame(frame, "a", y, by, "w"), constraints, loss, basis=basis).solve()
    assert fit.objective == pytest.approx(plain.objective, rel=1e-9)
    np.testing.assert_allclose(fit.fitted, plain.fitted, atol=1e-8)
    x = np.linspace(-1, 2, 50)
    np.testing.assert_allclose(fit.predict({"a": x, "group": "q"}), plain["q" if by else y].predict(x), atol=1e-8)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()], ids=repr)
def test_a_term_that_is_constant_changes_nothing(frame, loss):
    first = sq.Term("a", [sq.Chain()], by="group", basis=sq.Spline(5, lam=0.01))
    alone, both = (
        sq.Additive(frame, y="y", terms=terms, loss=loss).solve()
        for terms in ([first], [first, sq.Term("b", sq.Constant())])
    )
    assert both.objective == pytest.approx(alone.objective, rel=1e-9)


def test_a_free_peak_is_the_best_of_all_places(frame):
    def objective(mode):
        terms = [sq.Term("level", [sq.Unimodal(mode=mode)], basis=None), sq.Term("b", [sq.Straight()])]
        return sq.Additive(frame.assign(y=frame.y + 3 * np.cos(9 * frame.level)), y="y", terms=terms).solve().objective

    assert objective(None) == pytest.approx(min(map(objective, frame.level.unique())), rel=1e-10)


def test_terms_with_a_value_for_each_x_keep_their_shape_where_nothing_is_observed(frame):
    frame = frame[:80]
    terms = [sq.Term("a", [sq.Chain()], by="group", basis=None), sq.Term("b", [sq.Increasing()], basis=None)]
    fit = sq.Additive(frame, y="y", terms=terms, weights="w").solve()
    written = [sq.Term("a", [sq.Increasing(), sq.Ordered()], by="group", basis=None), terms[1]]
    assert fit.objective == pytest.approx(optimum(frame, written, sq.Squared())[0], rel=1e-6)
    assert min(np.diff(fit["a"].values, axis=axis).min() for axis in (0, 1)) >= -1e-12
    # The rule for unobserved cells is that of a plain fit.
    own = sq.Data.from_frame(frame.assign(own=fit["a"].fitted), "a", "own", "group")
    np.testing.assert_allclose(fit["a"].values, sq.fit(own, [sq.Chain()]).values, atol=1e-9)


@pytest.mark.parametrize("order", [[], [sq.Ordered()]])
def test_two_terms_may_have_the_same_groups(frame, order):
    terms = [sq.Term(name, order, by="group", basis=sq.Spline([0.5], lam=0.01)) for name in "ab"]
    fit = sq.Additive(frame, y="y", terms=terms, weights="w").solve()
    np.testing.assert_allclose(fit.fitted, optimum(frame, terms, sq.Squared())[1], atol=1e-3)
    assert np.isfinite(fit.interval().lower).all()


def test_through_sets_the_level_of_a_term_and_changes_no_mean(frame):
    free, tied = (
        sq.Additive(frame, y="y", terms=[sq.Term("level", own, basis=None), sq.Term("label")]).solve()
        for own in ([], [sq.Through(x=0, y=7)])
    )
    np.testing.assert_allclose(tied.fitted, free.fitted, atol=1e-9)
    assert tied["level"].predict(0) == 7


def test_two_bounds_limit_the_range_of_a_term(frame):
    terms = [sq.Term("a", [sq.Bounded(lower=0, upper=0.5)]), sq.Term("label")]
    values = sq.Additive(frame, y="y", terms=terms).solve()["a"].values
    assert 0 <= values.min() < 0.05 and 0.45 < values.max() <= 0.5


def test_labels_can_be_ordered_or_equated_by_name(frame):
    terms = [sq.Term("group", [sq.Ordered("q", "p", gap=0.1), sq.Equal("p", "r")]), sq.Term("a")]
    groups = sq.Additive(frame, y="y", terms=terms).solve()["group"]
    assert groups["p"] - groups["q"] == pytest.approx(0.1) and groups["r"] == pytest.approx(groups["p"])


@pytest.mark.parametrize("basis", [sq.Spline(), sq.Spline(lam=0), sq.Spline(degree=1), None], ids=repr)
def test_the_units_of_the_columns_do_not_matter(frame, basis):
    terms = [sq.Term("a", [sq.Concave()], basis=basis), sq.Term("b", [sq.Increasing()]), sq.Term("u", [sq.Straight()])]
    other = frame.assign(a=1e6 + 1e3 * frame.a, y=1e-9 * frame.y + 1e-5, w=1e20 * frame.w)
    other["u"] = pd.Timestamp("2026-01-01") + pd.to_timedelta(1000 * frame.u, "D")
    one, two = (sq.Additive(each, y="y", terms=terms, weights="w").solve() for each in (frame, other))
    np.testing.assert_allclose((two.fitted - 1e-5) * 1e9, one.fitted, atol=1e-6)
    assert two["u"].standard_error * 1e12 == pytest.approx(one["u"].standard_error, rel=1e-4)


def test_each_term_gets_its_own_smoothness():
    a, b, noise = (rng := np.random.default_rng(2)).random(3000), rng.random(3000), rng.normal(0, 0.3, 3000)
    fit = sq.Additive(
        {"a": a, "b": b, "y": np.sin(20 * a) + b + noise}, y="y", terms=[sq.Term("a"), sq.Term("b")]
    ).solve()
    assert np.std(fit["a"].fitted - np.sin(20 * a)) < 0.04 and np.std(fit["b"].fitted - b) < 0.015


def test_the_model_is_open_to_the_usual_checks(frame):
    model = sq.Additive(frame.assign(y=frame.y + 100), y="y", terms=[sq.Term("a", [sq.Concave()]), sq.Term("label")])
    fit, comparison = model.solve(), model.compare()
    assert model.explain().backend == fit.backend == "spline"
    assert comparison.ok and {row.backend for row in comparison} == {"spline", "qp", "osqp"}
    assert model.check(fit) and not model.check(fit.fitted + 1e-6) and not model.check(fit.fitted * np.nan)

    import cvxpy as cp

    qp = model.to_qp()
    z, finite = cp.Variable(qp.q.size), np.isfinite(qp.u)
    rows = [qp.A @ z >= qp.l.clip(-1e6), qp.A[finite] @ z <= qp.u[finite]]
    cp.Problem(cp.Minimize(qp.P.diagonal() @ z**2 / 2 + qp.q @ z), rows).solve("CLARABEL", max_threads=1)
    np.testing.assert_allclose(z.value[:200], fit.fitted, atol=2e-2)


def test_a_wrong_solution_is_not_certified(frame, monkeypatch):
    from shapeqp._backends import spline

    right = spline.minimise
    monkeypatch.setattr(spline, "minimise", lambda *a: (found := right(*a))._replace(point=found.point * (1 + 1e-6)))
    with pytest.raises(sq.ConvergenceError, match="NOT certified"):
        sq.Additive(frame, y="y", terms=[sq.Term("a"), sq.Term("label")]).solve("spline")


def test_block_diag_gets_a_sparse_block(frame, monkeypatch):
    """SciPy 1.18 warns when every block is dense. This holds older versions to the same rule."""
    calls = []
    monkeypatch.setattr(
        sparse, "block_diag", lambda *a, own=sparse.block_diag, **k: (calls.append(a[0]), own(*a, **k))[1]
    )
    sq.Additive(frame, y="y", terms=[sq.Term("a"), sq.Term("b")]).test({"a": [sq.Straight()]}, draws=9)
    assert calls and all(any(map(sparse.issparse, blocks)) for blocks in calls)
