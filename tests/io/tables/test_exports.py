"""Made-up files in the forms of instrument exports, and the same layouts with other separators and in workbooks."""

import re
from datetime import datetime

import pytest

import shapeqp as sq


def points(result):
    return result.x, result.y


def test_a_second_branch_under_its_own_title_is_a_section(load):
    text = "Uptake\nStep\tp\tn\n1\t10\t1.0\n2\t20\t2.0\n3\t30\t5.0\nRelease\nStep\tp\tn\n1\t25\t4.8\n2\t15\t4.1\n"
    assert points(load(text, x="p", y="n", section=1)) == ([10, 20, 30], [1, 2, 5])
    assert "section" in load(text, x="p", y="n").notes


def test_a_second_table_with_names_on_separate_lines_is_a_section(load):
    text = "loop_\n_up_p\n_up_n\n10 1.0\n20 2.0\n30 5.0\n\nloop_\n_down_p\n_down_n\n25 4.8\n15 4.1\n"
    assert points(load(text, x="1", y="2", section=1)) == ([10, 20, 30], [1, 2, 5])
    assert "section" in load(text, x="1", y="2").notes


def test_a_closing_row_of_zeros_is_noted(load):
    text = "Step\tp\tp0\tn\n1\t10\t99\t7.0\n2\t20\t99\t8.0\n3\t30\t99\t8.5\n0\t0\t0\t0\n"
    assert re.search(r"lines? [^.;]*\b5\b", load(text, x="p", y="n").notes)


def test_event_rows_among_the_readings_are_noted(load):
    text = "Begin\n-3\t1\t0\t0\n0.5\t30\t9.9\t60\n1.0\t40\t9.7\t60\n-3\t2\t0\t0\n1.5\t50\t9.1\t60\n-1\t50\t0\t0\n"
    assert re.search(r"lines? [^.;]*\b5\b", load(text, x="1", y="3").notes)


def test_x_given_once_for_its_replicates_is_filled_down(load):
    text = "Level\tConc\tWell\tAbs\n1\t10\tA1\t0.21\n \t \tA2\t0.23\n2\t20\tB1\t0.41\n \t \tB2\t0.45\n"
    assert points(load(text, x="Conc", y="Abs", fill_down=True)) == ([10, 10, 20, 20], [0.21, 0.23, 0.41, 0.45])
    with pytest.raises(sq.DataError, match="fill_down"):
        load(text, x="Conc", y="Abs")


def test_a_row_for_each_well_is_transposed(load):
    text = "Cycle,1,2,3\nSeconds,0,600,1200\nA1,0.11,0.15,0.24\nA2,0.12,0.19,0.33\n"
    assert points(load(text, x="Seconds", y="A2", transpose=True)) == ([0, 600, 1200], [0.12, 0.19, 0.33])
    with pytest.raises(sq.DataError, match="transpose"):
        load(text, x="Seconds", y="A2")


def test_column_numbers_count_below_numeric_settings(load):
    text = "Format\t2.0\nOven\tleft\nBatch\t7\nSerial\t311\nBegin\n0.5\t30\t9.9\n1.0\t40\t9.7\n1.5\t50\t9.1\n"
    assert points(load(text, x="#2", y="#3")) == ([30, 40, 50], [9.9, 9.7, 9.1])


def test_aligned_columns_may_have_spaces_in_their_names(load):
    text = "   Pressure      Gas at STP      Time\n"
    text += "   1.5           0.25            3\n   2.5           0.75            6\n"
    assert points(load(text, x="Pressure", y="Gas at STP")) == ([1.5, 2.5], [0.25, 0.75])


def test_notes_between_two_aligned_tables_are_no_data(load):
    table = "   Row   Temp   Value\n         [C]    [{}]\n   0     30.5   {}\n   1     40.5   {}\n   2     50.5   {}\n"
    text = (
        table.format("mg", 9.9, 9.7, 9.1)
        + "\nPan:\n  Platinum 70ul\n  Lid: none\n\n"
        + table.format("mW", 1.5, 2.5, 3.5)
    )
    assert points(load(text, x="Temp", y="Value")) == ([30.5, 40.5, 50.5], [9.9, 9.7, 9.1])


