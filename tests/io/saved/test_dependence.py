"""Subjects and serial noise in a saved fit."""

import json

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._io.saved import envelope

FRAME = {"arm": list("babab"), "x": [3, 1, 1, 2, 2], "y": [1, 3, 2, 5, None], "rat": ["r", "q", "p", "r", None]}


def curves(**arguments):
    return sq.fit(sq.Data.from_frame(FRAME, "x", "y", "arm", **arguments), [sq.Increasing()])


def additive(**arguments):
    frame = {name: column[:4] for name, column in FRAME.items()}
    return sq.Additive(frame, y="y", terms=sq.Term("x", [sq.Increasing()], basis=None), **arguments).solve()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.mark.parametrize(
    "arguments", [{"subject": "rat"}, {"serial": True}, {"subject": "rat", "serial": True, "x_scale": "log"}], ids=str
)
def test_curves_come_back_with_their_dependence(arguments, path):
    (fit := curves(**arguments)).save(path)
    assert json.loads(path.read_text())["version"] == 2
    np.testing.assert_equal(vars(sq.load(path)._sample.dependence), vars(fit._sample.dependence))


def test_the_members_are_written_only_where_they_are_used(path):
    for fit in curves(), additive(), curves(subject="rat", serial=True).compact():
        fit.save(path)
        assert "subject" not in path.read_text()
        assert "serial" not in path.read_text()


def assert_refused(path, content, message):
    path.write_bytes(envelope.seal(content, ""))
    with pytest.raises(sq.DataError, match=f"not a valid saved fit: {message}"):
        sq.load(path)


@pytest.mark.parametrize(
    "change",
    [
        {"subjects": None},
        {"subjects": [[0, 1]]},
        {"subjects": [[0, 1], [0, 1]]},
        {"subjects": [[0, 1], [0, 1, -1]]},
        {"subjects": [[0, 1], [0, 1, 5]]},
        {"subjects": [[0, 1], [0, 1, "p"]]},
        {"serial": "x"},
    ],
    ids=str,
)
def test_damaged_members_of_curves_are_refused(change, path):
    curves().save(path)
    content = envelope.unseal(path.read_bytes(), "")
    assert_refused(path, content | {"data": content["data"] | change}, f"data.{next(iter(change))}")


def test_damaged_columns_of_an_additive_fit_are_refused(path):
    additive(subject="rat", serial="x").save(path)
    content = envelope.unseal(path.read_bytes(), "")
    short = content["serial"] | {"values": {"type": "float64", "values": [1.0]}}
    assert_refused(path, content | {"subject": content["serial"]}, "subject must hold labels")
    assert_refused(path, content | {"serial": content["subject"]}, "serial must hold numbers or times")
    assert_refused(path, content | {"serial": short}, "serial.values.values has 1 entries")
    assert_refused(path, content | {"subject": None}, "subject must be an object")
