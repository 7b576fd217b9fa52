"""Made-up tables that write an x or a label once for several observations."""

import pytest

import shapeqp as sq

ONCE = "Level,x,Well,y\n1,10,A1,0.21\n,,A2,0.23\n2,20,B1,0.41\n,,B2,0.45\n"
X, Y = [10, 10, 20, 20], [0.21, 0.23, 0.41, 0.45]
FILLED = {
    "plain": ONCE,
    "two columns": "x,y\n10,0.21\n,0.23\n20,0.41\n,0.45\n",
    "empty rows between groups": ONCE.replace("\n2,", "\n\n2,"),
    "units": ONCE.replace("y\n", "y\n,nM,,OD\n"),
    "numbers in the header": ONCE.replace("y\n", "y\n,,,450\n"),
    "the header again": ONCE.replace("\n2,", "\nLevel,x,Well,y\n2,"),
    "statistics of each group": ONCE.replace("\n2,", "\n,,Mean,0.22\n,,SD,0.01\n2,") + ",,Mean,0.43\n",
}


@pytest.mark.parametrize("name", FILLED)
def test_x_is_filled_down_when_asked_and_else_refused(load_each, name):
    result = load_each(FILLED[name], fill_down=True)
    assert (result.x, result.y) == (X, Y)
    assert name != "plain" or not result.notes
    with pytest.raises(sq.DataError, match="give fill_down=True"):
        load_each(FILLED[name])


@pytest.mark.parametrize(
    "rows", ["wild,1,0.1\n,2,0.2\nmutant,1,0.3\n,2,0.4\n", "wild\n,1,0.1\n,2,0.2\n\nmutant\n,1,0.3\n,2,0.4\n"]
)
def test_labels_are_filled_down(load_each, rows):
    result = load_each(f"c,x,y\n{rows}", curve="c", fill_down=True)
    assert (result.curve, result.y) == (["wild", "wild", "mutant", "mutant"], [0.1, 0.2, 0.3, 0.4])
    with pytest.raises(sq.DataError, match="fill_down"):
        load_each(f"c,x,y\n{rows}", curve="c")


def test_an_empty_row_among_replicates_ends_no_table(load_each):
    assert load_each(ONCE.replace("\n,,A2", "\n\n,,A2"), fill_down=True).x == X


def test_a_table_without_a_header_is_filled_down(load_each):
    assert load_each("10,0.21\n,0.23\n20,0.41\n,0.45\n", x=1, y=2, fill_down=True).x == X


def test_a_section_is_filled_down(load_each):
    text = f"{ONCE}\nPlate 2\n{ONCE.replace('10', '15')}"
    assert [load_each(text, fill_down=True, section=number).x for number in (1, 2)] == [X, [15, 15, 20, 20]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,w\n,0.1,1\n2,0.2,1\n", "2, column 'x': an empty cell has nothing above it"),
        ("x,y,w\n1,0.1,1\nNA,0.2,1\n", "3, column 'x': 'NA' gives no x"),
        ("x,y,w\n1,0.1,1\n,0.2,\n", "3, column 'w': an empty cell gives no weight"),
    ],
)
def test_only_an_empty_x_below_another_is_filled(load_each, text, cause):
    with pytest.raises(sq.DataError, match=cause):
        load_each(text, weights="w", fill_down=True)


def test_a_missing_y_is_not_filled(load_each):
    assert "'y' has no value on" in load_each("x,y,n\n1,0.1,a\n2,,b\n,0.3,c\n", fill_down=True).notes


def test_curves_may_have_different_numbers_of_replicates(load_each):
    result = load_each("x,a,b,a,a\n,1,1,2,3\n1,0.1,0.5,0.2,0.3\n2,1.1,1.5,1.2,1.3\n", y=["a", "b"])
    assert list(zip(result.curve, result.x, result.y, strict=True)) == [
        *[("a", 1, y) for y in (0.1, 0.2, 0.3)],
        *[("a", 2, y) for y in (1.1, 1.2, 1.3)],
        *[("b", 1, 0.5), ("b", 2, 1.5)],
    ]
    assert "columns 2, 4, 5 are called 'a', and are taken as replicates" in result.notes
    assert "no value" not in result.notes


def test_replicates_go_with_labels(load_each):
    result = load_each("c,x,y,y\nb,1,0.1,0.2\na,1,0.3,0.4\n", curve="c")
    assert (result.curve, result.y) == (list("bbaa"), [0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize(("text", "mean"), [("x,y,w,y,w\n1,1,3,5,1\n", 2), ("x,y,y,w\n1,1,5,3\n", 3)])
def test_replicates_have_their_own_weights_or_share_them(tmp_path, text, mean):
    (path := tmp_path / "table").write_text(text)
    with pytest.warns(UserWarning, match="replicates"):
        assert sq.fit(sq.read_data(path, x="x", y="y", weights="w")).fitted == pytest.approx([mean, mean])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,x,y\n1,2,3,4\n", "both called 'x'"),
        ("x,y,y\ns,mg,%\n1,2,3\n", "hold 'mg', '%'; give one's number"),
        ("x,y,y\n,Mean,SD\n1,2,3\n", "hold 'Mean', 'SD'"),
        ("x,y,y\n1,2,3\n2,3,OVER\n", "3, column 'y': 'OVER'"),
    ],
)
def test_columns_that_share_a_name_but_are_no_replicates_are_refused(load_each, text, cause):
    with pytest.raises(sq.DataError, match=cause):
        load_each(text)


@pytest.mark.parametrize("form", ["commas", "semicolons", "workbook"])
def test_a_name_that_is_written_once_serves_its_replicates(load, form):
    text = "x,a,,,b,\n1,1.5,2.5,3.5,4.5,5.5\n2,6.5,7.5,8.5,9.5,10.5\n"
    read = load(text, form, y=["a", "b"], fill_down=True)
    assert (read.y, read.curve) == ([1.5, 2.5, 3.5, 6.5, 7.5, 8.5, 4.5, 5.5, 9.5, 10.5], [*"aaaaaabbbb"])
    first = load(text, form, y=["a", "b"])
    assert first.y == [1.5, 6.5, 4.5, 9.5]
    assert all(
        f"follow column '{name}'; if they are its replicates, give fill_down=True" in first.notes for name in "ab"
    )


def test_a_name_that_is_written_once_serves_the_rows_below_it(load):
    text = "x,1,2\na,1.5,2.5\n,3.5,4.5\nb,5.5,6.5\n,7.5,8.5\n"
    assert load(text, y="b", transpose=True, fill_down=True).y == [5.5, 7.5, 6.5, 8.5]
    assert "without a name that follow row 'b'" in load(text, y="b", transpose=True).notes


def test_unnamed_columns_without_numbers_are_no_replicates(load):
    for fill_down in False, True:
        read = load("x,y,,\n1,2,checked,\n2,3,,\n", fill_down=fill_down)
        assert (read.y, read.notes) == ([2, 3], "")


def test_merged_cells_are_filled_down_and_across(read, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for cells in ["c", "x", "y"], ["a", 1, 1, 2], [None, None, 3, 4], [None, 2, 5, 6], ["b", 1, 7, 8]:
        book.active.append(cells)
    for cells in "A2:A4", "B2:B3", "C1:D1":
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "merged.xlsx")
    found = read(path, curve="c", fill_down=True)
    assert (found.x, found.y, found.names) == ([1, 1, 1, 1, 2, 2, 1, 1], [*range(1, 9)], ["a", "b"])
    with pytest.raises(sq.DataError, match=r"row 3, column 'c'.*--fill-down"):
        read(path, curve="c")
