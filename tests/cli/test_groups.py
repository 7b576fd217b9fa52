from pathlib import Path

import pytest

COMMAND = "fit t.csv --x x --y y --by g --increasing"
GOOD = "g,x,y\n10,1,3\n9,1,4\n10,2,1\n9,2,5\n"
FITS = {"9/y": [4, 5], "10/y": [2, 2]}


def test_each_group_is_fitted_on_its_own_and_in_order(run):
    Path("t.csv").write_text(GOOD)
    result = run(COMMAND)
    assert (result.code, result.rows[0]) == (0, ["g", "curve", "x", "fit"])
    assert list(result.fit.items()) == list(FITS.items())


@pytest.mark.parametrize(
    ("row", "cause"), [("7,1,NA", "nothing observed"), ("7,1,inf", "line 6, column 'y'"), ("7,,1", "no x")]
)
def test_a_group_with_unusable_data_does_not_cost_the_others(run, row, cause):
    Path("t.csv").write_text(f"{GOOD}{row}\n")
    result = run(COMMAND)
    assert (result.code, result.fit) == (2, FITS)
    assert "error: g '7': " in result.err and cause in result.err and "2 of 3 fitted" in result.err


def test_an_infeasible_group_gives_its_own_code(run):
    Path("t.csv").write_text("g,x,y,floor\na,1,1,0\nb,1,1,9\n")
    Path("s.toml").write_text('constraints = [{ type = "Bounded", lower = { column = "floor" }, upper = 5 }]')
    result = run(f"{COMMAND} --spec s.toml")
    assert (result.code, result.fit) == (3, {"a/y": [1]})


def test_groups_may_have_different_curves(run):
    Path("t.csv").write_text("g,c,x,y\n1,a,1,3\n1,b,1,1\n2,b,1,5\n")
    assert run(f"{COMMAND} --curve c --ordered").fit == {"1/a": [2], "1/b": [2], "2/b": [5]}
    assert "g '2': --ordered: there is no curve 'a'" in run(f"{COMMAND} --curve c --ordered a b").err


def test_a_mistake_common_to_all_groups_is_reported_once(run):
    Path("t.csv").write_text(GOOD)
    for flags in ("--convex z", "--backend quick", "--save fit.json"):
        result = run(f"{COMMAND} {flags}")
        assert (result.code, result.err.count("error:")) == (2, 1)


def test_an_earlier_result_survives_when_every_group_fails(run):
    Path("t.csv").write_text(GOOD)
    Path("out.csv").write_text("old")
    assert run(f"{COMMAND} --lower 2 --upper 1 --output out.csv").code == 3
    assert Path("out.csv").read_text() == "old"


def ordered_groups(gaps):
    """In each group, curve a lies this far above curve b."""
    rows = (f"{group},{x},{gap + x % 2},{x % 2}\n" for group, gap in enumerate(gaps) for x in range(8))
    Path("t.csv").write_text("g,x,a,b\n" + "".join(rows))
    return "fit t.csv --x x --y a b --by g --increasing --ordered"


def test_a_warning_names_the_groups_that_gave_it(run):
    result = run(ordered_groups([9, -9, 9]))
    assert result.code == 0 and result.err.count("warning:") == 1
    assert "warning: g '0', '2': the stated order" in result.err and "did you mean 'b', 'a'?" in result.err


def test_many_warnings_are_cut_short(run):
    result = run(ordered_groups(range(10, 23)))
    assert result.err.count("did you mean") == 10 and "3 more warnings, for g '10', '11', '12'" in result.err
