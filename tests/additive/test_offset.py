"""A known part of the linear predictor."""

import numpy as np
import pytest

import shapeqp as sq
from tests.support.additive import optimum, table

MODELS = {
    "curve": [sq.Term("a", [sq.Increasing()], basis=None)],
    "spline": [sq.Term("a", [sq.Concave()], by="group", basis=sq.Spline(2, lam=0.01))],
    "labels": [sq.Term("label")],
    "isotonic surface": [sq.Term(("u", "v"), [sq.Increasing()], basis=None)],
    "sum": [sq.Term("a", [sq.Concave()], basis=sq.Spline(2, lam=0.01)), sq.Term("label")],
}


@pytest.fixture
def frame(rng):
    frame, mean = table(rng, 120)
    exposure = rng.uniform(5, 60, len(frame))
    return frame.assign(exposure=exposure, known=np.log(exposure), y=rng.poisson(exposure * np.exp(mean)))


@pytest.mark.parametrize("name", MODELS)
def test_a_log_exposure_gives_the_fit_of_the_rates_weighted_by_it(name, frame):
    fit = sq.Additive(frame, y="y", terms=MODELS[name], loss=sq.Poisson(), offset="known").solve()
    rates = frame.assign(y=frame.y / frame.exposure)
    same = sq.Additive(rates, y="y", terms=MODELS[name], loss=sq.Poisson(), weights="exposure").solve()
    assert fit.objective == pytest.approx(same.objective, rel=1e-9)
    np.testing.assert_allclose(fit.fitted, same.fitted * frame.exposure, rtol=1e-6)
    np.testing.assert_allclose(fit.predict(frame.assign(known=0.0)), same.fitted, rtol=1e-6)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Huber(3.0)], ids=repr)
@pytest.mark.parametrize("name", MODELS)
def test_under_a_loss_of_the_residual_it_is_taken_from_y(name, loss, frame):
    fit = sq.Additive(frame, y="y", terms=MODELS[name], loss=loss, offset="exposure").solve()
    same = sq.Additive(frame.assign(y=frame.y - frame.exposure), y="y", terms=MODELS[name], loss=loss).solve()
    np.testing.assert_allclose(fit.fitted, same.fitted + frame.exposure)
    if name == "sum":
        np.testing.assert_allclose(fit.interval().upper, same.interval().upper + frame.exposure)


def test_under_the_identity_link_the_mean_stays_in_its_range(rng):
    frame = {"label": ["a"] * 3 + ["b"] * 3, "y": [0, 0, 0, 5, 7, 9], "known": [1.0, 2.0, 3.0, 1.0, 1.0, 1.0]}
    fit = sq.Additive(frame, y="y", terms=sq.Term("label"), loss=sq.Poisson("identity"), offset="known").solve()
    np.testing.assert_allclose(fit.fitted, [0, 1, 2, 7, 7, 7], atol=1e-8)


def test_a_constant_offset_changes_only_the_constant(frame):
    terms = [sq.Term("b", [sq.Convex()], basis=sq.Spline([0.5], lam=0.01)), sq.Term("label")]
    fit = sq.Additive(
        frame.assign(known=7.0), y="y", terms=terms, loss=sq.Poisson(), weights="w", offset="known"
    ).solve()
    assert fit.objective == pytest.approx(optimum(frame, terms, sq.Poisson())[0], rel=1e-6)


@pytest.mark.parametrize("name", ["spline", "sum"])
def test_intervals_tests_and_checks_allow_for_it(name, frame):
    model = sq.Additive(frame, y="y", terms=MODELS[name], loss=sq.Poisson(), offset="known")
    fit = model.solve()
    once, twice = fit.interval(), fit.interval(frame.assign(known=frame.known + np.log(2)))
    np.testing.assert_allclose([twice.lower, twice.upper], [2 * once.lower, 2 * once.upper])
    assert model.test({"a": [sq.Constant()]}, draws=99).pvalue == 0.01
    assert model.check(fit).ok
    other = model.check(1.1 * fit.fitted)
    assert other.violation < 1e-8 < other.gap


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_fit_reads_it_too(name, frame, tmp_path):
    fit = sq.Additive(frame, y="y", terms=MODELS[name], loss=sq.Poisson(), offset="known").solve()
    fit.save(tmp_path / "fit.json")
    loaded, new = sq.load(tmp_path / "fit.json"), frame.assign(known=frame.known.where(frame.a > 0.5))
    np.testing.assert_array_equal(loaded.fitted, fit.fitted)
    np.testing.assert_array_equal(loaded.predict(new), np.where(frame.a > 0.5, fit.predict(frame), np.nan))
    with pytest.raises(sq.DataError, match="known"):
        loaded.predict(frame.drop(columns="known"))


def test_the_logarithm_of_no_exposure_is_refused_by_its_row(frame):
    frame.loc[4, "known"] = -np.inf
    with pytest.raises(sq.DataError, match="'known' is -inf in row 4"):
        sq.Additive(frame, y="y", terms=MODELS["sum"], loss=sq.Poisson(), offset="known")


def test_an_exposure_that_was_not_logged_is_refused(frame):
    with pytest.raises(sq.DataError, match="give its logarithm"):
        sq.Additive(
            frame.assign(known=10 * frame.exposure), y="y", terms=MODELS["sum"], loss=sq.Poisson(), offset="known"
        )
