"""``subject`` and ``serial`` reach the form of every route, lined up with its rows."""

import pickle

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq

FRAME = pd.DataFrame(
    {
        "y": [1.0, 4.0, 2.0, 6.0, 5.0, 9.0],
        "a": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        "b": [0.0, 1.0, 1.0, 0.0, 2.0, 3.0],
        "arm": list("qpqpqp"),
        "rat": list("zzxxyy"),
        "day": pd.to_datetime("2026-01-01") + pd.to_timedelta([5, 0, 1, 1, 3, 2], "D"),
    }
)
SUBJECTS, TIMES = np.array([2, 2, 0, 0, 1, 1]), np.array([5, 0, 1, 1, 3, 2])
RISING = sq.Term("a", [sq.Increasing()], basis=None)
# The terms of each route, and the row of each of its observations.
ROUTES = {
    "one term": ([RISING], range(6)),
    "groups": ([sq.Term("a", [sq.Increasing()], by="arm", basis=None)], [1, 3, 5, 0, 2, 4]),
    "isotonic surface": ([sq.Term(["a", "b"], [sq.Increasing()], basis=None)], range(6)),
    "sum": ([sq.Term("a", [sq.Straight()]), sq.Term("b", [sq.Straight()])], range(6)),
}


def model(frame=FRAME, terms=RISING, **arguments):
    return sq.Additive(frame, **{"y": "y", "terms": terms, "subject": "rat", "serial": "day"} | arguments)


def assert_in_order(dependence, rows):
    np.testing.assert_array_equal(dependence.subjects, SUBJECTS[rows])
    np.testing.assert_array_equal(dependence.times, TIMES[rows])
    np.testing.assert_array_equal(dependence.sweeps, np.zeros(6))


@pytest.mark.parametrize(("terms", "rows"), ROUTES.values(), ids=ROUTES)
def test_every_route_keeps_the_dependence_through_pickles_and_files(terms, rows, tmp_path):
    stated = model(terms=terms)
    for form in stated._stated, stated._form, pickle.loads(pickle.dumps(stated))._stated:
        assert_in_order(form.dependence, rows)
    (fit := stated.solve()).save(tmp_path / "fit.json")
    for again in fit, sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert_in_order(again._records.dependence, range(6))
        if len(terms) == 1 and hasattr(effect := again._effects[0], "curves"):
            assert_in_order(effect.curves._sample.dependence, rows)
        np.testing.assert_allclose(again.predict(FRAME[["a", "b", "arm"]]), fit.fitted)
    assert model(terms=terms, subject=None, serial=None)._stated.dependence is None


def test_a_row_without_its_subject_or_time_is_left_out(tmp_path):
    frame = FRAME.assign(rat=["z", "z", None, "x", "y", "y"], day=[5, 0, 1, None, 3, 2])
    with pytest.warns(UserWarning, match=r"left out 2 rows of 6.*'rat' \(1\), column 'day' \(1\)"):
        stated = model(frame)
    stated.solve().save(tmp_path / "fit.json")
    for found in stated._stated.dependence, sq.load(tmp_path / "fit.json")._records.used.dependence:
        assert (found.subjects.tolist(), found.times.tolist()) == ([1, 1, 0, 0], [5, 0, 3, 2])


def test_an_offset_and_weights_keep_the_columns():
    found = model(FRAME.assign(w=[1, 1, 0, 0, 1, 1]), weights="w", offset="b")._stated.dependence
    assert (found.subjects.tolist(), found.times.tolist()) == ([1, 1, 0, 0], [5, 0, 3, 2])


def test_the_columns_may_be_those_of_terms():
    found = model(terms=[RISING, sq.Term("arm")], subject="arm", serial="a")._stated.dependence
    assert (found.subjects.tolist(), found.times.tolist()) == ([1, 0] * 3, FRAME["a"].tolist())
    assert model(subject="a", serial=None)._stated.dependence.subjects.tolist() == list(range(6))


def test_reprs_name_the_columns():
    assert repr(model()).endswith("subject='rat', serial='day')")
    assert "subject      column 'rat'\n  serial       along column 'day'" in repr(model().solve())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"serial": True}, 'as in serial="day"'),
        ({"serial": "rat"}, "numbers or dates, but column 'rat'"),
        ({"serial": "y"}, "'y' is y"),
        ({"subject": "y"}, "'y' is y"),
        ({"subject": "mouse"}, "no column 'mouse'"),
        ({"subject": FRAME["rat"]}, "subject must be the name of a column"),
        ({"frame": FRAME.assign(day=np.inf)}, "column 'day' is inf in row 0"),
    ],
)
def test_a_mistake_is_told_what_to_write(arguments, message):
    with pytest.raises(sq.DataError, match=message):
        model(**arguments)
