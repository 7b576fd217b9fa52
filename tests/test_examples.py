import runpy
import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest

from tests.support.cases import ROOT, shared_file

EXAMPLES = ROOT / "examples"
# example: its real data, and what it must print for them
REAL = {
    "stress_strain": ("stress_strain", ["partition", "924.5350224074", "agrees with the reference", "54 strains"]),
    "paper_analysis": ("stress_strain", ["0.3205765000", "25.0089083333", "bandwidth 0.023", "ok (reference)"]),
    "degradation": ("insulation", ["partition", "132.3095916667"]),
    "quantile_curves": ("engel", ["14754.6022"]),
    "calibration": ("ultrasonic", ["active-set", "2204.77046"]),
    "own_constraint": ("stress_strain", ["auto picks qp", "Diverging is not a"]),
}


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    matplotlib.use("agg")
    monkeypatch.syspath_prepend(EXAMPLES)
    yield run
    plt.close("all")


@pytest.mark.parametrize("name", sorted({path.stem for path in EXAMPLES.glob("*.py")} - {"simulate"}))
def test_an_example_runs_on_simulated_data_and_draws(run, name, tmp_path):
    output = run(name, "--plot", tmp_path / "fit.png")
    assert "Data: simulated" in output and "certificate  certified" in output
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", REAL)
def test_an_example_gives_the_known_result_on_real_data(run, name):
    data, expected = REAL[name]
    output = run(name, shared_file(f"data/{data}.csv"))
    assert [text for text in expected if text not in output] == []
    assert "uncertified" not in output and "failed" not in output


def test_the_demo_data_are_a_table(run):
    assert run("simulate").startswith("strain,slow,fast")
