"""Made-up tables with a row for each curve."""

import math

import pytest

import shapeqp as sq

PLATE = "Cycle,1,2,3\nx,0,600,1200\nA1,0.11,0.15,0.24\ny,0.12,0.19,0.33\n"
X, Y = [0, 600, 1200], [0.12, 0.19, 0.33]
SECOND = "x,5,6\ny,7.5,8.5\n"
LAYOUTS = {
    "alone": PLATE,
    "titles and settings": f"Plate 7\nGain,100\nRange,0,5\n\n{PLATE}\nEnd,12:00:00\n",
    "settings straight above": f"Gain,100\n{PLATE}",
    "units": "x,s,0,600,1200\ny,OD,0.12,0.19,0.33\n",
    "names in the second column": "1,x,0,600,1200\n2,y,0.12,0.19,0.33\n",
    "a summary column": "x,0,600,1200,Mean\ny,0.12,0.19,0.33,0.21\n",
    "x below y": "y,0.12,0.19,0.33\nx,0,600,1200\n",
    "an empty row": "x,0,600,1200\n\ny,0.12,0.19,0.33\n",
    "titles among the rows": "x,0,600,1200\nBlanks\nA1,0.1,0.1,0.1\nSamples\ny,0.12,0.19,0.33\n",
    "a second plate": f"{PLATE}\n{SECOND}",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_rows_are_read_as_columns_when_asked_and_else_refused(load_each, name):
    result = load_each(LAYOUTS[name], transpose=True)
    assert (result.x, result.y) == (X, Y)
    assert name != "alone" or not result.notes
    with pytest.raises(sq.DataError, match="give transpose=True"):
        load_each(LAYOUTS[name])


def test_a_table_of_columns_is_refused(load_each):
    with pytest.raises(sq.DataError, match="leave out transpose"):
        load_each("x,y\n1,2\n3,4\n", transpose=True)


def test_rows_count_from_the_first_of_the_table(load_each):
    assert load_each(LAYOUTS["titles and settings"], x="#2", y="#4", transpose=True).y == Y
    assert load_each("0,600,1200\n0.12,0.19,0.33\n", x=1, y=2, transpose=True).y == Y


@pytest.mark.parametrize("between", ["", "\n", "Plate 2\n", "\nLabel,GFP\nGain,50\n\n"])
def test_each_plate_is_a_section(load_each, between):
    text = PLATE + between + SECOND
    assert [load_each(text, transpose=True, section=number).y for number in (1, 2)] == [Y, [7.5, 8.5]]
    assert "section" in load_each(text, transpose=True).notes
    with pytest.raises(sq.DataError, match="only 2 tables"):
        load_each(text, transpose=True, section=3)


def test_plates_may_have_other_names(load_each):
    assert load_each(f"t,0,600\nA1,0.5,1.5\n\n{SECOND}", transpose=True, section=2).y == [7.5, 8.5]


def test_plates_may_share_one_row_of_x(load_each):
    result = load_each(f"{PLATE}GFP\nA1,1,2,3\ny,4,5,6\n", transpose=True, section=2)
    assert (result.x, result.y) == (X, [4, 5, 6])


def test_labels_and_x_are_filled_along_their_rows(load_each):
    text = "well,A1,A2,A3,A4\nstrain,wild,,mutant,\nx,1,,1,2\ny,0.1,0.2,0.3,0.4\n"
    result = load_each(text, curve="strain", transpose=True, fill_down=True)
    assert (result.curve, result.x) == (["wild", "wild", "mutant", "mutant"], [1, 1, 1, 2])


def test_rows_of_one_name_are_replicates(load_each):
    assert load_each("x,1,2\ny,0.1,0.2\ny,0.3,0.4\n", transpose=True).y == [0.1, 0.3, 0.2, 0.4]


def test_messages_count_columns_and_name_rows(load_each):
    with pytest.raises(sq.DataError, match="column 3, row 'y': 'OVER'"):
        load_each(PLATE.replace("0.19", "OVER"), transpose=True)
    with pytest.raises(sq.DataError, match="no row 'B1'; choose from 'Cycle', 'x'"):
        load_each(PLATE, y="B1", transpose=True)
    result = load_each(PLATE.replace(",0.33", ""), transpose=True)
    assert math.isnan(result.y[2]) and "row 'y' has no value on column 4" in result.notes


def test_a_short_row_between_single_spaces_is_refused(load):
    assert load(PLATE.replace(",", " "), transpose=True).y == Y
    with pytest.raises(sq.DataError, match="line 4: other lines have 4 fields"):
        load(PLATE.replace(",0.19", "").replace(",", " "), transpose=True)


def test_a_stray_quote_is_refused(load):
    with pytest.raises(sq.DataError, match="line 4: a quote"):
        load(PLATE.replace("0.19", '"0.1"9'), transpose=True)


@pytest.mark.parametrize(
    ("x", "note"),
    [
        ("0:15,0:30", "row 'x' is read as minutes"),
        ("23:45:00,0:15:00", "row 'x' starts again on column 3"),
        ("20260130,20260131", "row 'x' is read as numbers"),
    ],
)
def test_notes_on_times_and_labels_name_rows(load, x, note):
    notes = load(f"x,{x}\ny,1,2\nc,a,A\n", curve="c", transpose=True).notes
    assert note in notes and "row 'c' has both" in notes
