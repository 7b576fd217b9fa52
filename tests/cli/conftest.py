import csv
import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from shapeqp._cli import main

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, but for two small made-up tables."""
    monkeypatch.chdir(tmp_path)
    Path("wide.csv").write_text("x,a,b\n1,1,2\n2,3,6\n3,2,4\n")
    Path("long.csv").write_text("c,x,y\n275,1,1\n90,1,5\n275,2,3\n90,2,4\n")
    return tmp_path


@pytest.fixture
def run(capsys):
    """Run a command in this process. ``fit`` maps each curve, or group and curve, to its values."""

    def run(command, *more):
        code = main([*command.split(), *map(str, more)])
        out, err = capsys.readouterr()
        rows = list(csv.reader(io.StringIO(out)))
        fit = {}
        if rows and rows[0][-3:] == ["curve", "x", "fit"]:
            for *labels, _, value in rows[1:]:
                fit.setdefault("/".join(labels), []).append(float(value))
        return SimpleNamespace(code=code, out=out, err=err, rows=rows, fit=fit)

    return run


@pytest.fixture
def real_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture
def slow_problem():
    """The arguments for simulated curves that cross often, and too few iterations to order them."""
    x = np.linspace(0, 1, 500)
    y = 5 * x[:, None] + np.random.default_rng(0).normal(size=(500, 2))
    np.savetxt("t.txt", np.c_[x, y], header="x a b")
    return "t.txt --x x --y a b --increasing --ordered --backend dykstra --max-iter 1"
