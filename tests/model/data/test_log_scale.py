"""A fit with ``x_scale="log"`` is the fit in log x, told in the user's units."""

import pickle

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq

DOSES = np.geomspace(1e-3, 1e3, 25)
CASES = {
    "chain": lambda at: [sq.Chain()],
    "concave": lambda at: [sq.Concave(), sq.Ordered()],
    "slope": lambda at: [sq.Slope(lower=0, upper=0.1, between=(at(0.02), None))],
    "through": lambda at: [sq.Convex(), sq.Through(x=at(1e-4), y=0)],
    "s-shaped": lambda at: [sq.SShaped(inflection=at(1.5))],
}


@pytest.mark.parametrize("own_x", [False, True])
@pytest.mark.parametrize("penalty", [None, sq.Roughness(0.5)])
@pytest.mark.parametrize("case", CASES)
def test_it_is_the_fit_in_log_x(case, penalty, own_x, rng, tmp_path):
    x = np.array([DOSES, DOSES * (1 + own_x)])
    y, new = x / (1 + x) + rng.normal(0, 0.1, x.shape), np.geomspace(1e-5, 1e5, 41)
    fit = sq.fit(y, CASES[case](float), x=x, x_scale="log", penalty=penalty)
    plain = sq.fit(y, CASES[case](np.log), x=np.log(x), penalty=penalty)
    fit.save(tmp_path / "fit.json")
    for ours in fit, sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert set(x.flat) <= set(ours.x)
        np.testing.assert_allclose(ours.predict(new), plain.predict(np.log(new)), atol=1e-9)
        np.testing.assert_allclose(ours.values, plain.values, atol=1e-9)
        np.testing.assert_allclose(ours.smooth().predict(new), plain.smooth().predict(np.log(new)), atol=1e-9)
    assert fit.objective == pytest.approx(plain.objective)


def test_distinct_x_with_one_logarithm_stay_distinct():
    x = np.array([1, 1e100, np.nextafter(1e100, np.inf), 1e200])
    assert sq.fit([0, 1, 2, 3], [sq.Increasing()], x=x, x_scale="log").predict(x).tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(
        sq.fit([0, 1, 2, 3], [sq.Concave()], x=x, x_scale="log").fitted, [0, 1.5, 1.5, 3], 0, 1e-9
    )


def test_a_zero_dose_is_refused_with_advice(tmp_path):
    fit = sq.fit([1, 2], x=[1, 2], x_scale="log")
    (tmp_path / "plate.csv").write_text("dose,y\n1,1\n0,2\n")
    for call, place in [
        (lambda: sq.Data([1, 2], [1, 0], x_scale="log"), "x is 0 at position 1"),
        (lambda: sq.Data.from_frame(pd.DataFrame({"x": [-1, 1], "y": 1}), "x", "y", x_scale="log"), "x is -1"),
        (lambda: sq.read_data(tmp_path / "plate.csv", x="dose", y="y", x_scale="log"), "line 3"),
        (lambda: sq.fit([1, 2], [sq.Through(x=0, y=0)], x=[1, 2], x_scale="log"), "x of Through is 0"),
        (lambda: fit.predict(0), "x is 0"),
    ]:
        with pytest.raises(sq.DataError, match=f"{place}.*zero-dose control"):
            call()
    assert np.isnan(fit.predict([0, -1], outside="nan")).all()


@pytest.mark.parametrize(
    ("x", "scale", "message"),
    [(None, "log", "needs x"), (np.arange(2).astype("M8[D]"), "log", "needs numbers"), ([1, 2], "ln", '"linear" or')],
)
def test_other_x_without_a_logarithm_are_refused(x, scale, message):
    with pytest.raises(sq.DataError, match=message):
        sq.Data([1, 2], x, x_scale=scale)
