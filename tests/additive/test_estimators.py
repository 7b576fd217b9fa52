import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from scipy.special import expit
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import shapeqp as sq
from shapeqp import Term
from shapeqp.estimators import AdditiveClassifier, AdditiveRegressor
from tests.support.additive import table

FRAME, MEAN = table(np.random.default_rng(0), 200)
Y = np.random.default_rng(1).normal(MEAN, 0.2)
KINDS = AdditiveRegressor, AdditiveClassifier


@pytest.mark.filterwarnings("ignore:(left out column|separation)")
@estimator_checks.parametrize_with_checks(
    [kind(terms) for kind in KINDS for terms in (None, [Term(0, sq.Increasing(), missing="level")])]
)
def test_scikit_learns_own_checks_pass(estimator, check):
    weighs_classes = isinstance(estimator, AdditiveClassifier) and "weight_equivalence" in check.func.__name__
    if weighs_classes and sklearn.__version__.startswith("1.6."):
        pytest.skip("this version makes y binary by its first row, so the two fits that it compares get different y")
    check(estimator)


@pytest.mark.filterwarnings("ignore:separation")
@pytest.mark.parametrize("kind", KINDS)
def test_column_names_are_checked_as_scikit_learn_does(kind):
    estimator_checks.check_dataframe_column_names_consistency(kind.__name__, kind([Term(0)]))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy])
def test_frames_and_arrays_give_the_fit_of_the_model(make):
    X, w = FRAME[["a", "group", "b", "label"]].rename(columns={"b": "y"}), FRAME.w / 2
    a, group, b, label = range(4) if make is pd.DataFrame.to_numpy else X.columns
    estimator = AdditiveRegressor([Term(a, sq.Concave(), by=group), Term(b, sq.Increasing()), Term(label)])
    terms = [Term("a", sq.Concave(), by="group"), Term("b", sq.Increasing()), Term("label")]
    expected = sq.Additive(FRAME.assign(y=Y), y="y", terms=terms, weights="w").solve().fitted
    np.testing.assert_allclose(estimator.fit(make(X), Y, w).predict(make(X)), expected, atol=1e-9)


@pytest.mark.parametrize(("kind", "y"), [(AdditiveRegressor, Y), (AdditiveClassifier, np.where(Y > 0.8, "yes", "no"))])
def test_a_grid_search_over_a_pipeline_finds_the_right_shape(kind, y):
    choices = [[Term(0, shape), Term(1)] for shape in (sq.Convex(), sq.Concave())]
    search = GridSearchCV(make_pipeline(StandardScaler(), kind()), {f"{kind.__name__.lower()}__terms": choices}, cv=3)
    assert search.fit(FRAME[["a", "b"]], y).best_index_ == 1


def test_an_ordered_column_keeps_its_order_and_an_unseen_label_is_named():
    estimator = AdditiveRegressor([Term("grade", sq.Increasing()), Term("label")]).fit(FRAME, Y)
    assert estimator.result_["grade"].x == ("low", "mid", "high", "top")
    with pytest.raises(sq.DataError, match="column 'label' has the label 'new'"):
        estimator.predict(FRAME.assign(label="new"))
    with pytest.raises(sq.DataError, match="column 'label' of X contains NaN"):
        estimator.predict(FRAME.assign(label=FRAME.label.mask(FRAME.index == 3)))


def test_separated_classes_get_finite_odds_and_a_warning():
    with pytest.warns(UserWarning, match="separation"):
        estimator = AdditiveClassifier([Term("a", sq.Increasing()), Term("b")]).fit(FRAME, FRAME.a > 0.5)
    assert estimator.score(FRAME, FRAME.a > 0.5) > 0.95 and estimator.predict_proba(FRAME).min() > 1e-4


def test_without_terms_a_redundant_column_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="left out column 'twice'"):
        estimator = AdditiveRegressor().fit(FRAME[["a", "label"]].assign(twice=2 * FRAME.a), Y)
    assert list(estimator.result_) == ["a", "label"]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy])
def test_missing_values_and_unseen_labels_are_taken_if_asked_for(make):
    X = FRAME[["a", "label"]].assign(a=FRAME.a.mask(FRAME.index % 5 == 0), label=FRAME.label.mask(FRAME.index < 9))
    names = range(2) if make is pd.DataFrame.to_numpy else X.columns
    estimator = AdditiveRegressor([Term(name, missing="level") for name in names], unseen="average")
    fit = sq.Additive(X.assign(y=Y), y="y", terms=[Term(name, missing="level") for name in X]).solve()
    new = X.assign(label=X.label.mask(X.index > 190, "new"))
    for rows in new, new[:1]:
        expected = fit.predict(rows, unseen="average")
        np.testing.assert_allclose(estimator.fit(make(X), Y).predict(make(rows)), expected, atol=1e-9)
    assert get_tags(estimator).input_tags.allow_nan and not get_tags(AdditiveRegressor()).input_tags.allow_nan
    with pytest.raises(ValueError, match=r'contains NaN.*missing="level"'):
        AdditiveRegressor([Term(name) for name in names]).fit(make(X), Y)


@pytest.mark.parametrize("terms", [[Term("a"), Term("label")], [Term("b", sq.Increasing(), basis=None)]], ids=repr)
def test_the_decision_function_is_the_log_odds(terms):
    estimator = AdditiveClassifier(terms).fit(FRAME, Y > 0.8)
    odds = estimator.decision_function(FRAME)
    assert np.isfinite(odds).all()
    np.testing.assert_allclose(expit(odds), estimator.predict_proba(FRAME)[:, 1])


def test_a_label_with_one_class_is_drawn_towards_the_overall_rate_and_leaves_the_others_alone():
    X, y = FRAME.assign(label=FRAME.label.mask(FRAME.index < 2, "rare")), (Y > 0.8) | (FRAME.index < 2)
    with pytest.warns(UserWarning, match="separation.*'rare'.*one more outcome"):
        rates = AdditiveClassifier([Term("label"), Term("group", sq.Constant())]).fit(X, y).predict_proba(X)[:, 1]
    np.testing.assert_allclose(rates[:2], (2 + y.mean()) / 3, rtol=1e-6)
    np.testing.assert_allclose(rates[2:], pd.Series(y).groupby(X.label).transform("mean")[2:], rtol=1e-6)


def test_a_redundant_column_is_left_out_once_if_the_classes_are_separated_too():
    with pytest.warns(UserWarning, match="left out|separation") as caught:
        AdditiveClassifier().fit(FRAME[["a", "b"]].assign(twice=2 * FRAME.a), FRAME.a > 0.5)
    assert [str(each.message)[:8] for each in caught] == ["left out", "separati"]
