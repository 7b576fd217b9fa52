"""Where the data start in made-up tables whose columns are given by number."""

import pytest

import shapeqp as sq

SECOND = "\nwell,rate,lag\n1,0.5,2\n2,0.7,2\n"
# The text, the columns of x and y, and the x that are read.
WHOLE = {
    "a word and then numbers as labels": ("control,1,1.5\n10,2,2.5\n20,3,3.5\n", 2, 3, [1, 2, 3]),
    "two words and then numbers": ("blank,1,1.5\ncontrol,2,2.5\n1,3,3.5\n2,4,3.5\n3,5,4.5\n", 2, 3, [1, 2, 3, 4, 5]),
    "a label that comes again": ("control,1,1.5\n\n0.5,2,2.5\ncontrol,3,3.5\n0.5,4,3.5\n", 2, 3, [1, 2, 3, 4]),
    "a group apart": ("control,1,1.5\ncontrol,2,2.5\n\n10,1,3.5\n10,2,4.5\n10,3,5.5\n", 2, 3, [1, 2, 1, 2, 3]),
    "no first y": ("control,1,NA\n10,2,2.5\n20,3,3.5\n", 2, 3, [1, 2, 3]),
    "a header and no first y": ("c,t,F\ncontrol,1,NA\n10,2,2.5\n", 2, 3, [1, 2]),
    "no y above a remark": ("t,F\n1,NA\n2,NA\nPaused\n3,3.5\n4,4.5\n", 1, 2, [1, 2, 3, 4]),
    "one row above a remark": ("t,F\n1,1.5\nPaused\n2,2.5\n3,3.5\n", 1, 2, [1, 2, 3]),
    "labels above another table": (f"a,1,1.5\nb,2,2.5\nc,3,3.5\n{SECOND}", 2, 3, [1, 2, 3]),
    "labels above a longer table": (f"a,1,1.5\nb,2,2.5\nc,3,3.5\n{SECOND}3,1,2\n4,1,2\n", 2, 3, [1, 2, 3]),
    "few y above another table": (f"1,,a\n2,,a\n3,3.5,b\n{SECOND}", 1, 2, [1, 2, 3]),
    "particulars under their own names": ("Serial,Gain\n311,2\n\nReadings\nt,F\n1,1.5\n2,2.5\n", 1, 2, [1, 2]),
    "settings above labelled rows": ("Range,0,100\nRate,10,K/min\nBegin\na,1,1.5\nb,2,2.5\n", 2, 3, [1, 2]),
}


@pytest.mark.parametrize("form", ["commas", "semicolons", "tabs", "workbook"])
@pytest.mark.parametrize("name", WHOLE)
def test_the_data_are_read_from_their_first_row(load, name, form):
    text, x, y, expected = WHOLE[name]
    assert load(text, form, x=f"#{x}", y=f"#{y}").x == expected


def test_words_that_are_asked_for_as_labels_are_no_settings(load_each):
    result = load_each("blank,1,1.5\ncontrol,2,2.5\n0.5,3,3.5\n0.5,4,3.5\n2.5,5,4.5\n", x="#2", y="#3", curve="#1")
    assert (result.x, result.notes) == ([1, 2, 3, 4, 5], "")


def test_a_first_row_that_may_be_a_setting_is_fitted_with_a_note(load_each):
    result = load_each("Range,0,100\n1,10,1.5\n2,20,2.5\n", x="#2", y="#3")
    assert result.x == [0, 10, 20] and " 1 for data" in result.notes
    assert load_each("Range,0,100\nBegin\n1,10,1.5\n2,20,2.5\n", x="#2", y="#3").x == [10, 20]


@pytest.mark.parametrize("missing", ["", "-"])
@pytest.mark.parametrize("separator", ",;\t")
def test_the_space_in_a_time_is_no_separator_where_y_is_missing(read, separator, missing):
    result = read(f"2026-01-05 10:00:00{separator}{missing}\n2026-01-05 10:01:00{separator}3.5\n", x="1", y=["2"])
    assert [time.minute for time in result.x] == [0, 1]


def test_a_later_table_is_not_read_in_place_of_one_between_single_spaces(load):
    with pytest.raises(sq.DataError, match="line 1: other lines have 4 fields"):
        load("a 1 NA\na 2 5.5\nb 3 2.5\n\nwell rate lag top\n1 0.5 2 3\n2 0.7 2 4\n", x="#2", y="#3")


def test_names_with_numbers_do_not_make_spaces_the_separator(load):
    assert load("Temp 2\tstrain\tTime (s)\tOD 600\n\twild type\t45\t5.5\n", x=3, y=4, curve=2).curve == ["wild type"]


@pytest.mark.parametrize("x", ["", "NaN", "#DIV/0!", "about 0.5"])
def test_a_first_reading_with_a_damaged_x_is_refused(read, x):
    with pytest.raises(sq.DataError, match="line 2, column '#1'"):
        read(f"dose,response,group\n{x},1.25,a\n1.5,2.5,a\n2.5,3.5,a\n", x="#1", y=["#2"], curve="#3")
