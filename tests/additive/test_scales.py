"""Terms on a log or a logit scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit, logit

import shapeqp as sq
from shapeqp import Term

pytestmark = pytest.mark.filterwarnings("ignore:the residuals")  # some of the models leave much out

_rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"dose": np.exp(_rng.normal(0, 2, 200)), "p": expit(_rng.normal(0, 3, 200)), "u": _rng.random(200)}
)
FRAME["other"], FRAME["group"] = np.exp(_rng.normal(0, 1, 200)), _rng.choice(["a", "b"], 200)
FRAME["y"] = _rng.normal(np.tanh(np.log(FRAME.dose)) + 0.2 * logit(FRAME.p), 0.2)
CONTROLS = FRAME.assign(dose=FRAME.dose.mask(FRAME.index < 30, 0.0), p=FRAME.p.mask(FRAME.index % 20 == 0, 1.0))
NEW = FRAME.assign(dose=FRAME.dose[::-1].values * 2, p=FRAME.u)


def transformed(frame):
    return frame.assign(dose=np.log(frame.dose), other=np.log(frame.other), p=logit(frame.p))


def models(log, odds):
    return {
        "curves": [Term("dose", sq.Increasing(), x_scale=log), Term("p", sq.Straight(), x_scale=odds)],
        "one term": [Term("dose", sq.Increasing(), by="group", x_scale=log)],
        "a broken line": [
            Term("dose", sq.Straight(), x_scale=log),
            Term("p", sq.Increasing(), basis=None, x_scale=odds),
        ],
        "a surface": [Term(("dose", "other"), sq.Increasing("dose"), x_scale=log), Term("u")],
        "isotonic": [Term(("dose", "other"), sq.Increasing(), basis=None, x_scale=log)],
    }


SCALED, PLAIN = models("log", "logit"), models("linear", "linear")


def solve(frame, terms):
    return sq.Additive(frame, y="y", terms=terms).solve()


@pytest.mark.parametrize("name", SCALED)
def test_a_scale_gives_the_fit_of_the_transformed_column(name):
    fit, plain = solve(FRAME, SCALED[name]), solve(transformed(FRAME), PLAIN[name])
    for outside in "clip", "extend", "nan":
        np.testing.assert_allclose(fit.predict(NEW, outside), plain.predict(transformed(NEW), outside), atol=1e-6)
    if name != "isotonic":
        np.testing.assert_allclose(fit.interval(NEW).upper, plain.interval(transformed(NEW)).upper, atol=1e-4)
        at_zero = fit.interval(NEW[:1].assign(dose=0.0))
        assert at_zero.lower < at_zero.estimate <= at_zero.upper
    if name == "curves":
        assert fit["dose"].derivative(2.0) == pytest.approx(plain["dose"].derivative(np.log(2)) / 2)
        assert (fit["p"].slope, fit["p"].standard_error) == pytest.approx((plain["p"].slope, plain["p"].standard_error))
        assert fit["dose"].interval(2.0).lower == pytest.approx(plain["dose"].interval(np.log(2)).lower)
    with pytest.raises(sq.DataError, match="a log scale needs"):
        fit.predict(NEW.assign(dose=-1.0))


@pytest.mark.parametrize("name", SCALED)
def test_a_fit_with_controls_can_be_saved_made_compact_and_drawn(name, tmp_path):
    fit, rows = solve(CONTROLS, SCALED[name]), pd.concat([NEW, CONTROLS, NEW.assign(dose=1e-9)])
    for own in fit, fit.compact():
        own.save(tmp_path / "fit.json")
        for again in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(own)):
            assert again.terms == fit.terms
            np.testing.assert_allclose(again.predict(rows), fit.predict(rows), atol=1e-8)
    axes = fit.plot((figure := Figure()).subplots(1, len(fit)))
    figure.draw_without_rendering()
    assert "break" in {each.get_gid() for each in axes[0].get_children()} and fit.summary().degrees_of_freedom > 2


@pytest.mark.parametrize("others", [[], [Term("u", sq.Straight())]], ids=len)
def test_a_straight_term_does_not_reach_its_control(others):
    frame = CONTROLS.assign(y=np.random.default_rng(1).normal(np.log(FRAME.dose) * (CONTROLS.dose > 0), 0.2))
    fit = solve(frame, [Term("dose", sq.Straight(), x_scale="log"), *others])
    apart = frame.assign(dose=np.log(frame.dose.replace(0, 1)), control=frame.dose == 0)
    plain = solve(apart, [Term("dose", sq.Straight()), Term("control"), *others])
    np.testing.assert_allclose(fit.fitted, plain.fitted, atol=1e-7)
    assert fit["dose"].slope == pytest.approx(plain["dose"].slope)
    assert fit["dose"].standard_error == pytest.approx(plain["dose"].standard_error, rel=0.02)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Term("dose", x_scale="sqrt"), '"linear", "log" or "logit"'),
        (lambda: solve(FRAME, Term("group", x_scale="log")), "column 'group' holds labels"),
        (lambda: solve(FRAME.assign(p=-FRAME.p), Term("p", x_scale="log")), "column 'p' is -.* in row 0"),
        (lambda: solve(FRAME, Term("dose", x_scale="logit")), "needs probabilities"),
    ],
)
def test_a_column_that_has_no_place_on_the_scale_is_named(build, message):
    with pytest.raises(sq.DataError, match=message):
        build()
