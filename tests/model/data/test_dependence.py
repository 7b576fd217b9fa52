"""``subject`` and ``serial`` reach the sample and the form, lined up with the observations."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from shapeqp._model.data.data import sample_of

Y = [1.0, 3.0, 2.0, 5.0]
LONG = {"arm": list("baba"), "x": [2, 1, 1, 2], "y": Y, "rat": ["r", "q", "p", "r"]}


def subjects(data):
    return sample_of(data).dependence.subjects.tolist()


def polars(values, kind=None):
    pl = pytest.importorskip("polars")
    return pl.Series(values, dtype=kind and getattr(pl, kind))


CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "objects": lambda values: np.array(values, object),
    "pandas": pd.Series,
    "categorical": lambda values: pd.Categorical(values, sorted(set(values) - {None}, reverse=True)),
    "polars": polars,
    "arrow": lambda values: pytest.importorskip("pyarrow").array(values),
}


def test_independent_data_have_no_dependence():
    assert sample_of(data := sq.Data(Y)).dependence is None
    assert sq.Problem(data, [])._stated.dependence is None


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("labels", [list("cab"), [30, -1, 7], [2.5, 0.5, 1.0], ["10", "2", "9"]], ids=str)
def test_subjects_are_numbered_in_the_sorted_order_of_their_labels(container, labels):
    column = container([*labels, labels[0]])
    assert subjects(sq.Data(Y, subject=column)) == [2, 0, 1, 2]
    assert subjects(sq.Data.from_frame({"y": Y, "rat": column}, y="y", subject="rat")) == [2, 0, 1, 2]


def test_polars_categories_and_mixed_labels_are_subjects_too():
    assert subjects(sq.Data(Y, subject=pd.Series([12, "12b", 12, 3]))) == [1, 0, 1, 2]
    assert subjects(sq.Data(Y, subject=polars(list("cabc"), "Categorical"))) == [2, 0, 1, 2]


def test_long_integers_stay_apart_beside_a_missing_label():
    labels = [2**60, 2**60 + 1, 2**60, None]
    for column in labels, pd.array(labels, "Int64"), polars(labels):
        assert subjects(sq.Data([1, 2, 3, None], subject=column)) == [0, 1, 0, 0]


def test_subject_takes_the_forms_of_weights_and_is_shared_between_curves():
    y = [[1, 2], [3, 4]]
    assert subjects(sq.Data(y, subject=["b", "a"])) == [1, 0, 1, 0]
    assert subjects(sq.Data(y, subject=[["b", "a"], ["c", "b"]])) == [1, 0, 2, 1]
    assert subjects(sq.Data({"u": [1, 2], "v": [3]}, subject={"v": [7.0], "u": [9, 7]})) == [1, 0, 0]


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_only_an_observed_y_needs_a_label(container):
    labels = container(["b", None, "a", "c"])
    assert subjects(sq.Data([1, None, 2, 3], weights=[1, 1, 0, 1], subject=labels)) == [0, 0, 0, 1]
    with pytest.raises(sq.DataError, match="subject has no label in row 1"):
        sq.Data(Y, subject=labels)


def test_serial_gives_each_observation_its_position_and_curve():
    found = sample_of(sq.Data({"u": [1, 2, 3], "v": [4]}, {"u": [5, 2, 5], "v": [3]}, serial=True)).dependence
    assert (found.subjects, found.times.tolist(), found.sweeps.tolist()) == (None, [5, 2, 5, 3], [0, 0, 0, 1])
    days = np.array(["2026-01-04", "2026-01-01"], "M8[D]")
    assert sample_of(sq.Data([[1, 2], [3, 4]], days, serial=True)).dependence.times.tolist() == [3, 0, 3, 0]
    logs = sample_of(sq.Data([1, 2], [1, 10], x_scale="log", serial=True)).dependence.times
    np.testing.assert_allclose(logs, np.log([1, 10]))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_name_one_column_of_subjects(library):
    frame = pytest.importorskip(library).DataFrame(LONG | {"z": Y})
    assert subjects(sq.Data.from_frame(frame, "x", "y", "arm", subject="rat")) == [1, 2, 2, 0]
    assert subjects(sq.Data.from_frame(frame, "x", "y", "arm", subject="arm")) == [0, 0, 1, 1]
    wide = sq.Data.from_frame(frame, "x", ["y", "z"], subject="rat", serial=True)
    assert subjects(wide) == [2, 1, 0, 2] * 2
    assert repr(wide).endswith("2 grid points, 3 subjects, serial>")


def test_a_subclass_need_not_know_the_keywords():
    class Old(sq.Data):
        def __init__(self, y, x=None, weights=None):
            super().__init__(y, x, weights)

    assert type(Old.from_frame(LONG, "x", "y")) is Old


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sq.Data(Y, subject="rat"), "to name a column, use Data.from_frame"),
        (lambda: sq.Data(Y, subject=[1, 2]), "subject has 2 values, but curve 0 has 4"),
        (lambda: sq.Data(Y, subject=["a", "b", " ", "a"]), "no label in row 2"),
        (lambda: sq.Data(Y, subject=pd.Series([[1], [2], [1], [2]])), "one plain label"),
        (lambda: sq.Data({"u": Y, "v": Y}, subject={"u": Y}), "subject has no entry for curve 'v'"),
        (lambda: sq.Data(Y, serial="time"), "write serial=True"),
        (lambda: sq.Data.from_frame(LONG, "x", "y", serial="x"), "write serial=True"),
        (lambda: sq.Data.from_frame(LONG, "x", "y", subject="mouse"), "no column 'mouse'"),
        (lambda: sq.Data.from_frame(LONG, "x", "y", subject="y"), "'y' is y"),
        (lambda: sq.Data.from_frame(LONG, "x", "y", subject=True), "must name the column"),
        (lambda: sq.Data.from_frame(LONG | {"rat": [1, 2, 1, None]}, "x", "y", "arm", subject="rat"), "in row 3"),
        (lambda: sq.fit(sq.Data(Y), subject=Y), "y is a Data"),
        (lambda: sq.fit(sq.Data(Y), serial=True), "y is a Data"),
    ],
)
def test_a_mistake_is_told_what_to_write(call, message):
    with pytest.raises(sq.DataError, match=message):
        call()


def test_the_form_has_the_dependence_of_the_sample():
    data = sq.Data(Y, subject=list("abab"), serial=True)
    for basis in None, sq.Spline(1, lam=1.0):
        problem = sq.Problem(data, [sq.Increasing(), sq.Through(x=1.5, y=2.0)], basis=basis)
        assert problem._stated.dependence is problem._form.dependence is sample_of(data).dependence


def test_it_survives_pickling_threads_and_processes_but_not_compacting():
    fit = sq.fit(Y, [sq.Increasing()], subject=list("baab"), serial=True)
    problems = [sq.Problem(fit._data, [sq.Increasing()])] * 2
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = [*sq.fit_many(problems, threads=2), *sq.fit_many(problems, executor=pool)]
    for other in pickle.loads(pickle.dumps(fit)), *others:
        assert subjects(other._data) == [1, 0, 0, 1]
        assert other._sample.dependence.times.tolist() == [0, 1, 2, 3]
    assert fit.compact()._sample.dependence is None
