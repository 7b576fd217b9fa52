import os
import re
import sys
from pathlib import Path

import pytest

FIT = "fit wide.csv --x x --y a b --increasing"


def test_output_holds_what_standard_output_would(run):
    assert run(f"{FIT} --output fit.csv").out == ""
    assert Path("fit.csv").read_text() == run(FIT).out == run(f"{FIT} --output -").out


def test_a_workbook_of_results_reads_back(run):
    pytest.importorskip("openpyxl")
    run(f"{FIT} --output fit.xlsx")
    assert run("fit fit.xlsx --sheet fit --x x --y fit --curve curve --increasing").out == run(FIT).out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--output ./wide.csv", "same file as the input"),
        ("--output symbolic.csv", "same file as the input"),
        ("--save hard.csv", "same file as the input"),
        ("--spec s.toml --output s.toml", "same file as the --spec file"),
        ("--output new --save ./new", "same file as --output"),
        ("--output absent/fit.csv", "there is no folder"),
        ("--output absent/", "needs the name of a file"),
        ("--save -", "needs the name of a file"),
        ("--output fit.xls", "cannot write .xls"),
        ("--save fit.json --plot fit", "must end in"),
    ],
)
def test_a_bad_destination_is_refused_and_no_file_changes(run, folder, flags, cause):
    os.symlink("wide.csv", "symbolic.csv")
    os.link("wide.csv", "hard.csv")
    Path("s.toml").write_text('loss = { type = "Absolute" }')
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = run(f"{FIT} {flags}")
    assert result.code == 2 and cause in result.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_file_on_standard_input_is_not_replaced(run, monkeypatch):
    with open("wide.csv") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert "same file as the input" in run("fit - --x x --y a --increasing --output wide.csv").err


@pytest.mark.parametrize(
    ("flag", "module", "extra"),
    [("--plot fit.png", "matplotlib", "plot"), ("--output a.xlsx", "openpyxl", "excel")],
)
def test_a_missing_extra_gives_the_line_that_installs_it(run, monkeypatch, flag, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    result = run(f"{FIT} {flag}")
    assert result.code == 2 and f"extra {extra!r}; install it with: pip install {module}" in result.err


@pytest.mark.parametrize("flags", ["", "--smooth"])
def test_a_plot_takes_names_as_plain_text(run, flags):
    pytest.importorskip("matplotlib")
    Path("t.csv").write_text("$\\x$,$\\y$\n1,2\n2,3\n")
    assert run(f"fit t.csv --x $\\x$ --y $\\y$ --increasing --plot fit.png {flags}").code == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("x", "label"),
    [
        (("1", "2"), "t"),
        (("2026-01-01", "2026-01-09"), "t"),
        ((str(2**62), str(2**62 + 1)), f"t (x − {2**62})"),
        (("2026-01-01T00:00:00.001", "2026-01-01T00:00:00.009"), "t (ms after 2026-01-01T00:00:00.001"),
    ],
)
def test_a_plot_names_the_column_and_keeps_the_origin_of_its_axis(run, x, label):
    matplotlib = pytest.importorskip("matplotlib")
    Path("t.csv").write_text("t,y\n{},2\n{},3\n".format(*x))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert run("fit t.csv --x t --y y --increasing --plot fit.svg").code == 0
    assert re.search(f">{re.escape(label)}(0*\\))?</text>", Path("fit.svg").read_text(encoding="utf-8"))
