"""Splines, counts, the log scale, and reading a fit, from the command line."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq
from tests.support.cases import ROOT

PLATE = "fit plate.csv --x dose --y response --curve compound --increasing"


@pytest.fixture(scope="module")
def plate():
    return subprocess.check_output([sys.executable, ROOT / "examples" / "simulate.py", "dose_response"])


def test_one_command_gives_smooth_ordered_curves_their_picture_and_the_half_effect_doses(run, plate):
    Path("plate.csv").write_bytes(plate)
    done = run(f"{PLATE} --ordered old new --log-x --spline --inverse 50 --plot fit.png --save model.json")
    doses = {line.split()[2]: float(line.split()[-1]) for line in done.err.splitlines() if "reaches 50" in line}
    assert done.code == 0 and doses == pytest.approx({"old:": 30, "new:": 8}, rel=0.15)
    assert Path("fit.png").stat().st_size and (np.array(done.fit["old"]) <= done.fit["new"]).all()
    header, *rows = run("predict model.json --inverse 50 500").rows
    assert header == ["curve", "y", "x"] and [row[2] for row in rows[1::2]] == ["nan", "nan"]
    assert {f"{name}:": float(x) for name, _, x in rows[::2]} == pytest.approx(doses, rel=1e-5)
    assert "did you mean 'old', 'new'?" in run(f"{PLATE} --ordered new old --log-x --spline").err


def test_a_spec_file_states_the_spline_the_scale_and_the_loss(run):
    Path("t.csv").write_text("x,y,n\n1,0.1,10\n2,0.5,20\n4,0.4,10\n8,0.9,10\n")
    Path("s.toml").write_text('x_scale = "log"\n[basis]\ntype = "Spline"\nknots = [3]\ndegree = 2\nlam = 0.5\n')
    data = sq.Data([0.1, 0.5, 0.4, 0.9], [1, 2, 4, 8], [10, 20, 10, 10], x_scale="log")
    expected = sq.fit(data, loss=sq.Binomial(), basis=sq.Spline([3], 2, 0.5)).fitted
    assert run("fit t.csv --x x --y y --weights n --loss binomial --spec s.toml").fit == {"y": expected.tolist()}
    assert run("compare t.csv --x x --y y --spec s.toml --increasing").code == 0
    Path("s.toml").write_text('[penalty]\ntype = "Roughness"\nlam = 1\n')
    assert "put lam in [basis]" in run("fit t.csv --x x --y y --spec s.toml --spline").err


@pytest.mark.parametrize(("flag", "cause"), [("--loss binomial", "line 3"), ("--log-x", "control")])
def test_a_value_outside_its_domain_is_named(run, flag, cause):
    Path("t.csv").write_text("x,y\n-1,0.1\n2,5\n")
    done = run(f"fit t.csv --x x --y y --increasing {flag}")
    assert done.code == 2 and cause in done.err


def test_predict_gives_slopes_centred_values_and_extensions(run):
    run("fit wide.csv --x x --y a --increasing --save model.json")
    assert run("predict model.json --at 1.5 --derivative").rows == [["curve", "x", "derivative"], ["a", "1.5", "1.5"]]
    assert run("predict model.json --at 1.75 --kind centred").fit == {"a": [1.75]}
    assert run("predict model.json --at 0 --outside extend").fit == {"a": [-0.5]}
    for flags in "", "--at 1 --inverse 2", "--inverse 2 --derivative", "--inverse 2 --smooth", "--inverse nan":
        assert run(f"predict model.json {flags}").code == 2


@pytest.mark.parametrize(
    ("first", "last", "middle"), [("2026-01-01", "2026-01-03", "2026-01-02"), ("1:00:00", "2:00:00", "1:30:00")]
)
def test_the_inverse_is_a_time_where_x_is(run, first, last, middle):
    Path("t.csv").write_text(f"g,x,y\nA,{first},0\nA,{last},2\n")
    assert f"A, y: at x = {middle}" in run("fit t.csv --x x --y y --by g --increasing --inverse 1").err
    assert "not within the data" in run("fit t.csv --x x --y y --increasing --inverse 7 --save model.json").err
    assert [row[2] for row in run("predict model.json --inverse 1 7").rows[1:]] == [middle, "NaT"]
    assert run("predict model.json --inverse 1 7 --output x.xlsx").code == 0
