"""Frames of every kind, rows that lack values, and errors that name the column."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import shapeqp as sq
from shapeqp import Term
from tests.support.additive import table

FRAME, MEAN = table(np.random.default_rng(0), 120)
FRAME["y"] = np.random.default_rng(1).normal(MEAN, 0.2)
TERMS = [Term("a", [sq.Concave()], by="group"), Term("b", [sq.Straight()]), Term("grade", [sq.Increasing()])]


def solve(frame=FRAME, terms=TERMS, **options):
    return sq.Additive(frame, y="y", terms=terms, **options).solve()


def as_polars(frame):
    grades = pl.Enum(list(frame.grade.cat.categories))
    return pl.from_pandas(frame.astype({"grade": object})).with_columns(pl.col("grade").cast(grades))


@pytest.mark.parametrize("convert", [as_polars, pa.table, dict, pd.DataFrame.convert_dtypes])
def test_every_kind_of_frame_gives_the_same_fit(convert):
    holes = FRAME.copy()
    holes.loc[3, "a"], holes.loc[5, "group"], holes.loc[8, "grade"], holes.loc[[3, 9], "y"] = (
        np.nan,
        None,
        np.nan,
        np.nan,
    )
    with pytest.warns(UserWarning, match=r"left out 4 rows of 120.*'y' \(2\).*'a' \(1\).*'group' \(1\).*'grade' \(1\)"):
        fit = solve(convert(holes))
    expected = solve(holes.dropna())
    assert np.flatnonzero(np.isnan(fit.fitted)).tolist() == [3, 5, 8, 9] and "116 rows (4 left out)" in repr(fit)
    np.testing.assert_array_equal(fit.fitted[~np.isnan(fit.fitted)], expected.fitted)
    np.testing.assert_array_equal(fit.predict(convert(holes)), expected.predict(holes))
    assert np.flatnonzero(np.isnan(fit.interval(convert(holes)).lower)).tolist() == [3, 5, 8]


def test_a_row_of_weight_0_is_only_predicted():
    frame = FRAME.assign(w=(FRAME.index >= 10) * 1.0, group=np.where(FRAME.index == 0, "a lone one", FRAME.group))
    fit = solve(frame, weights="w")
    np.testing.assert_allclose(fit.fitted[1:], solve(frame[10:]).predict(frame[1:]), atol=1e-12)
    assert np.isnan(fit.fitted[0]) and fit["a"].names == ("p", "q", "r")


LEFT_OUT = {"x": [1, 2, 3, 1, 2, 3, 2], "site": list("aaabbbc"), "y": [1, 2, 4, 2, 4, 5, 3], "w": [1] * 7}
SITES = {
    "labels": [Term("x", [sq.Straight()]), Term("site")],
    "by": [Term("x", [sq.Increasing()], by="site", basis=None)],
    "lines by": [Term("x", [sq.Straight()], by="site")],
}


def with_last(**values):
    return LEFT_OUT | {name: [*LEFT_OUT[name][:-1], value] for name, value in values.items()}


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    "last", [{"x": np.nan}, {"y": np.nan}, {"w": 0}, {"w": None}, {"y": None, "site": "0"}], ids=str
)
@pytest.mark.parametrize("terms", SITES.values(), ids=SITES)
def test_predict_takes_the_frame_that_was_fitted(terms, last, tmp_path):
    """The last row is left out, and it alone has its label."""
    (original := solve(frame := with_last(**last), terms, weights="w")).save(tmp_path / "fit.json")
    for fit in original, sq.load(tmp_path / "fit.json"):
        assert np.isnan(fit.fitted).tolist() == [False] * 6 + [True]
        for rows in frame, pd.DataFrame(frame)[["x", "site"]]:
            np.testing.assert_allclose(fit.predict(rows), fit.fitted)
            limits, own = fit.interval(rows), fit.interval()
            np.testing.assert_allclose([limits.lower, limits.upper], [own.lower, own.upper])
            assert np.isnan([limits.lower, limits.upper]).tolist() == [[False] * 6 + [True]] * 2
        with pytest.raises(sq.DataError, match=r"the label 'd', which the fit has not seen; it knows 'a', 'b'\."):
            fit.predict({"x": [np.nan, 1], "site": ["e", "d"]})


@pytest.mark.filterwarnings("ignore:left out")
def test_only_a_complete_row_needs_a_known_label_and_an_x_within_the_data():
    fit = solve(with_last(x=None), SITES["labels"])
    assert np.isnan(fit.predict({"x": [None, 99], "site": ["d", None]}, "raise")).all()
    with pytest.raises(sq.DataError, match="has the label 'c'"):
        fit.predict(LEFT_OUT)


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("terms", [[Term("x", [sq.Increasing()], basis=None)], [Term("x", sq.Straight()), Term("g")]])
def test_large_nullable_integers_keep_their_digits(terms, tmp_path):
    x = pd.array([None, 2**60, 2**60 + 1, 2**60 + 2, 2**60 + 3, None], "Int64")
    frame = pd.DataFrame({"x": x, "g": list("aababa"), "y": [9.0, 1, 2, 3, 4, 9]})
    (original := solve(frame, terms)).save(tmp_path / "fit.json")
    for fit in original, sq.load(tmp_path / "fit.json"):
        np.testing.assert_allclose([fit.fitted, fit.predict(frame)], [[np.nan, 1, 2, 3, 4, np.nan]] * 2)
        assert np.flatnonzero(np.isnan(fit.interval().lower)).tolist() == [0, 5]


def test_the_frame_is_neither_changed_nor_kept():
    frame = {name: FRAME[name].to_numpy().copy() for name in ("a", "b", "y")}
    fit = solve(frame, [Term("a"), Term("b")])
    before = fit.fitted, fit.residuals
    for column in frame.values():
        column[:] = 0
    np.testing.assert_array_equal((fit.fitted, fit.residuals), before)


SURFACE = ("u", "v")


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([Term("a"), Term("height")], "no column 'height'"),
        ([Term("a", by="plant")], "no column 'plant'"),
        ([Term("y")], "column 'y' is y"),
        ([], "terms is empty"),
        (["a"], "'a' is not a Term"),
        ([Term("a"), Term("a", sq.Convex())], "two terms in 'a' cannot be told apart"),
        ([Term("a"), Term("b"), Term("twice")], "terms 'a', 'twice' cannot be told apart"),
        ([Term("a", sq.Straight()), Term("b", sq.Straight()), Term("both", sq.Straight())], "'a', 'b', 'both' cannot"),
        ([Term("a", sq.Increasing(), basis=None), Term("twice", sq.Increasing(), basis=None)], "'a', 'twice' cannot"),
        ([Term("label"), Term("a"), Term("upper")], "'label', 'upper' cannot be told apart"),
        ([Term("a", by="group"), Term("group")], r"leave out Term\('group'\)"),
        ([Term("a", sq.Ordered(), by="group"), Term("b", by="group")], "'a' and 'b' both give each 'group' a level"),
        ([Term(SURFACE), Term("u")], r"\('u', 'v'\), 'u' cannot be told apart"),
        ([Term("a"), Term("one")], "column 'one' has one value"),
        ([Term("a"), Term("level", basis=sq.Spline(20, lam=0))], "do not determine term 'level'"),
        ([Term("a"), Term("wild")], r"column 'wild' is inf in row 7"),
        ([Term("label", sq.Increasing())], "column 'label' have none"),
        ([Term("grade", sq.Convex())], "column 'grade' holds labels"),
        ([Term("a"), Term("label", sq.Ordered("x", "t"))], "column 'label' has the label 't'"),
        ([Term("label", by="upper")], "no row has both 'y' and 'upper' = 'X'"),
        ([Term("a", sq.Ordered()), Term("b")], "term 'a': Ordered.. compares curves"),
        ([Term("a", sq.Chain("p", "s"), by="group"), Term("b")], "term 'a': .*no curve 's'"),
        ([Term(SURFACE, sq.Increasing("a"))], "names 'a', but the columns are 'u', 'v'"),
        ([Term(("u", "label"))], "column 'label' holds labels"),
    ],
)
def test_bad_input_names_the_column(terms, words):
    frame = FRAME.assign(twice=2 * FRAME.a + 1, both=FRAME.a - FRAME.b, upper=FRAME.label.str.upper(), one=1)
    with pytest.raises(sq.DataError, match=words):
        solve(frame.assign(wild=FRAME.b.mask(FRAME.index == 7, np.inf)), terms)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([Term(SURFACE, sq.Increasing(), basis=None), Term("a")], "must be the only term"),
        ([Term(SURFACE, sq.Increasing("u"), basis=None)], "'v' is not just that"),
        ([Term(SURFACE, [sq.Increasing(), sq.Convex()], basis=None)], "use a Spline"),
        ([Term(("a", "u", "v"))], "has two columns"),
        ([Term(SURFACE, by="group")], "cannot have by="),
        ([Term(SURFACE, sq.Bounded(lower=0, upper=1))], "cannot take Bounded"),
        ([Term(SURFACE, sq.Unimodal("u"))], "cannot take Unimodal"),
        ([Term("a", sq.Bounded(lower=0)), Term("b")], "would bound the term and not the sum"),
    ],
)
def test_what_cannot_be_done_right_says_what_would_work(terms, words):
    with pytest.raises(sq.UnsupportedError, match=words):
        solve(terms=terms)


def test_bad_weights_counts_and_empty_tables_are_refused():
    with pytest.raises(sq.DataError, match="column 'w' is -1 in row 0"):
        solve(FRAME.assign(w=-1), weights="w")
    with pytest.raises(sq.DataError, match=r"column 'y' is 2 in row 0.*proportion"):
        solve(FRAME.assign(y=2), loss=sq.Binomial())
    with pytest.raises(sq.DataError, match=r"no row is left to fit: .*'b' \(120\)"):
        solve(FRAME.assign(b=np.nan))
    with pytest.raises(sq.DataError, match="counts rows"):
        solve(FRAME.assign(w=FRAME.index), [Term("a", sq.PartialOrder(edges=[(0, 1)]))], weights="w")


def test_a_conflict_names_its_constraints_and_curve():
    with pytest.raises(sq.InfeasibleError, match=r"curve 'b' must.*Slope"):
        solve(terms=[Term("a"), Term("b", [sq.Decreasing(), sq.Slope(lower=1)])])


def test_separation_names_the_label():
    frame = FRAME.assign(y=(FRAME.index % 2) * (FRAME.label != "z"))
    with pytest.raises(sq.DataError, match=r"separation.*'label' = 'z'"):
        solve(frame, [Term("a"), Term("label")], loss=sq.Binomial())


def test_prediction_names_an_unseen_label_and_a_missing_column():
    fit = solve()
    with pytest.raises(sq.DataError, match=r"column 'group' has the label 's'.*it knows 'p', 'q', 'r'"):
        fit.predict(FRAME.assign(group="s"))
    with pytest.raises(sq.DataError, match="no column 'b'"):
        fit.predict(FRAME.drop(columns="b"))
    with pytest.raises(sq.DataError, match="column 'b' must hold real numbers"):
        fit.predict(FRAME.assign(b="wide"))


@pytest.mark.parametrize(
    "terms", [TERMS, [Term(SURFACE, sq.Increasing())], [Term(SURFACE, sq.Increasing(), basis=None)]]
)
def test_prediction_beyond_the_data_is_that_at_their_edge(terms):
    fit, names = solve(terms=terms), ["a", "b", "u", "v"]
    far, edge = (FRAME.assign(**values) for values in (dict.fromkeys(names, 1e300), FRAME[names].max()))
    np.testing.assert_array_equal(fit.predict(far), fit.predict(edge))
    assert np.isnan(fit.predict(far, outside="nan")).all()
    with pytest.raises(sq.DataError, match=r"term .*outside"):
        fit.predict(far, outside="raise")