def test_step_titles_among_indented_rows_are_skipped(load):
    text = "1) Hold\n\tMinutes\tMass\n\t0.5\t9.9\n\t1.0\t9.7\n2) Heat up\n\t1.5\t9.1\n\t2.0\t8.2\n"
    assert points(load(text, x="Minutes", y="Mass")) == ([0.5, 1, 1.5, 2], [9.9, 9.7, 9.1, 8.2])


def test_midnight_may_be_written_without_its_time(load):
    text = (
        "Clock\tCell\n03/14/2025 23:59:58\t3.9\n03/14/2025 23:59:59\t3.8\n03/15/2025\t3.7\n03/15/2025 00:00:01\t3.6\n"
    )
    x, y = points(load(text, x="Clock", y="Cell"))
    assert (str(x[2]), y) == ("2025-03-15 00:00:00", [3.9, 3.8, 3.7, 3.6])


def test_each_row_may_be_in_one_pair_of_quotes(load):
    text = '[Readings]\n"Hours,Charge,Cell"\n"0.5,0.1,3.2"\n"1.0,0.2,3.5"\n"1.5,0.3,3.6"\n'
    assert points(load(text, x="Charge", y="Cell")) == ([0.1, 0.2, 0.3], [3.2, 3.5, 3.6])


def test_columns_of_one_name_are_replicates(load):
    x, y = points(load("hours;wild;wild\n0;0.1;0.2\n1;0.3;0.4\n2;0.7;0.8\n", x="hours", y="wild"))
    assert sorted(zip(x, y, strict=True)) == [(0, 0.1), (0, 0.2), (1, 0.3), (1, 0.4), (2, 0.7), (2, 0.8)]


def test_header_rows_may_hold_numbers(load):
    text = "hours;wild;mutant\n;1;1\n;50;25\n0;0.1;0.2\n1;0.3;0.4\n2;0.7;0.8\n"
    assert points(load(text, x="hours", y="wild")) == ([0, 1, 2], [0.1, 0.3, 0.7])


ROWS, READ = "0.5,30,9.9\n1.0,40,9.7\n1.5,50,9.1\n", ([30, 40, 50], [9.9, 9.7, 9.1])


@pytest.mark.parametrize(
    "settings",
    [
        "Format,2.0\nOven,left\nBatch,7\nSerial,311\nBegin\n",
        "Batch,7\nSerial,311\n",
        "Size,9.5,mg\nRate,10,K/min\nBegin\n",
        "Size,9.5,mg\nRate,10,K/min\n",
        "Range,0,100\nLimits,5,50\n\n",
        "Range,0,100\nLimits,5,50\n",
        "Batch,7\nSerial,311\nt,T,m\nmin,K,mg\n",
        "3,3\nBegin\n",
    ],
)
def test_settings_are_no_data_where_columns_are_given_by_number(load_each, settings):
    result = load_each(settings + ROWS, x="#2", y="#3")
    assert points(result) == READ
    assert "above the" in result.notes and "section" not in result.notes
    assert load_each(settings + ROWS, x="#1", y="#2").y == READ[0]


def test_settings_may_have_another_separator(load):
    assert points(load("Batch\t7\nSerial\t311\n" + ROWS, x="#2", y="#3")) == READ


@pytest.mark.parametrize("title", ["2) Heat up", "2) Heat to 600, 10 K/min", "2. Hold", "25 °C hold"])
@pytest.mark.parametrize("indent", ["", ","])
def test_step_titles_are_skipped_with_a_note(load_each, title, indent):
    rows = [indent + row for row in ["t,x,y", *ROWS.splitlines()]]
    result = load_each("\n".join(["1) Hold", *rows[:3], title, rows[3]]))
    assert points(result) == READ
    assert " 5: text without data" in result.notes


@pytest.mark.parametrize("title", ["2) Heat up", "2) Ramp 10 K/min to 600", "Heat up", "Second step of the run"])
def test_step_titles_are_skipped_between_spaces(load, title):
    assert points(load(f"  x   y\n  30  9.9\n  40  9.7\n{title}\n  50  9.1\n")) == READ


@pytest.mark.parametrize("rows", [",1,1\n", ",0.5,0.25\n,1,2\n", "h,OD,OD\nreplicate,1,2\n,A1,A2\n,37,37\n,5,5\n"])
def test_rows_without_x_below_the_names_are_header(load_each, rows):
    result = load_each(f"x,y,z\n{rows}0,0.1,0.2\n1,0.3,0.4\n")
    assert points(result) == ([0, 1], [0.1, 0.3])
    assert "taken for part of the header" in result.notes


