"""Made-up tables in the forms that instruments write."""

import pytest

RIGHT = [1, 2.5, 2.5, 4]
TABLES = {
    "elapsed time": ("Time,A1\n0:15:00,1\n12:15:00,3\n23:45:00,2\n24:15:00,4\n", "Time", "A1"),
    "a header at each flush": (
        "Block\t\tstamp\t2\nTravel\tForce\t\t\nmm\tkN\t\t\n1\t1\t\t\n2\t3\t\t\n\t\t\t\n"
        "Block\t\tstamp\t4\nTravel\tForce\t\t\nmm\tkN\t\t\n3\t2\t\t\n4\t4\t\t\n",
        "Travel",
        "Force",
    ),
    "a second table": (
        "t\tA1\tA2\n1\t1\t1\n2\t3\t1\n3\t2\t1\n4\t4\t1\n\nSummary\n\t1\t2\nA\t0.9\t0.0\tslope\n",
        "t",
        "A1",
    ),
    "a run stopped early": ("t\tA1\tA2\n1\t1\t1\n2\t3\t1\n3\t2\t1\n4\t4\t1\n1\n1\n", "t", "A1"),
    "no header": ("0.1,1\n0.2,3\n0.3,2\n0.4,4\n", "1", "2"),
    "specimens side by side": (
        "first,,second,\nTravel,Force,Travel,Force\n0.1,9.5,0.1,1\n0.2,9.6,0.2,3\n0.3,9.7,0.3,2\n,,0.4,4\n",
        "3",
        "4",
    ),
    "a field of two lines": ('x,y,note\r\n1,1,"see:\r\n12, 14, and 15"\r\n2,3,ok\r\n3,2,ok\r\n4,4,ok\r\n', "x", "y"),
}


@pytest.mark.parametrize("name", TABLES)
def test_it_is_read(name, run, tmp_path):
    text, x, y = TABLES[name]
    (tmp_path / "table.txt").write_bytes(text.encode())
    result = run("fit table.txt --increasing --x", x, "--y", y)
    assert result.fit == {y: RIGHT}, result.err


@pytest.mark.parametrize("text", ['x,y,note\n1,1,ok\n2,3,ok\n3,2,"5 in\n4,9\n5,10\n', 'x,y\n1,"1"5\n2,3\n'])
def test_broken_quotes_are_refused(text, run, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    result = run("fit table.csv --x x --y y --increasing")
    assert result.code == 2 and "quot" in result.err


def test_formulas_that_were_never_computed_are_not_zeros(run, tmp_path):
    import pandas as pd

    frame = pd.DataFrame({"x": [1, 2, 3], "y": ["=A2*2", "=A3*2", "=A4*2"]})
    frame.to_excel(tmp_path / "book.xlsx", index=False, engine="xlsxwriter")  # stores 0, and sets fullCalcOnLoad
    result = run("fit book.xlsx --x x --y y --increasing")
    assert result.code == 2 and "formula" in result.err


LAYOUTS = {
    "--section 2": "x,y\n1,9\n2,9\n3,9\n\nx,y\n1,1\n2,3\n3,2\n4,4\n",
    "--transpose": "x,1,2,3,4\ny,1,3,2,4\n",
    "--fill-down": "x,y\n1,0.5\n,1.5\n2,3\n3,2\n4,4\n",
    "--section 2 --transpose --fill-down": "x,1,2\ny,9,9\n\nx,1,,2,3,4\ny,0.5,1.5,3,2,4\n",
}


@pytest.mark.parametrize("flags", LAYOUTS)
def test_every_command_takes_the_flags_of_a_layout(flags, run, tmp_path):
    (tmp_path / "table.csv").write_text(LAYOUTS[flags])
    columns = f"table.csv --x x --y y --increasing {flags}"
    assert run(f"fit {columns}").fit == {"y": pytest.approx(RIGHT)}
    assert run(f"compare {columns} --backend partition").code == 0
    assert run(f"test {columns} --null constant --draws 19").code == 0


@pytest.mark.parametrize("flags", LAYOUTS)
def test_terms_and_their_predictions_take_the_flags_of_a_layout(flags, run, tmp_path):
    (tmp_path / "table.csv").write_text(LAYOUTS[flags])
    (tmp_path / "terms.toml").write_text(
        '[[terms]]\ncolumn = "x"\nbasis = "none"\nconstraints = [{ type = "Increasing" }]'
    )
    for command in "fit table.csv --y y --spec terms.toml --save m.json", "predict m.json --data table.csv":
        result = run(f"{command} {flags}")
        fitted = [float(row[-1]) for row in result.rows[1:]]
        assert fitted == pytest.approx([1] * ("fill" in flags) + RIGHT), result.err


@pytest.mark.parametrize("flags", list(LAYOUTS)[:3])
def test_a_layout_that_needs_a_flag_names_it(flags, run, tmp_path):
    (tmp_path / "table.csv").write_text(LAYOUTS[flags])
    assert f"give {flags.split()[0]}" in run("fit table.csv --x x --y y --increasing").err


@pytest.mark.filterwarnings("ignore:left out 4 rows")
def test_labels_of_terms_and_groups_are_filled_down(run, tmp_path):
    (tmp_path / "table.csv").write_text("site,x,y\na,1,1\n,2,2\n,3,4\nb,1,2\n,2,3\n,3,5\n")
    (tmp_path / "terms.toml").write_text('[[terms]]\ncolumn = "site"')
    assert "give --fill-down" in run("fit table.csv --y y --spec terms.toml").err
    assert [row[1] for row in run("fit table.csv --y y --spec terms.toml --fill-down").rows[1:]] == list("aaabbb")
    groups = run("fit table.csv --x x --y y --by site --increasing --fill-down")
    assert groups.fit == {"a/y": [1, 2, 4], "b/y": [2, 3, 5]}


@pytest.mark.parametrize("value", ["0", "-1", "1.5", "two"])
def test_a_bad_section_is_refused(value, run):
    result = run("fit wide.csv --x x --y a --increasing --section", value)
    assert result.code == 2 and "--section" in result.err


def test_the_flags_of_a_layout_need_a_table(run):
    run("fit wide.csv --x x --y a --increasing --save m.json")
    result = run("predict m.json --at 1 --transpose")
    assert result.code == 2 and "--data" in result.err
