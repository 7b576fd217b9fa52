import math
import random

import pytest

import shapeqp as sq
from shapeqp._errors import DataError
from shapeqp._io.tables import reading, table
from shapeqp._io.tables.formats import delimited

CLEAN = "x,y\n0.5,1.25\n1,-2.5\n2,1200.5\n"
X, Y = [0.5, 1, 2], [1.25, -2.5, 1200.5]
SAME_WITHOUT_A_NOTE = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned spaces": "   x       y  \n 0.5 \t  1.25\n   1    -2.5\n   2  1200.5 \n",
    "savetxt": "# " + CLEAN.replace(",", " "),
    "savetxt with commas": "# " + CLEAN,
    "space after comma": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'x,y\n"0,5","1,25"\n1,"-2,5"\n2,"1200,5"\n',
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands points": "x;y\n0,5;1,25\n1;-2,5\n2;1.200,5\n",
    "thousands spaces": "x;y\n0,5;1,25\n1;-2,5\n2;1\u202f200,5\n",
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "exponents": CLEAN.replace("1200.5", "1.2005E+03"),
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1.25", "１．２５"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\nx,y\n\n0.5,1.25\n,\n1,-2.5\n  \n2,1200.5\n,\n\n",
    "case and spaces in names": CLEAN.replace("x,y", " X\u00a0,Y "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other columns": 'note,y,x\n"a,\nb",1.25,0.5\n#2,-2.5,1\n,1200.5,2\n',
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}
SAME_WITH_A_NOTE = {
    "title": ("Run 7, by Ann\n\n" + CLEAN, "skipped line 1, above the header"),
    "title with the names": ("y against x\n" + CLEAN.replace(",", " "), "skipped line 1,"),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";"), "skipped line 1,"),
    "units": (CLEAN.replace("y\n", "y\n1/s,MPa\n"), "line 2, taken for units: '1/s', 'MPa'"),
    "comment": (CLEAN.replace("\n1,", "\n# paused, then resumed\n1,"), "skipped line 3"),
    "footnote": (CLEAN + "Source: simulated,\n", "skipped line 5"),
    "total": (CLEAN + "Total,1199.25\n", "skipped line 5, labelled 'Total'"),
    "total in another column": ("id,x,y\na,0.5,1.25\nb,1,-2.5\nc,2,1200.5\nSum,3.5,1199.25\n", "line 5"),
    "row of NA": (CLEAN + "NA,NA\n", "skipped line 5: neither x nor y"),
    "short rows": (CLEAN.replace("y", "y,note"), "lines 2, 3, 4: not the 3 fields"),
    "code page": (CLEAN.replace("x,y", "20 °C\nx,y").encode("cp1252"), "read as cp1252"),
}


@pytest.mark.parametrize("form", SAME_WITHOUT_A_NOTE)
def test_common_forms_give_the_clean_values(read, form):
    result = read(SAME_WITHOUT_A_NOTE[form])
    assert (result.x, result.y, result.notes) == (X, Y, "")


@pytest.mark.parametrize("form", SAME_WITH_A_NOTE)
def test_whatever_is_skipped_or_assumed_is_noted(read, form):
    content, note = SAME_WITH_A_NOTE[form]
    result = read(content)
    assert (result.x, result.y) == (X, Y)
    assert note in result.notes


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "#N/A", "null", "None", "-", "."])
@pytest.mark.parametrize("mark", ".,")
def test_missing_values_are_nan_and_noted(read, spelling, mark):
    result = read(f"x;y\n1;2{mark}5\n2;{spelling}\n")
    assert result.y[0] == 2.5 and math.isnan(result.y[1])
    assert "column 'y' has no value on line 3" in result.notes


