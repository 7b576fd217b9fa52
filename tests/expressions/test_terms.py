"""Expressions in the terms of an additive model. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shapeqp as sq
from shapeqp import Term
from tests.support.seeds import repeats

a, b, f = sq.curve("a"), sq.curve("b"), sq.curve()
FINE = np.linspace(0, 1, 1001)


def table(rng, rows=200):
    frame = pd.DataFrame(
        {"x": np.resize(np.linspace(0, 1, 21), rows), "z": rng.random(rows), "g": rng.choice(["a", "b"], rows)}
    )
    frame["k"] = rng.choice(["u", "v"], rows)
    mean = frame.x**2 * (1 + (frame.g == "b")) + frame.z + 0.5 * (frame.k == "v")
    return frame.assign(y=mean + rng.normal(0, 0.2, rows), n=rng.poisson(np.exp(mean)))


def three(estimate):
    return np.array([estimate.value, estimate.lower, estimate.upper])


@pytest.mark.parametrize("basis", [None, sq.Spline()])
def test_a_term_keeps_them_and_is_saved_with_them(basis, rng, tmp_path):
    known = [sq.Concave(b - a), b.derivative(3) <= 0, a.integral() == 2]
    terms = [Term("x", known, by="g", basis=basis), Term("z"), Term("k")]
    sq.Additive(table(rng), y="y", terms=terms).solve(verify=True).save(tmp_path / "fit.json")
    fit = sq.load(tmp_path / "fit.json")
    low, high = fit["x"].predict(FINE).values()
    assert fit.terms[0].constraints == tuple(known) and np.diff(high - low, 2).max() < 1e-10
    assert np.diff(high[::50], 3).max() < 1e-10 and np.trapezoid(low, FINE) == pytest.approx(2, abs=1e-5)
    np.testing.assert_allclose(three(fit["x"].estimate(a.integral())), 2, atol=1e-9)


def test_lines_and_labels_have_the_classical_limits(rng):
    frame = table(rng).assign(y=lambda own: own.z + rng.normal(size=200))
    fit = sq.Additive(frame, y="y", terms=[Term("z", sq.Straight()), Term("k")]).solve()
    design = np.column_stack((np.ones(200), frame.z, frame.k == "v"))
    estimates, squares = np.linalg.lstsq(design, frame.y)[:2]
    reach = stats.t.ppf(0.975, 197) * np.sqrt(squares / 197 * np.linalg.inv(design.T @ design).diagonal())
    found = fit["z"].estimate(f.derivative().at(0.5)), fit["k"].estimate(sq.curve("v") - sq.curve("u"))
    np.testing.assert_allclose([*map(three, found)], estimates[1:, None] + np.outer(reach[1:], [0, -1, 1]), rtol=1e-6)


def test_the_gap_between_groups_covers(rng):
    at, found = np.array([0.2, 0.5, 0.8]), []
    for _ in range(repeats(30, 12)):
        terms = [Term("x", sq.Chain(), by="g"), Term("z"), Term("k")]
        found.append(three(sq.Additive(table(rng), y="y", terms=terms).solve()["x"].estimate(b - a, at)) - at**2)
    errors, lower, upper = np.swapaxes(found, 0, 1)
    assert np.mean((lower <= 0) & (upper >= 0)) >= 0.92
    assert np.median(upper - lower) < 2.5 * 2 * np.quantile(np.abs(errors), 0.95)


@pytest.mark.parametrize(
    "stated",
    [
        {"terms": [Term("x", sq.Increasing())]},
        {"terms": [Term("x", sq.Increasing(), basis=None)]},
        {"terms": [Term("x", sq.Increasing())], "offset": "z"},
        {"terms": [Term("x", [sq.Increasing(), f.at(0) == 3]), Term("z")]},
    ],
)
@pytest.mark.filterwarnings("ignore:the residuals")
def test_an_interval_is_about_the_term_on_the_scale_of_the_link(stated, rng):
    term = sq.Additive(table(rng), y="n", loss=sq.Poisson(), **stated).solve()["x"]
    limits, general = term.interval([0.3, 0.7]), term.estimate(f + 0, [0.3, 0.7])
    np.testing.assert_allclose(limits.value, term.predict([0.3, 0.7]))
    assert (limits.lower < limits.value).all() and (limits.value < limits.upper).all()
    np.testing.assert_allclose(three(general), three(limits), atol=0.15)


def test_every_kind_of_term_has_an_interval(rng):
    frame = table(rng).assign(batch=rng.choice(list("pqrstu"), 200))
    fit = sq.Additive(frame, y="y", terms=[Term(("x", "z")), Term("k", by="g"), Term("batch", random=True)]).solve()
    surface, labels, batches = fit["x", "z"].interval(0.5, [0.2, 0.8]), fit["k"].interval(), fit["batch"].interval()
    for found, values in (
        (surface, fit["x", "z"].predict(0.5, [0.2, 0.8])),
        (labels, fit["k"].values),
        (batches, fit["batch"].values),
    ):
        np.testing.assert_allclose(found.value, values)
        assert (found.lower <= values).all() and (values <= found.upper).all() and (found.lower < found.upper).all()
    assert labels.to_frame()[["curve", "x"]].sum(axis=1).tolist() == ["au", "av", "bu", "bv"]


def test_a_null_may_say_that_curves_are_parallel(rng):
    model = sq.Additive(table(rng), y="y", terms=[Term("x", by="g"), Term("z"), Term("k")])
    assert model.test({"x": [sq.Constant(b - a)]}, draws=99).pvalue == 0.01


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([Term("x", f.integral() >= 3), Term("z")], "the constant makes up"),
        ([Term(("x", "z"), f >= 0)], "one column of numbers"),
        ([Term("k", sq.Ordered(sq.curve("u"), "v")), Term("z")], "names of columns or labels"),
    ],
)
def test_what_a_term_cannot_take_is_refused(terms, words, rng):
    with pytest.raises(sq.UnsupportedError, match=words):
        sq.Additive(table(rng), y="y", terms=terms)


def test_terms_that_share_their_groups_have_slopes_but_no_gap(rng):
    fit = sq.Additive(table(rng), y="y", terms=[Term("x", by="g"), Term("z", by="g"), Term("k")]).solve()
    rise, limits = fit["x"].estimate((b - a).at(1) - (b - a).at(0)), fit["z"].interval([0.1, 0.9])
    assert rise.lower < 1 < rise.upper < rise.lower + 1
    assert (
        np.min([limits.value - limits.lower, limits.upper - limits.value]) > 0.01
        and np.max(limits.upper - limits.lower) < 0.3
    )
    with pytest.raises(sq.UnsupportedError, match="cannot be told apart"):
        fit["x"].estimate(b - a)
