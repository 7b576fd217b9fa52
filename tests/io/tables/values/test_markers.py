"""Rows of numbers that are no readings get a note, and ordinary zeros and negative x get none."""

import re

import pytest

LONG = [f"{row / 2},{30 + row % 7},{9 + row % 3}.5\n" for row in range(1, 1500)]
MARKED = {
    "closing zeros": ("x,y\n1,7.5\n2,8.5\n3,9.5\n0,0\n", "5"),
    "several closing zeros": ("x,y\n0,0\n1,7.5\n2,8.5\n3,9.5\n0.0,0.0\n0,0\n", "6, 7"),
    "zeros after a counter": ("n,x,y\n1,30,7.5\n2,20,8.5\n3,10,9.5\n0,0,0\n", "5"),
    "zeros after a constant": ("x,p0,y\n30,99,7.5\n20,99,8.5\n10,99,9.5\n0,0,0\n", "5"),
    "zeros inside": ("x,y,z\n1,7.5,1\n2,8.5,2\n0,0,0\n3,9.5,1\n", "4"),
    "zeros after each branch": ("n,x,y\n1,1,7.5\n2,2,8.5\n3,3,9.5\n0,0,0\n" * 2, "5, 10"),
    "events": ("t,x,y\n-3,1,0\n0.5,30,9.9\n1.0,40,9.7\n-3,2,0\n1.5,35,9.1\n-1,50,0\n", "2, 5, 7"),
    "a code in every column": ("x,y\n1,9.9\n2,9.8\n-999,-999\n3,9.1\n4,8\n", "4"),
    "a closing event": ("x,n,y\n0.5,30,9.9\n1.0,40,9.7\n1.5,35,9.1\n-1,50,0\n", "5"),
    "one event in a long run": ("".join(["t,x,y\n", *LONG[:9], "-2,33,9.5\n", *LONG[9:]]), "11"),
}
CLEAN = {
    "a first row of zeros": "x,y\n0,0\n1,1.5\n2,2.5\n3,3.5\n",
    "y all zero": "x,y\n1,0\n2,0\n3,0\n0,0\n",
    "a control last": "x,y,n\n1,2,20\n2,5,20\n4,15,20\n0,0,20\n",
    "a dilution series and its control": "x,y\n1,1.5\n3,2.5\n10,5.5\n30,9.5\n0,0\n",
    "replicate controls last": "x,y\n1,2\n1,3\n2,5\n2,6\n0,0\n0,0\n",
    "doses that fall to 0": "x,y\n100,9.5\n10,5.5\n1,1.5\n0,0\n",
    "series that start from 0": "x,y\n" + "0,0\n1,1.5\n2,2.5\n3,3.5\n" * 3,
    "long series that start below 0": "x,y\n" + "".join(f"{x},{x + 1}\n" for x in range(-1, 40)) * 3,
    "a few rows out of order": "x,y\n1,1.5\n0,0\n2,3\n3,4.5\n",
    "a loop": "x,y\n0,0\n1,1.5\n2,2.5\n3,3.5\n2,2.9\n1,1.9\n0,0\n",
    "negative x": "x,y\n-2,0\n-1,0\n0,0\n1,1.5\n2,2.5\n3,3.5\n",
    "a sweep each way": "x,y\n1,1.5\n2,2.5\n3,3.5\n-1,0\n-2,0\n-3,0\n",
    "alternating signs": "x,y\n" + "".join(f"{x},1.5\n-{x},0\n" for x in range(1, 9)),
}


@pytest.mark.parametrize("name", MARKED)
def test_rows_that_may_be_markers_are_fitted_with_a_note(load_each, name):
    text, lines = MARKED[name]
    result = load_each(text)
    assert re.search(rf"codes on (line|row)s? {lines} are unlike", result.notes)
    assert len(result.y) == text.count("\n") - text.count("y")


@pytest.mark.parametrize("name", CLEAN)
def test_ordinary_zeros_and_negative_x_get_no_note(load, name):
    assert load(CLEAN[name]).notes == ""
