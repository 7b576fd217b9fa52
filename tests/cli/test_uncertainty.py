"""``--interval``, ``--band`` and ``shapeqp test``."""

from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq

TABLE = "t.csv --x x --y a b --increasing"


@pytest.fixture(autouse=True)
def data(folder, rng):
    x = np.arange(30.0)
    y = x / 10 + np.array([[0], [0.3]]) + rng.normal(0, 0.3, (2, 30))
    np.savetxt("t.csv", np.c_[x, y.T, x % 2], delimiter=",", header="x,a,b,g", comments="")
    return sq.Data({"a": y[0], "b": y[1]}, x)


def last_columns(done):
    return np.array([row[-2:] for row in done.rows[1:]], float).T


@pytest.mark.parametrize(("flag", "call", "level"), [("--interval", "interval", 0.95), ("--band 0.8", "band", 0.8)])
def test_fit_and_predict_add_the_limits(run, data, flag, call, level):
    band = getattr(sq.fit(data, [sq.Chain()]), call)(level=level)
    done = run(f"fit {TABLE} --ordered {flag} --plot fit.png --save m.json --inverse 1.5")
    assert done.rows[0] == ["curve", "x", "fit", "lower", "upper"] and "assumes" in done.err and "(from" in done.err
    np.testing.assert_array_equal(last_columns(done), [band.lower.ravel(), band.upper.ravel()])
    np.testing.assert_array_equal(
        last_columns(run(f"predict m.json --at 4 {flag}")), [band.lower[:, 4], band.upper[:, 4]]
    )
    assert tuple(last_columns(run(f"predict m.json --inverse 1.5 {flag}"))[:, 1]) == band["b"].inverse(1.5)


def test_groups_get_limits_and_their_own_warnings(run):
    done = run(f"fit {TABLE} --by g --interval --sigma 0.01")
    assert done.code == 0 and done.rows[0][-2:] == ["lower", "upper"] and "warning: g " in done.err


@pytest.mark.parametrize("flags", ["--interval 95", "--interval --band", "--band --smooth", "--sigma 1"])
def test_flags_that_make_no_sense_are_refused(run, flags):
    assert run(f"fit {TABLE} {flags}").code == 2


def test_the_test_command_gives_the_p_value_of_python(run, data):
    expected = sq.Problem(data, [sq.Increasing()]).test([sq.Ordered("b", "a")], 199, 4)
    Path("null.toml").write_text('[[constraints]]\ntype = "Ordered"\ncurves = ["b", "a"]\n')
    for null in "--null ordered b a", "--null-spec null.toml":
        lines = dict(line.split(None, 1) for line in run(f"test {TABLE} {null} --draws 199 --seed 4").out.splitlines())
        assert (float(lines["p-value"]), float(lines["statistic"])) == pytest.approx(
            (expected.pvalue, expected.statistic)
        )
    assert run("test t.csv --x x --y a --null increasing --draws 9").code == 0
    for flags, cause in ("", "state the null"), ("--null flat", "constant"), ("--null equal a c", "'c'"):
        assert cause in run(f"test {TABLE} {flags}").err
