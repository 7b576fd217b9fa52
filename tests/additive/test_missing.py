"""Missing values with an effect of their own, and labels that a fit has not seen."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import shapeqp as sq
from shapeqp import Term
from tests.support.additive import optimum, table

WHOLE, MEAN = table(np.random.default_rng(0), 240)
WHOLE["day"] = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(240) % 37, "D")
GAPS = dict(
    zip(["a", "b", "label", "grade", "u", "day"], np.random.default_rng(1).random((6, 240)) < 0.15, strict=True)
)
FRAME = WHOLE.assign(
    **{name: WHOLE[name].mask(gaps) for name, gaps in GAPS.items()},
    y=np.random.default_rng(2).normal(MEAN + 2 * GAPS["a"] - 3 * GAPS["grade"], 0.2),
)
SPLINE = sq.Spline([0.3, 0.6], 3, 0.01)


def level(*arguments, **options):
    return Term(*arguments, missing="level", **options)


def solve(terms, frame=FRAME, **options):
    return sq.Additive(frame, y="y", terms=terms, **options).solve()


MODELS = {
    "a lone curve": [level("a", sq.Concave())],
    "lone labels": [level("grade", sq.Increasing())],
    "groups": [level("a", sq.Ordered("x", "y"), by="label"), level("day", basis=None)],
    "shared groups": [level("a", by="group"), level("b", sq.Straight(), by="group")],
    "labels by group": [level("label", by="group"), level("a", [sq.Increasing(), sq.Through(x=0.5, y=1)])],
    "a surface": [level(("u", "b"), sq.Increasing()), level("grade"), Term("group", random=True)],
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    return solve(MODELS[request.param], weights="w")


def test_lines_and_labels_get_the_classical_fit_and_limits():
    frame = FRAME.assign(y=np.random.default_rng(3).normal(GAPS["a"] + WHOLE.a))
    fit = solve([level("a", sq.Straight()), level("label")], frame)
    design = np.c_[frame.a.fillna(0), GAPS["a"], pd.get_dummies(frame.label, dummy_na=True)].astype(float)
    inverse = np.linalg.pinv(design)
    means, dof = design @ inverse @ frame.y, len(frame) - design.shape[1]
    reach = stats.t.ppf(0.975, dof) * np.linalg.norm(frame.y - means) / dof**0.5

    def limits(rows):
        return rows @ inverse @ frame.y + np.outer([-reach, reach], np.linalg.norm(rows @ inverse, axis=1))

    np.testing.assert_allclose(fit.fitted, means, atol=1e-9)
    found = fit.interval()
    np.testing.assert_allclose([found.lower, found.upper], limits(design), atol=1e-6)
    centre, found = design.mean(axis=0), fit["label"].interval()
    assert fit["label"].x == ("x", "y", "z", None)
    np.testing.assert_allclose(
        [found.lower, found.upper], limits(np.eye(6)[2:] - centre * (np.arange(6) > 1)), atol=1e-6
    )
    found, rows = fit["a"].interval([0.2, np.nan]), np.pad([[0.2, 0], [0, 1]] - centre[:2], [(0, 0), (0, 4)])
    np.testing.assert_allclose([found.lower, found.upper], limits(rows), atol=1e-6)
    found = fit.interval({"a": [0.2, None], "label": "new"}, unseen="average")
    rows = np.c_[[[0.2, 0], [0, 1]], [centre[2:]] * 2]
    np.testing.assert_allclose([found.lower, found.upper], limits(rows), atol=1e-6)
    assert "average" in found.method
    summary = fit.summary().to_frame().query("label == '(missing)'")
    rows = np.array([np.pad([0, 1] - centre[:2], (0, 4)), np.pad([0, 0, 0, 1] - centre[2:], (2, 0))])
    reaches = np.outer([-1, 1], stats.t.ppf(0.975, dof) * summary.standard_error)
    np.testing.assert_allclose(summary.estimate.values + reaches, limits(rows), atol=1e-6)
    assert fit.summary().degrees_of_freedom == pytest.approx(6)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Quantile(0.3), sq.Poisson()], ids=repr)
def test_the_constraints_hold_for_the_values_and_leave_the_missing_ones_free(loss):
    frame = FRAME.assign(y=np.random.default_rng(3).poisson(np.exp(FRAME.y / 2)))
    stated = [("a", sq.Increasing()), ("grade", sq.Increasing())]
    fit = solve([level(*each, basis=SPLINE) for each in stated], frame, loss=loss, weights="w")
    filled = frame.fillna({"a": frame.a.max(), "grade": "top"}).assign(no_a=GAPS["a"], no_grade=GAPS["grade"])
    filled = filled.astype({"no_a": str, "no_grade": str})
    best, _ = optimum(filled, [*(Term(*each, basis=SPLINE) for each in stated), Term("no_a"), Term("no_grade")], loss)
    assert fit.objective == pytest.approx(best, rel=1e-6) and fit.certificate.ok
    assert fit["grade"][None] < fit["grade"]["low"] and fit["a"].predict(np.nan) > fit["a"].predict(1)


def test_rows_that_lack_the_only_column_do_not_move_its_curve():
    term, present = ("a", sq.Concave()), FRAME[~GAPS["a"]]
    fit, without = solve(level(*term, basis=SPLINE)), solve(Term(*term, basis=SPLINE), present)
    np.testing.assert_allclose(fit.predict(present), without.fitted, atol=1e-7)
    np.testing.assert_allclose(fit.fitted[GAPS["a"]], FRAME.y[GAPS["a"]].mean())


def test_each_group_has_an_effect_of_its_own_and_so_has_a_missing_group():
    fit = solve(level("a", by="label"))
    lacking = FRAME[GAPS["a"] | GAPS["label"]]
    expected = lacking.groupby("label", dropna=False).y.transform("mean")
    np.testing.assert_allclose(fit.predict(lacking), expected)
    assert fit.constant + fit["a"].predict([np.nan])["y"] == pytest.approx(
        expected[lacking.label == "y"].iloc[:1].values
    )


def test_every_row_stays_and_the_terms_add_up_and_average_zero(fit):
    parts = np.array([fit[column].fitted for column in fit])
    np.testing.assert_allclose(fit.constant + parts.sum(axis=0), fit.fitted, atol=1e-12)
    np.testing.assert_allclose(fit.predict(pl.from_pandas(FRAME)), fit.fitted, atol=1e-12)
    centred = [not (term.random or sq.Through(x=0.5, y=1) in term.constraints) for term in fit.terms]
    np.testing.assert_allclose(parts[centred] @ FRAME.w, 0, atol=1e-9)
    limits = fit.interval()
    assert (limits.lower < fit.fitted).all() and (fit.fitted < limits.upper).all()
    assert "if missing" in repr(fit) and "(missing)" in repr(fit.summary())


def test_files_and_pickles_keep_the_effects(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    for again in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert again.terms == fit.terms
        np.testing.assert_array_equal(again.predict(FRAME), fit.predict(FRAME))
        np.testing.assert_array_equal(again.residuals, fit.residuals)


def test_a_null_speaks_of_the_values_that_are_present():
    frame = FRAME.assign(y=np.random.default_rng(3).normal(5 * GAPS["a"] + 2 * WHOLE.b))
    model = sq.Additive(frame, y="y", terms=[level("a"), level("b")])
    assert model.test({"a": sq.Constant()}, 99).pvalue > 0.1 and model.test({"b": sq.Constant()}, 99).pvalue < 0.03
    assert model.check(fit := model.solve(verify=True)).ok and not model.check(fit.fitted + GAPS["a"]).ok


@pytest.mark.parametrize("other", [level("v", sq.Straight()), Term("told")], ids=repr)
def test_rows_that_another_term_tells_apart_count_as_typical(other):
    frame = FRAME.assign(v=FRAME.v.mask(GAPS["a"]), told=GAPS["a"])
    fit = solve([other, level("a", sq.Straight())], frame)
    assert fit["a"].predict(np.nan) == pytest.approx(fit["a"].predict(frame.a.quantile(0.5, "higher")))
    np.testing.assert_allclose(fit.fitted[GAPS["a"]], frame.y[GAPS["a"]].mean())
    assert np.isfinite(fit.interval().upper).all()


def test_a_few_missing_values_with_one_outcome_count_as_typical():
    frame = WHOLE.assign(y=1.0 * (np.median(MEAN) < MEAN))
    frame = frame.assign(b=frame.b.mask(frame.index.isin(frame.index[frame.y == 1][:2])))
    fit = solve([level("b", sq.Straight()), Term("label")], frame, loss=sq.Binomial())
    filled = frame.fillna({"b": frame.b.quantile(0.5, "higher")})
    same = solve([Term("b", sq.Straight()), Term("label")], filled, loss=sq.Binomial())
    np.testing.assert_allclose(fit.fitted, same.fitted, atol=1e-7)
    assert fit.summary().aic == pytest.approx(same.summary().aic) and "count as its median" in " ".join(
        repr(fit.summary()).split()
    )


AVERAGED = {
    "a lone curve": ([level("a", sq.Increasing())], {"a": None}),
    "lone labels": ([Term("label")], {"label": "new"}),
    "a lone term by group": ([Term("a", by="group")], {"group": "new"}),
    "labels beside a curve": ([Term("a"), Term("label")], {"label": "new"}),
    "a term that is tied down": ([level("a", sq.Through(x=0.5, y=7)), Term("label")], {"a": None}),
    "labels within groups": ([Term("label", by="group"), Term("a")], {"label": "new"}),
    "an isotonic surface": ([Term(("a", "grade"), sq.Increasing(), basis=None)], {"grade": "new"}),
}


@pytest.mark.parametrize("name", AVERAGED)
def test_what_the_fit_has_not_seen_gets_the_average_of_its_term(name):
    terms, unseen = AVERAGED[name]
    fit = solve(terms, frame := WHOLE.assign(y=FRAME.y), weights="w")
    means = fit.predict(new := frame.assign(**unseen), unseen="average")
    assert np.average(means, weights=frame.w) == pytest.approx(np.average(fit.fitted, weights=frame.w))
    np.testing.assert_array_equal(fit.compact().predict(new, unseen="average"), means)
    if name != "an isotonic surface":
        limits = fit.interval(pd.concat([new[:2], frame[:2]]), unseen="average")
        assert (limits.lower[:2] < means[:2]).all() and (means[:2] < limits.upper[:2]).all()
        np.testing.assert_allclose(limits.upper[2:], fit.interval(frame[:2]).upper)


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("missing", ["drop", "level"])
def test_a_label_without_a_fitted_row_is_not_taken_for_a_missing_one(missing, tmp_path):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.label == "x"))
    solve([Term("label", missing=missing), Term("v")], frame).save(tmp_path / "fit.json")
    fit, rows = sq.load(tmp_path / "fit.json"), {"label": ["x", "y"], "v": 0.5}
    assert np.isnan(fit.predict(rows)).tolist() == [True, False]
    assert fit.predict(rows, unseen="average")[0] == pytest.approx(fit.constant + fit["v"].predict(0.5))
    assert fit["label"].predict("x", unseen="average") == pytest.approx(0)


def test_a_mistyped_label_or_column_gets_a_suggestion():
    fit = solve([level("grade"), Term("level")])
    for ask, guess in [
        (lambda: fit.predict({"grade": "Hihg", "level": 0}), "high"),
        (lambda: fit.predict({"Grade": "high", "level": 0}), "Grade"),
        (lambda: fit["grade"]["topp"], "top"),
        (lambda: fit["grad"], "grade"),
        (lambda: solve(Term("gruop")), "group"),
    ]:
        with pytest.raises(sq.DataError, match=f"did you mean '{guess}'"):
            ask()


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Term("a", missing="keep"), sq.DataError, '"drop" or "level"'),
        (lambda: level("label", random=True), sq.UnsupportedError, "fill the gaps with a label"),
        (lambda: solve(level(("a", "b"), sq.Increasing(), basis=None)), sq.UnsupportedError, "a Spline in two"),
        (lambda: solve(level("a", sq.Bounded(lower=0, upper=1))), sq.UnsupportedError, "would not hold for the fit"),
        (lambda: solve(level("a"), FRAME.assign(a=np.nan)), sq.DataError, "no row has a value of 'a'"),
        (lambda: solve(level("a", by="g"), FRAME.assign(g=GAPS["a"])), sq.DataError, "no row with 'g' = True"),
        (lambda: solve(Term("v")).predict(FRAME, unseen="zero"), sq.DataError, '"raise" or "average"'),
        (
            lambda: solve(level("a"), FRAME.assign(y=1.0 * (GAPS["a"] | GAPS["b"])), loss=sq.Binomial()),
            sq.DataError,
            "the missing values of term 'a'",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(build, error, message):
    with pytest.raises(error, match=message):
        build()