@pytest.mark.parametrize(
    "columns", [{"x": "Rel. pressure", "y": "Gas at STP"}, {"x": 2, "y": 3}, {"x": "Rel. pressure", "y": 3}]
)
def test_names_and_labels_may_have_spaces(load_each, columns):
    text = "Run of 3 May\nt,Rel. pressure,Gas at STP,Sample name\n" + ROWS.replace("\n", ",wild type\n")
    assert points(load_each(text, **columns)) == READ


@pytest.mark.parametrize("form", ["commas", "semicolons", "workbook"])
def test_x_may_be_named_in_a_further_row_of_the_header(load, form):
    assert points(load(",y,z\nx,1,1\n0,0.1,0.2\n1,0.3,0.4\n", form)) == ([0, 1], [0.1, 0.3])


def test_results_between_aligned_tables_are_no_section(load):
    table = "  Row  x    y\n       [C]  [{}]\n  0    30   {}\n  1    40   9.7\n  2    50   9.1\n"
    notes = "\nResults:\n  Step -12.5 %\n  Left Limit 30.0 C\n  -1.2 mg\n\n"
    text = table.format("mg", 1.5) + notes + table.format("mW", 9.9)
    assert "there are 2 tables" in load(text).notes
    assert points(load(text, section=2)) == READ


def test_long_numbers_in_aligned_columns_may_be_one_space_apart(load):
    text = "  Step no.   Net mass\n       1,5       2,25\n  1000,125 -1000,1255\n"
    assert points(load(text, x="Step no.", y="Net mass")) == ([1.5, 1000.125], [2.25, -1000.1255])


def test_cells_are_not_placed_where_columns_are_not_lined_up(load):
    with pytest.raises(sq.DataError, match="line 3: other lines have 3 fields"):
        load("7 12.34 3.43\n4 NA 0.33\n2  1.87\n2 6.54 5.22\n", x="#1", y="#2")


def test_a_cell_that_stands_under_no_column_is_refused(load):
    with pytest.raises(sq.DataError, match="line 3: the header has 3 fields"):
        load("x        y        net mass\n1        2        3\n2    5\n3        4        5\n")


@pytest.mark.parametrize("line", ['"{}"', '"{}";;\r'])
@pytest.mark.parametrize("separator", ",;\t")
def test_lines_in_quotes_may_hold_quotes(load, line, separator):
    rows = ['""x"",y,n', '30,9.9,""a,b""', "40,9.7,", "50,9.1,c"]
    assert points(load("".join(line.format(row.replace(",", separator)) + "\n" for row in rows))) == READ


def test_one_line_in_quotes_is_not_split(load):
    with pytest.raises(sq.DataError, match="line 3: the header has 2 fields"):
        load('x,y\n1,"2,5"\n"1,5"\n3,"4,5"\n')


def test_lines_of_text_in_one_column_of_a_sheet_are_split(load):
    assert points(load(f"t,x,y\n{ROWS}".replace(",", ";"), "workbook")) == READ


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M:%S", "%d-%m-%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"])
def test_midnight_is_read_without_its_time_in_any_form(load_each, form, given, start):
    times = [datetime(2025, 3, 14, 23, 59), datetime(2025, 3, 15), datetime(2025, 3, 15, 0, 1)][start:]
    cells = [time.strftime(form if time.minute else re.sub(" %[HI].*", "", form)) for time in times]
    text = "x,y\n" + "".join(f"{cell},1\n" for cell in cells)
    assert load_each(text, date_format=form if given else None).x == times


@pytest.mark.parametrize("x", ["", "ERR"])
def test_a_first_reading_without_x_is_named_or_refused(load_each, x):
    notes = load_each(f"x,y\n{x},0.5\n1,0.7\n2,0.9\n").notes
    assert re.search(r" 2, which has no x .*'0[.,]5'; if it is a reading, fill in its x", notes)
    with pytest.raises(sq.DataError, match="2, column 'x'"):
        load_each(f"c,x,y\na,{x},0.5\na,1,0.7\na,2,0.9\n", curve="c")
