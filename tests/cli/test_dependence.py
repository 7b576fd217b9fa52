"""``--subject`` and ``--serial``."""

from pathlib import Path

import pytest

import shapeqp as sq

CURVES = "rats.csv --x dose --y gain --increasing"
TERMS = "rats.csv --y gain --spec terms.toml"


@pytest.fixture(autouse=True)
def rats(folder):
    rows = ["u,10,2026-01-03,1,1", "u,9,2026-01-01,2,4", "v,9,2026-01-02,3,3", "v,2,2026-01-05,4,7"]
    Path("rats.csv").write_text("\n".join(["lab,rat,day,dose,gain", *rows]))
    Path("terms.toml").write_text('[[terms]]\ncolumn = "dose"\nbasis = "none"\nconstraints = { type = "Increasing" }')


@pytest.fixture
def forms(monkeypatch):
    """The form of each problem that the command states."""
    seen, state = [], sq.Problem.__init__

    def recording(self, *arguments, **keywords):
        state(self, *arguments, **keywords)
        seen.append(self._stated)

    monkeypatch.setattr(sq.Problem, "__init__", recording)
    return seen


@pytest.mark.parametrize("command", ["fit", "compare --backend pava", "test --null constant --draws 9"])
@pytest.mark.parametrize(
    ("flags", "times"), [(f"{CURVES} --serial", [1, 2, 3, 4]), (f"{TERMS} --serial day", [2, 0, 1, 4])]
)
def test_each_command_hands_the_flags_on(run, forms, command, flags, times):
    name, *more = command.split()
    run(f"{name} {flags} --subject rat", *more)
    assert (forms[0].dependence.subjects.tolist(), forms[0].dependence.times.tolist()) == ([2, 1, 1, 0], times)


def test_each_group_has_its_own_subjects(run, forms):
    assert run(f"fit {CURVES} --by lab --subject rat --serial").code == 0
    assert [form.dependence.subjects.tolist() for form in forms] == [[1, 0], [1, 0]]
    assert [form.dependence.times.tolist() for form in forms] == [[1, 2], [3, 4]]


def test_a_saved_model_predicts_without_the_columns(run):
    assert run(f"fit {TERMS} --subject rat --serial day --save fit.json").code == 0
    assert sq.load("fit.json")._records.dependence.subjects.tolist() == [2, 1, 1, 0]
    Path("new.csv").write_text("dose\n1\n4\n")
    assert [float(row[-1]) for row in run("predict fit.json --data new.csv").rows[1:]] == [1, 7]


def test_the_columns_may_be_those_of_terms(run, forms):
    assert run(f"fit {TERMS} --subject dose --serial dose").code == 0
    assert (forms[0].dependence.subjects.tolist(), forms[0].dependence.times.tolist()) == ([0, 1, 2, 3], [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{CURVES} --serial day", "write --serial alone"),
        (f"{TERMS} --serial", "--serial needs the column of time"),
        (f"{TERMS} --serial lab", "line 2, column 'lab'"),
        (f"{CURVES} --subject gain", "leave it out of --y"),
        (f"{TERMS} --subject gain", "'gain' is y"),
        (f"{CURVES} --subject mouse", "no column 'mouse'"),
    ],
)
def test_a_mistake_is_told_what_to_write(run, flags, message):
    result = run(f"fit {flags}")
    assert result.code == 2
    assert message in result.err
