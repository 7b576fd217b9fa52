from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq

TABLE = "wide.csv --x x --y a b --increasing --ordered"


@pytest.fixture
def fitted(run):
    return run(f"fit {TABLE} --save model.json")


def test_predictions_on_the_grid_are_the_fit(run, fitted):
    assert run("predict model.json --at 1 2 3").out == fitted.out


@pytest.mark.parametrize(
    ("flags", "expected"), [("", [1.75, 1]), ("--kind step", [1, 1]), ("--outside nan", [1.75, np.nan])]
)
def test_predictions_follow_kind_and_outside(run, fitted, flags, expected):
    np.testing.assert_array_equal(run(f"predict model.json --at 1.5 -1e3 {flags}").fit["a"], expected)


def test_going_beyond_the_data_is_noted_or_refused(run, fitted):
    assert "note: the data cover" in run("predict model.json --at 9").err
    assert run("predict model.json --at 9 --outside raise").code == 2


def test_smoothed_predictions_are_the_librarys(run, fitted):
    expected = sq.load("model.json").smooth(0.5)["b"].predict([1.5])
    assert run("predict model.json --at 1.5 --smooth 0.5").fit["b"] == expected.tolist()


def test_a_model_of_dates_takes_only_iso_dates(run):
    Path("t.csv").write_text("day,y\n2026-01-01,0\n2026-01-03,4\n")
    run("fit t.csv --x day --y y --increasing --save model.json")
    assert run("predict model.json --at 2026-01-02 2026-01-01T12:00").fit == {"y": [2, 1]}
    for text in ("2026", "01/02/2026", "NaT", "today"):
        assert "x are dates" in run("predict model.json --at", text).err


@pytest.mark.parametrize(
    "command",
    [
        "model.json --at 0,5",
        "model.json --at nan",
        "wide.csv --at 1",
        "absent --at 1",
        "model.json --at 1 --output model.json",
    ],
)
def test_a_mistake_in_predict_has_code_2(run, fitted, command):
    result = run(f"predict {command}")
    assert (result.code, result.out) == (2, "")


def test_compare_prints_the_table_of_the_chosen_backends(run):
    pytest.importorskip("matplotlib")
    result = run(f"compare {TABLE} --backend partition dykstra --plot convergence.svg")
    assert result.code == 0
    assert "partition" in result.out and "dykstra" in result.out and "osqp" not in result.out
    assert "<svg" in Path("convergence.svg").read_text()


def test_a_comparison_that_fails_has_code_5(run, slow_problem):
    result = run(f"compare {slow_problem}")
    assert result.code == 5 and "dykstra" in result.out


def test_elapsed_time_goes_through_a_spec_file_the_output_and_predict(run, folder):
    (folder / "t.csv").write_text("t;y\n0:15:00;3\n12:15:00,5;1\n24:15:00;9\n101:00:00;4\n")
    (folder / "s.toml").write_text('[[constraints]]\ntype = "Increasing"\nbetween = [12:00:00, "101:00:00"]\n')
    fitted = run("fit t.csv --x t --y y --spec s.toml --save model.json")
    assert [row[1] for row in fitted.rows[1:]] == ["0:15:00.0", "12:15:00.5", "24:15:00.0", "101:00:00.0"]
    assert fitted.fit == {"y": [3, 1, 6.5, 6.5]}
    predicted = run("predict model.json --at 6:15:00.25 200:00:00")
    assert predicted.rows[1:] == [["y", "6:15:00.25", "2.0"], ["y", "200:00:00.00", "6.5"]]
    assert "x = 0:15:00 to 101:00:00" in predicted.err
    assert "elapsed times" in run("predict model.json --at 6.5").err
