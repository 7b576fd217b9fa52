"""Made-up files with several tables, one below another."""

import random

import pytest

import shapeqp as sq
from shapeqp._io.tables import reading
from shapeqp._io.tables.formats import delimited, separators
from shapeqp._io.tables.layout import table_reader

ONE, TWO, THREE = "10,1.5\n20,2.5\n30,5.5\n", "25,4.8\n15,4.1\n", "1,0.5\n2,0.7\n"
READ = [([10, 20, 30], [1.5, 2.5, 5.5]), ([25, 15], [4.8, 4.1]), ([1, 2], [0.5, 0.7])]
NAMED = {
    "headers alone": f"x,y\n{ONE}x,y\n{TWO}x,y\n{THREE}",
    "titles and units": f"Up\nx,y\nkPa,mg\n{ONE}Down\nx,y\nkPa,mg\n{TWO}\nAgain\nx,y\nkPa,mg\n{THREE}",
    "other units": f"x,y\nkPa,mg\n{ONE}\nPan:\nPlatinum 70ul\nLid,none\n\nx,y\nkPa,mW\n{TWO}\nx,y\nkPa,K\n{THREE}",
    "settings for each": f"Run,1\nRate,2.5\nx,y\n{ONE}\nRun,2\nRate,5.5\nx,y\n{TWO}\nRun,3\nRate,7.5\nx,y\n{THREE}",
    "settings of two values": f"Range,0,100\nLimits,5,50\n\nx,y\n{ONE}\nRange,0,50\nx,y\n{TWO}\nx,y\n{THREE}",
    "summaries": f"x,y\n{ONE}\nPeak,5.5\nSlope,0.2\n\nx,y\n{TWO}\nPeak,4.8\n\nx,y\n{THREE}",
    "titles under one header": f"x,y\nkPa,mg\nUp\n{ONE}Down\n{TWO}x,y\n{THREE}",
    "a remark inside": f"x,y\n{ONE[:14]}# paused\n\n{ONE[14:]}\nx,y\n{TWO}\nx,y\n{THREE}",
    "other columns": f"x,y\n{ONE}\nwell,y,x\na,4.8,25\nb,4.1,15\n\nx,n,y\n1,9,0.5\n2,9,0.7\n",
    "numbers in the header": f"x,y\n,1\n{ONE}\nx,y\n,2\n{TWO}\nx,y\n,3\n{THREE}",
}
NUMBERED = {
    "names on separate lines": f"loop_\n_a_p\n_a_n\n{ONE}\nloop_\n_b_p\n_b_n\n{TWO}\nloop_\n_c_p\n_c_n\n{THREE}",
    "different headers": f"p,n\n{ONE}\nq,m\n{TWO}r,k\n{THREE}",
    "settings above": f"Batch,7\nRange,0,100\nBegin\n{ONE}Release\n{TWO}\nr,k\n{THREE}",
}


@pytest.mark.parametrize("name", [*NAMED, *NUMBERED])
def test_each_table_is_read_by_its_number(load_each, name):
    text, columns = (NAMED[name], {}) if name in NAMED else (NUMBERED[name], {"x": "#1", "y": "#2"})
    for section, expected in enumerate(READ, 1):
        result = load_each(text, section=section, **columns)
        assert (result.x, result.y) == expected
        assert f"read table {section} of 3" in result.notes
    with pytest.raises(sq.DataError, match="no section 4, but only 3 tables; give section from 1 to 3"):
        load_each(text, section=4, **columns)


@pytest.mark.parametrize("name", [*NAMED, *NUMBERED])
def test_several_tables_are_never_read_without_a_word_of_section(load_each, name):
    text, columns = (NAMED[name], {}) if name in NAMED else (NUMBERED[name], {"x": "#1", "y": "#2"})
    try:
        said = load_each(text, **columns).notes
    except sq.DataError as error:
        said = str(error)
    assert "there are 3 tables" in said and "give section" in said


def test_a_table_in_other_units_is_left_out(load_each):
    result = load_each(NAMED["other units"])
    assert (result.x, result.y) == READ[0]


def test_notes_between_tables_of_the_same_units_are_skipped(load_each):
    assert load_each(NAMED["other units"].replace("mW", "mg").replace(",K", ",mg")).x == [10, 20, 30, 25, 15, 1, 2]


def test_empty_rows_part_tables_where_nothing_else_does(load_each):
    assert load_each(f"{ONE}\n{TWO}", x=1, y=2, section=2).x == [25, 15]
    assert load_each(f"{ONE}\n{TWO}", x=1, y=2).notes == ""
    assert load_each(f"x,y\n{ONE}\n{TWO}\nx,y\n{THREE}", section=1).x == [10, 20, 30, 25, 15]


