import runpy
import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests.support.cases import ROOT, shared_file

EXAMPLES = ROOT / "examples"
# What each must print.
PRINTS = {
    "additive_model": "Cross-validated AUC: 0.85",
    "calibration": "means 1.04 ng/ml",
    "comparing_solvers": "Separate fits are NOT certified",
    "dose_response": "Bentazone   28.9",
    "forecast_fan": "Mean CRPS on later days: 5.08",
    "growth": "Diet 3 adds 93 g by day 21 (95% limits 34 to 151)",
    "ordered_curves": "backend      partition",
    "own_constraint": "certificate  certified",
    "paper_analysis": "agrees with the reference",
    "quantile_curves": "14754.6022",
    "recalibration": "calibrated: 0.4",
    "survival_curves": "4  5    0.4694",
}


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    matplotlib.use("agg")
    monkeypatch.syspath_prepend(EXAMPLES)  # as when a script is run
    monkeypatch.setattr(plt, "show", lambda: None)
    yield run
    plt.close("all")


@pytest.mark.parametrize("name", sorted({path.stem for path in EXAMPLES.glob("*.py")} - {"simulate"}))
def test_an_example_prints_its_result_draws_and_is_in_the_gallery(run, name):
    assert PRINTS[name] in run(name) and plt.gcf().axes[0].lines
    assert f"(../examples/{name}.py)" in (ROOT / "docs/gallery.md").read_text(encoding="utf-8")


def test_the_papers_analysis_gives_the_known_result_on_its_data(run):
    output = run("paper_analysis", shared_file("data/stress_strain.csv"))
    assert "924.5350224074" in output and "1.14  (95% limits 1.09 to 1.19)" in output


def test_the_demo_data_are_a_table(run):
    assert run("simulate").startswith("strain,slow,fast")
