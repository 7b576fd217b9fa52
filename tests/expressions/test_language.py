"""How expressions are written, printed and refused."""

import pickle

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import curve  # noqa: F401

a, b, f = sq.curve("a"), sq.curve("b"), sq.curve()
WRITTEN = [
    "curve('a') - curve('b')",
    "curve('a') - (curve('b') + 1)",
    "2 * (curve('a') + curve(3)) / 1.5",
    "1 - curve(scale='link')",
    "-(curve('a') * curve('b'))",
    "curve('a') / (curve('b') / 2)",
    "(curve('a') - curve('b')).derivative(3).at(0.1)",
    "curve().integral() / curve().integral(stop=2) + curve().integral('2026-01-01', '2026-02-01')",
    "curve().inverse(0.5, relative=True) - curve('a').inverse(curve('b').at(1))",
]


@pytest.mark.parametrize("text", [*WRITTEN, "curve('a') <= 1.3 * curve('b')", "curve().derivative() >= 0"])
def test_it_prints_as_it_was_written_and_pickles(text):
    assert repr(written := eval(text)) == text == repr(pickle.loads(pickle.dumps(written)))


def test_constraints_are_values():
    same, other = ([a <= k * b, sq.Increasing(k * b - a), sq.Linear({k * a: [1.0]}, upper=1)] for k in (2, 3))
    assert same == pickle.loads(pickle.dumps(same)) and len({*same, *same, *other}) == 6
    assert (a <= b) != (a >= b) and sq.Increasing(a) != sq.Increasing("a")
    with pytest.raises(AttributeError, match="immutable"):
        a._tree = b._tree


def test_numpy_numbers_and_long_sums_work():
    assert (
        repr(np.float64(2) * a <= np.int64(1)) == "2 * curve('a') <= 1"
        and repr(np.float32(0) <= a) == "curve('a') >= 0"
    )
    fit = sq.fit(np.ones((300, 2)), [sum(map(sq.curve, range(300))) == 3])
    np.testing.assert_allclose(fit.values, 0.01)


@pytest.mark.parametrize(
    ("write", "kind", "words"),
    [
        (lambda: 0 <= f <= 1, TypeError, r"Bounded\(f, lower=0, upper=1\)"),
        (lambda: a == b == f, sq.DataError, "Bounded"),
        (lambda: (a >= 0) and (b >= 0), sq.DataError, "list each side"),
        (lambda: a < 1, sq.DataError, "write <= or >="),
        (lambda: a != 1, sq.DataError, "write <=, >= or =="),
        (lambda: a * b <= 1, sq.UnsupportedError, "not linear"),
        (lambda: a / b <= 1, sq.UnsupportedError, r"compare curve\('a'\) with c \* curve\('b'\)"),
        (lambda: sq.Increasing(1 / a), sq.UnsupportedError, "not linear"),
        (lambda: a.inverse(1) <= 2, sq.UnsupportedError, r"curve\('a'\).at\(x\)"),
        (lambda: a <= "b", sq.DataError, r"write curve\('b'\)"),
        (lambda: a <= np.arange(3), sq.DataError, "use Bounded"),
        (lambda: a <= np.nan, sq.DataError, "finite"),
        (lambda: a / 0, sq.DataError, "divided by 0"),
        (lambda: a + (b <= 1), sq.DataError, "list it on its own"),
        (lambda: a.at([1, 2]), sq.DataError, "fit.estimate"),
        (lambda: a.at(1).derivative(), sq.DataError, "take derivative first"),
        (lambda: a.derivative(0), sq.DataError, "k of derivative"),
        (lambda: a.inverse(50, relative=True), sq.DataError, "0.5 for half"),
        (lambda: sq.curve("a", scale="log"), sq.DataError, "link"),
        (lambda: sq.Ordered(a, a), sq.DataError, "twice"),
        (lambda: sq.fit([1, 2], [f]), sq.DataError, "compare it"),
        (lambda: sq.Constraint(a), sq.DataError, "only a built-in shape"),
    ],
)
def test_a_mistake_is_told_what_to_write(write, kind, words):
    with pytest.raises(kind, match=words):
        write()
