"""Terms, weights and checks mean the same whichever path solves the model."""

import pickle

import numpy as np
import pytest
from scipy.special import expit, logit

import shapeqp as sq
from shapeqp import Term
from shapeqp.estimators import AdditiveClassifier, AdditiveRegressor

RISING = [sq.Increasing()]


@pytest.mark.parametrize(("loss", "ratio"), [(sq.Binomial(), 16), (sq.Poisson(), 4)], ids=repr)
def test_a_lone_label_term_is_on_the_links_scale(loss, ratio):
    frame = {"arm": ["a", "b"], "y": [0.2, 0.8], "n": [10, 10]}
    fit = sq.Additive(frame, y="y", weights="n", terms=[Term("arm")], loss=loss).solve()
    assert fit["arm"]["b"] - fit["arm"]["a"] == pytest.approx(np.log(ratio))
    assert f"on the {loss.link} scale" in repr(fit)


@pytest.mark.parametrize(
    "term",
    [
        Term("a", RISING, basis=None),
        Term("a", [sq.Chain()], by="g", basis=None),
        Term("a", RISING),
        Term(("a", "b"), RISING, basis=None),
        Term("g"),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    ("loss", "inverse"), [(sq.Binomial(), expit), (sq.Poisson(), np.exp), (sq.Poisson("identity"), abs)]
)
def test_the_constant_and_a_lone_term_add_up_to_the_link_of_the_mean(term, loss, inverse, rng, tmp_path):
    a, b = rng.random((2, 80))
    frame = {"a": a, "b": b, "g": ["p", "q"] * 40, "y": 1.0 * (rng.random(80) < a)}
    fit = sq.Additive(frame, y="y", terms=[term], loss=loss).solve()
    fit.save(tmp_path / "fit.json")
    for copy in fit, sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        np.testing.assert_allclose(inverse(copy.constant + copy[term.column].fitted), fit.predict(frame), atol=1e-12)
        assert "Additive fit" in repr(copy)


def test_a_lone_isotonic_term_is_read_on_the_links_scale_throughout():
    frame = {"x": [0, 1, 2, 3, 4], "y": [0, 0, 0.25, 0.75, 1]}
    curve = sq.Additive(frame, y="y", terms=[Term("x", RISING, basis=None)], loss=sq.Binomial()).solve()["x"]
    np.testing.assert_allclose(curve.values, logit(frame["y"]))
    assert curve.predict(2.5) == 0 and curve.inverse(0) == 2.5 and curve.blocks.points.tolist() == [2, 1, 1, 1]
    assert curve.derivative([0.5, 2.5]).tolist() == [0, 2]


@pytest.mark.parametrize("loss", [sq.Binomial(), sq.Poisson()], ids=repr)
def test_trials_or_exposure_as_sample_weight_give_the_classical_error(loss):
    x = np.linspace(0, 1, 30)
    y = np.random.default_rng(0).binomial(200, expit(2 * x - 1)) / 200
    model = AdditiveRegressor([Term(0, [sq.Straight()])], loss=loss)
    mean = model.fit(x[:, None], y, sample_weight=np.full(30, 200)).predict(x[:, None])
    design, variance = np.c_[np.ones(30), x], mean * (1 - mean * (loss.link == "logit"))
    error = np.sqrt(np.linalg.inv(design.T @ (design * 200 * variance[:, None]))[1, 1])
    assert model.result_[0].standard_error == pytest.approx(error, rel=1e-6)


@pytest.mark.filterwarnings("ignore:separation")
@pytest.mark.parametrize("noise", [0, 0.2], ids=["separated", "overlapping"])
@pytest.mark.parametrize("terms", [[Term(0, [sq.Straight()])], [Term(0, RISING)], None], ids=repr)
@pytest.mark.parametrize("weight", [1 / 200, 1e-9, 7.5])
def test_equal_weights_of_any_scale_give_the_unweighted_classifier(weight, terms, noise, rng):
    X = np.c_[np.linspace(0, 1, 200), rng.random(200)]
    z = X[:, 0] + noise * rng.normal(size=200) > 0.8
    plain, weighted = (AdditiveClassifier(terms).fit(X, z, w) for w in (None, np.full(200, weight)))
    np.testing.assert_allclose(weighted.predict_proba(X), plain.predict_proba(X), atol=1e-6)
    assert noise or weighted.score(X, z) > 0.97


@pytest.mark.filterwarnings("ignore:separation")
def test_whole_weights_are_repeats_for_separated_classes_too(rng):
    X, w = rng.random((60, 2)), rng.integers(1, 4, 60)
    weighted = AdditiveClassifier().fit(X, z := X[:, 0] > 0.5, w)
    repeated = AdditiveClassifier().fit(X.repeat(w, axis=0), z.repeat(w))
    np.testing.assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-9)


def test_values_that_keep_the_constraints_have_no_violation():
    model = sq.Additive({"x": [0, 1, 2, 3], "y": [1.0, 3, 2, 4]}, y="y", terms=[Term("x", RISING, basis=None)])
    verdict = model.check([1, 2, 3, 4])
    assert verdict.violation == 0 and not verdict.ok
    assert model.check([1, 3, 2, 4]).violation == pytest.approx(0.5 / 3)


@pytest.mark.parametrize(
    ("loss", "inverse"), [(sq.Squared(), np.array), (sq.Absolute(), np.array), (sq.Binomial(), expit)]
)
@pytest.mark.parametrize(
    "terms",
    [
        [Term("a", RISING)],
        [Term("a", [sq.Chain()], by="g")],
        [Term(("a", "b"), RISING, basis=None)],
        [Term("a", RISING), Term("b", [sq.Convex()]), Term("g")],
        [Term("a", [sq.Chain()], by="g"), Term("b", [sq.Straight()])],
    ],
    ids=["curve", "curves", "isotonic surface", "sum", "sum with groups"],
)
def test_the_violation_tells_values_of_the_right_shape_from_others(terms, loss, inverse, rng):
    a, b = rng.integers(0, 12, (2, 150)) / 11
    frame = {"a": a, "b": b, "g": (g := rng.choice(["p", "q"], 150)), "y": 1.0 * (rng.random(150) < 0.3 + 0.4 * a)}
    model = sq.Additive(frame, y="y", terms=terms, loss=loss)
    steps = (a > 0.5) + 0.3 * (g == "q") * (terms[0].by is not None) + 0.2 * b * (len(terms) > 1)
    right, wrong = model.check(inverse(steps)), model.check(inverse(-steps))
    assert right.violation <= 1e-9 < 0.1 < right.gap and not right.ok
    assert wrong.violation > 0.05 and not wrong.ok


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", [sq.Squared(), sq.Poisson()], ids=repr)
@pytest.mark.parametrize("others", [[], [sq.Term("b")]], ids=len)
def test_groups_in_the_wrong_order_get_a_suggestion(others, loss):
    a, b = (rng := np.random.default_rng(0)).random((2, 200))
    group = rng.choice(["low", "high"], 200)
    frame = {"a": a, "b": b, "group": group, "y": rng.poisson(np.exp(1 + a + 0.2 * b + (group == "high")))}

    def solve(*order):
        terms = [sq.Term("a", sq.Chain(*order), by="group"), *others]
        return sq.Additive(frame, y="y", terms=terms, loss=loss).solve()

    solve("low", "high")
    with pytest.warns(UserWarning, match="did you mean 'low', 'high'"):
        solve("high", "low")