def test_the_one_table_of_a_file_is_its_first_section(load_each):
    text = "x,y\n1,1.5\n2,2.5\n\n2) Heat\n3,3.5\n"
    assert load_each(text, section=1) == load_each(text)
    with pytest.raises(sq.DataError, match="no section 2, but only 1 table"):
        load_each(text, section=2)


def test_a_section_without_the_columns_names_one_that_has_them(load_each):
    with pytest.raises(sq.DataError, match=r"section 1, has no column 'x'.*section=2"):
        load_each(f"p,n\n{ONE}\nx,y\n{TWO}", section=1)


def test_a_table_far_down_is_found_by_its_number(load_each, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 200)
    for module in delimited, separators, table_reader, reading:
        monkeypatch.setattr(module, "SEARCHED_ROWS", 100)
    text = "p,n\n" + "".join(f"{row},1.5\n" for row in range(150)) + f"\nx,y\n{TWO}"
    assert load_each(text, section=2).x == [25, 15]
    with pytest.raises(sq.DataError, match="there are 2 tables"):
        load_each(text)


def test_tables_are_counted_in_blocks_as_they_are_row_by_row(load, monkeypatch):
    rows = "".join(f"{row},1.5\n" for row in range(900))
    text = f"x,y\n{rows}Again\n{rows}x,y\n{rows}"
    singly = load(text).notes
    monkeypatch.setattr(delimited, "_BLOCK", 1000)
    assert load(text).notes == singly and "3 tables, from lines 2, 903, 1804" in singly


@pytest.mark.parametrize("seed", range(4))
def test_any_lines_with_any_options_are_read_or_refused_but_never_crash(read, seed):
    rng = random.Random(seed)
    lines = ["x,y", "x,y,y", "1,2", "2,3.5", "0,0", "-3,0", ",4", ",,", "", "Title", "a,1,2", "y,1,2", "x,1,2", "s,N"]
    lines += ["2) Heat", "# x,y", "#", '"1,2"', '"x,y"', "5", "Mean,2", "1,NA", "3,4,5", "2026-01-01,1", 'a,"']
    outcomes = set()
    for _ in range(500):
        text = "\n".join(rng.choices(lines, k=rng.randint(1, 9))).replace(",", rng.choice([",", "\t", " ", "   "]))
        x, y = rng.choice([("x", "y"), ("1", "2"), ("#2", "#3")])
        options = {"section": rng.choice([None, 1, 2])} | {
            key: rng.random() < 0.3 for key in ("transpose", "fill_down")
        }
        try:
            result = read(text, x=x, y=[y], **options)
        except sq.DataError:
            outcomes.add("refused")
        else:
            assert len(result.x) == len(result.y) > 0
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_labels_may_be_numbers_and_then_words(load_each):
    text = f"c,x,y\n10,1,1.5\n10,2,2.5\n\ncontrol,1,0.5\ncontrol,2,0.7\n\nx,y\n{TWO}"
    assert load_each(text, curve="c", section=1).y == [1.5, 2.5, 0.5, 0.7]


def test_damage_in_a_section_is_named_by_its_line_in_the_file(load_each):
    text = f"x,y\n{ONE}\nx,y\n{TWO}5,OVER\n\nx,y\n{THREE}"
    with pytest.raises(sq.DataError, match=r"(line|row) 9, column 'y'"):
        load_each(text, section=2)
    assert load_each(text, section=3).x == [1, 2]


@pytest.mark.parametrize(
    "arguments",
    [*({"section": bad} for bad in (0, -1, 1.5, "1", True)), {"transpose": "yes"}, {"fill_down": 1}],
    ids=str,
)
def test_a_bad_option_is_refused_by_its_name(load, arguments):
    with pytest.raises(sq.DataError, match=f"^{next(iter(arguments))} must be"):
        load(f"x,y\n{ONE}", **arguments)


def test_parquet_has_one_table_of_columns_that_can_be_filled_down(tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"x": [1, None, 2], "y": [1.0, 2.0, 3.0]}), path := tmp_path / "table")
    assert sq.fit(sq.read_data(path, x="x", y="y", section=1, fill_down=True)).fitted == pytest.approx([1.5, 1.5, 3])
    for option, value in ("section", 2), ("transpose", True):
        with pytest.raises(sq.DataError, match=option):
            sq.read_data(path, x="x", y="y", **{option: value})


def test_a_numbered_title_between_spaces_is_no_reading(load):
    assert load("10 1.5 9\n20 2.5 9\n30 5.5 9\n2) Heat up\n25 4.8 9\n15 4.1 9\n", x=1, y=2, section=2).x == [25, 15]


def test_a_table_below_a_title_may_lack_its_first_y(load_each):
    assert load_each("10,1.5,a\n20,2.5,b\nDown\n15,,a\n5,0.5,b\n", x=1, y=2, section=2).x == [15, 5]
