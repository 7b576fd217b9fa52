import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import shapeqp as sq
from shapeqp.estimators import ShapeRegressor

RNG = np.random.default_rng(0)
X = RNG.uniform(size=(60, 2))
Y = X[:, 1] + RNG.normal(0, 0.1, 60)
WEIGHTS = RNG.uniform(0.5, 2, 60)
# Ordered, the curves pool at x = 1: "high" has 2 there and "low" has 4.
TABLE = {"note": list("wxyz"), "dose": [1, 0, 0, 1], "arm": ["low", "high", "low", "high"]}
RESPONSE, POOLED = [4.0, 2.0, 1.0, 2.0], [3.0, 2.0, 1.0, 3.0]


@estimator_checks.parametrize_with_checks(
    [ShapeRegressor(), ShapeRegressor([sq.Decreasing()], loss=sq.Huber(1)), ShapeRegressor([sq.Convex()])]
)
def test_scikit_learns_own_checks_pass(estimator, check):
    check(estimator)


def test_column_names_are_checked_as_scikit_learn_does():
    estimator_checks.check_dataframe_column_names_consistency("ShapeRegressor", ShapeRegressor())


def test_the_default_is_weighted_isotonic_regression():
    at = np.linspace(-1, 2, 50)
    theirs = IsotonicRegression(out_of_bounds="clip").fit(X[:, 1], Y, WEIGHTS)
    ours = ShapeRegressor(x_column=-1).fit(X, Y, WEIGHTS)
    np.testing.assert_allclose(ours.predict(np.c_[at, at]), theirs.predict(at), rtol=1e-13)
    assert ours.result_.fitted.tolist() == ours.predict(X).tolist()


@pytest.mark.parametrize(
    "make",
    [pd.DataFrame, pl.DataFrame, lambda t: pd.DataFrame(t).to_numpy(), lambda t: list(zip(*t.values(), strict=True))],
)
def test_each_row_is_predicted_from_its_own_curve(make):
    model = ShapeRegressor(sq.Chain("low", "high"), x_column=1, curve_column=2).fit(make(TABLE), RESPONSE)
    assert model.predict(make(TABLE)).tolist() == model.result_.fitted.tolist() == POOLED


def test_columns_go_by_name_and_curves_by_category():
    frame = pd.DataFrame(TABLE, index=[9, 9, 2, 0]).astype({"arm": pd.CategoricalDtype(["low", "high"])})
    model = ShapeRegressor(sq.Chain(), x_column="dose", curve_column="arm").fit(frame, pd.Series(RESPONSE))
    assert model.predict(frame).tolist() == POOLED
    with pytest.raises(sq.DataError, match="no curve 'other'"):
        model.predict(frame.assign(arm="other"))


@pytest.mark.parametrize("x", [np.datetime64("2026-01-01", "ns") + np.arange(3), 2**60 + np.arange(3)])
def test_dates_and_huge_integers_keep_every_digit(x):
    for table in x[:, None], pd.DataFrame({"x": x}):
        assert ShapeRegressor().fit(table, [1, 2, 3]).predict(table).tolist() == [1, 2, 3]


def test_settings_reach_the_solve_and_the_prediction():
    model = ShapeRegressor([], penalty=sq.Roughness(0), backend="qp", tol=1e-7, kind="step", outside="nan")
    result = model.fit([[0], [1]], [2, 1]).result_
    assert (result.backend, result.certificate.tol, result.penalty) == ("qp", 1e-7, sq.Roughness(0))
    np.testing.assert_allclose(model.predict([[0.5], [3]]), [2, np.nan], rtol=1e-9)


def test_a_search_over_a_weighted_pipeline_finds_the_true_shape():
    grid = {"shaperegressor__constraints": [[sq.Decreasing()], [sq.Increasing()]], "shaperegressor__x_column": [0, 1]}
    search = GridSearchCV(make_pipeline(StandardScaler(), ShapeRegressor()), grid, cv=KFold(3), error_score="raise")
    search.fit(X, Y, shaperegressor__sample_weight=WEIGHTS)
    assert list(search.best_params_.values()) == [[sq.Increasing()], 1]
    expected = sq.fit(Y, [sq.Increasing()], x=X[:, 1], weights=WEIGHTS).fitted
    np.testing.assert_allclose(search.predict(X), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"x_column": 2}, "X has 2 feature"),
        ({"x_column": "dose"}, "no column names"),
        ({"x_column": 0.5}, "position or name"),
        ({"curve_column": 0}, "both column 0"),
        ({"kind": "cubic"}, "kind must be"),
        ({"constraints": sq.Increasing}, "is a class"),
    ],
)
def test_a_wrong_setting_is_named_when_fitting(settings, cause):
    with pytest.raises(sq.DataError, match=cause):
        ShapeRegressor(**settings).fit(X, Y)


def test_without_scikit_learn_the_import_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import shapeqp.estimators"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install scikit-learn" in result.stderr


def test_rows_of_weight_zero_are_left_out_unless_a_constraint_counts_rows():
    rows, y, weights = [[2], [1], [0]], [4.0, 9.0, 0.0], [1, 0, 1]
    assert ShapeRegressor().fit(rows, y, weights).result_.fitted.tolist() == [4, 0]
    assert ShapeRegressor(sq.Bounded(lower=[0, 3, 0])).fit(rows, y, weights).result_.fitted.tolist() == [4, 3, 0]
