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