@pytest.mark.parametrize("cell", ["about 3", "<0.1", "1_0", "10²", "12%", "(3)", "3-", "#DIV/0!", "1 2", "ınf"])
def test_a_bad_cell_is_named_by_line_and_column(read, cell):
    with pytest.raises(DataError, match=r"line 5, column 'y': .* is not a number"):
        read(f"title\nx,y\n1,2\n\n2,{cell}\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y\n", "no data below its header"),
        ("1,2\n3,4\n", "has no header"),
        ("x;yy\n1;2\n", r"no column 'y'; choose from 'x', 'yy' \(did you mean 'yy'"),
        ("x (mm)\ty (N)\n1\t2\n", r"no column 'x'; choose from 'x \(mm\)'"),
        ("x,x,y\n1,2,3\n", "columns 1 and 2 are both called 'x'"),
        ("x,y\n1,2,5\n", "line 2: the header has 2 fields but this line has 3"),
        ("x,y\n1,2\n3\n4,5\n", "line 3: the header has 2 fields but this line has 1"),
        ("x y z\n1 2 3\n2 3\n3 4 5\n", "line 3: the header has 3 fields"),
        ('"x" "y"\n"1" 0.5 7\n', "line 2: the header has 2 fields"),
        ('x,y,note\n1,2,"\n2,3,"\n3,4,\n', "line 2: a quote opens here"),
        ("x,y\n1,2\nx,z\n3,4\n", "line 3, column 'x'"),
        ("x,y\n1 mm,2 N\n3,4\n", "line 2, column 'x'"),
        ("x,y\n1,2\n,3\n", "line 3, column 'x': an empty cell gives no x"),
        ("x,y\n1,2\n2,inf\n", "line 3, column 'y': 'inf' is infinite"),
        ("x;y\n1;2.5\n2;3,5\n", "line 3, column 'y': '3,5' is not a number with a decimal point.*line 2"),
        ("x,y\n1,2\n2,3é\n".encode() + "3,4é\n".encode("cp1252"), "line 4: byte 0xe9"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "line 2: byte"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged workbook"),
        (b"\x1f\x8b\x08", "compressed"),
        (bytes(1000), "not a text file"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [('x,y\n1,"1,234"\n', 1234, 1.234), ("x;y\n1;1,234\n", 1234, 1.234), ("x;y\n1;1.234\n", 1.234, 1234)],
)
def test_an_ambiguous_number_needs_the_flag(read, content, point, comma):
    with pytest.raises(DataError, match=r"line 2, column 'y'.*ambiguous.*--decimal point.*--decimal comma"):
        read(content)
    assert read(content, decimal=".").y == [point]
    assert read(content, decimal=",").y == [comma]


def test_other_cells_can_show_that_a_comma_is_decimal(read):
    assert read("x;y\n1;1,234\n0,5;2\n").y == [1.234, 2]


def test_thousands_are_not_assumed_without_a_clear_case_in_the_column(read):
    with pytest.raises(DataError, match=r"line 3.*ambiguous"):
        read("x\ty\n1\t1.25\n2\t1,375\n")
    assert read("x\ty\n1\t1,250.5\n2\t1,375\n").y == [1250.5, 1375]


def test_numbers_keep_every_digit(read):
    rng = random.Random(1)
    values = [rng.uniform(-1, 1) * 10.0 ** rng.randint(-200, 200) for _ in range(200)]
    assert read("x,y\n" + "".join(f"1,{value!r}\n" for value in values)).y == values
    assert read(f"x,y\n{2**60},1\n{2**60 + 1},2\n").x == [2**60, 2**60 + 1]


def test_an_exact_column_name_beats_one_in_another_case(read):
    assert read("x,Y,y\n1,2,3\n").y == [3]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe", "cp1252"), ("Długość", "cp1250"), ("Сила", "cp1251"), ("応力", "cp932"), ("应力", "gbk")],
)
def test_the_typed_names_tell_the_code_page(read, name, encoding):
    assert read(f"x,{name}\n1,2\n".encode(encoding), y=[name]).y == [2]


def test_a_stated_encoding_is_used_or_refused(read):
    content = "c,x,y\nŘím,1,2\n".encode("cp1250")
    assert read(content, curve="c", encoding="cp1250").names == ["Řím"]
    for encoding in ("klingon", "hex", "ascii"):
        with pytest.raises(DataError, match=encoding):
            read(content, encoding=encoding)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["275", "90", "-40", "1e3"], ["-40", "90", "275", "1e3"]),
        (['"1,000"', "500"], ["500", "1,000"]),
        (['"10,5"', '"2,5"'], ["2.5", "10.5"]),
        (["007", "1.10", "1.1"], ["1.1", "1.10", "007"]),
        (["b", " a ", "NA", "a"], ["NA", "a", "b"]),
        (["é", "e\u0301"], ["é"]),
        (["a", "total", "a", "total"], ["a", "total"]),
    ],
)
def test_curve_names_stay_text_and_numbers_sort_by_value(read, labels, names):
    result = read("c,x,y\n" + "".join(f"{label},1,2\n" for label in labels), curve="c")
    assert result.names == names
    assert len(result.y) == len(labels)


def test_names_that_differ_only_in_spelling_are_noted(read):
    assert "both '275', '275.0'" in read("c,x,y\n275,1,2\n275.0,1,2\n", curve="c").notes


def test_a_row_without_a_curve_name_is_refused(read):
    with pytest.raises(DataError, match="line 3, column 'c'"):
        read("c,x,y\na,1,2\n,2,3\n", curve="c")


def test_a_weight_may_be_absent_only_where_y_is(read):
    assert read("x,y,w\n1,2,1\n2,,\n", weights=["w"]).x == [1, 2]
    for weight in ("", "-1", "inf"):
        with pytest.raises(DataError, match="line 3, column 'w'"):
            read(f"x,y,w\n1,2,1\n2,3,{weight}\n", weights=["w"])


@pytest.mark.parametrize(
    ("module", "limit"), [(reading, "MAX_TABLE_BYTES"), (table, "MAX_CELLS"), (delimited, "MAX_LINE_LENGTH")]
)
def test_each_limit_is_enforced(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(DataError, match="limit of"):
        read(CLEAN)


def test_damaged_tables_are_read_or_refused_but_never_crash(read):
    rng = random.Random(5)
    seeds = [*SAME_WITHOUT_A_NOTE.values(), "x,y\n2026-01-31,1\n2026-02-01,2\n", "x;y\n31/01/2026 9:30;1\n"]
    outcomes = set()
    for _ in range(1500):
        seed = rng.choice(seeds)
        content = bytearray(seed.encode() if isinstance(seed, str) else seed)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 2)] = rng.choices(b'019.,;"\n\t -e#x/:\0\xe9\x81', k=rng.randint(0, 2))
        try:
            result = read(bytes(content))
        except DataError:
            outcomes.add("refused")
        else:
            assert len(result.x) == len(result.y) > 0
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_a_picture_of_the_fit_names_the_columns(tmp_path):
    ax = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    (tmp_path / "t.csv").write_text("dose,effect\n1,1\n2,3\n")
    sq.fit(sq.read_data(tmp_path / "t.csv", x="dose", y="effect")).plot(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "effect")
