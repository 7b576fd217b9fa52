"""A column of subjects in a table."""

import pytest

import shapeqp as sq
from shapeqp._model.data.data import sample_of

pytestmark = pytest.mark.filterwarnings("ignore:column 'y' has no value", "ignore:.*taken as replicates")


@pytest.fixture
def subjects(tmp_path):
    def subjects(text, **arguments):
        (tmp_path / "t.csv").write_text(text)
        data = sq.read_data(tmp_path / "t.csv", **{"x": "x", "y": "y", "subject": "rat"} | arguments)
        return sample_of(data).dependence.subjects.tolist()

    return subjects


def test_a_wide_table_has_one_column_for_all_curves_and_replicates(subjects):
    assert subjects("rat,x,y,z\n10,1,1,2\n9,2,3,4\n", y=["y", "z"]) == [1, 0, 1, 0]
    assert subjects("rat,x,y,y\nb,1,1,2\na,2,3,4\n") == [1, 1, 0, 0]


def test_the_subject_may_be_the_curve_or_x(subjects):
    text = "c,x,y,rat\nv,2,1,p\nu,1,2,q\nv,1,3,q\n"
    assert subjects(text, curve="c") == [1, 0, 1]
    assert subjects(text, curve="c", subject="c") == [0, 1, 1]
    assert subjects(text, subject="x") == [1, 0, 0]


@pytest.mark.parametrize("cell", ["", "NA"])
def test_only_an_observed_y_needs_a_subject(subjects, cell):
    assert subjects(f"x,y,rat\n1,1,b\n2,,{cell}\n3,2,a\n") == [1, 0, 0]
    assert subjects(f"x,y,w,rat\n1,1,1,b\n2,5,0,{cell}\n3,2,1,a\n", weights="w") == [1, 0, 0]
    with pytest.raises(sq.DataError, match=r"line 3, column 'rat': .* names no subject.*fill_down=True"):
        subjects(f"x,y,rat\n1,1,b\n2,5,{cell}\n3,2,a\n")


def test_a_subject_that_is_written_once_is_filled_down(subjects):
    assert subjects("rat,x,y\nb,1,1\n,2,2\na,1,3\n,2,4\n", fill_down=True) == [1, 1, 0, 0]


def test_a_mistake_is_told_what_to_write(subjects):
    with pytest.raises(sq.DataError, match="given as subject, so leave it out of y"):
        subjects("x,y\n1,2\n", subject="y")
    with pytest.raises(sq.DataError, match="write serial=True"):
        subjects("x,y\n1,2\n", serial="x")
