"""Made-up tables with what instruments put around and between their data."""

import random

import pytest

import shapeqp as sq
from shapeqp._errors import DataError
from shapeqp._io.tables.formats import delimited

DATA = "1,1\n2,3\n3,2\n4,4\n"
X, Y = [1, 2, 3, 4], [1, 3, 2, 4]
READ = {
    "header again": ("x,y\n1,1\n2,3\nx,y\n3,2\n4,4\n", "skipped line 4: the heading again"),
    "pages": (
        "Run 7,Page 1\nx,y\ns,N\n1,1\n2,3\n\n\fRun 7,Page 2\nX,Y\ns,N\n3,2\n4,4\n",
        "skipped lines 7, 8, 9: the heading again",
    ),
    "dated titles": ("2026-01-05,Page 1\nx,y\n1,1\n2,3\n2026-01-06,Page 2\nx,y\n3,2\n4,4\n", "skipped lines 5, 6"),
    "wide titles": ("Flush,at,0.5,Sec\nx,y\n1,1\n2,3\nFlush,at,12,Sec\nx,y\n3,2\n4,4\n", "skipped lines 5, 6"),
    "titles that change": ("Step,load\nx,y\n1,1\n2,3\nStep,hold\nx,y\n3,2\n4,4\n", "skipped lines 5, 6"),
    "a heading with no rows": (f"x,y\ns,N\n{DATA}x,y\ns,N\n", "skipped lines 7, 8"),
    "summary": (f"x,y\n{DATA}Peak force,4\nModulus,0.8\n", "left out lines 6, 7, after the data: 'Peak force', '4'"),
    "a label that starts like a number": (f"x,y\n{DATA}\n0.2% yield,3\nModulus,0.8\n", "left out lines 7, 8"),
    "page numbers": ("1\nx,y\n1,1\n2,3\n2\nx,y\n3,2\n4,4\n", "skipped lines 5, 6"),
    "titles like the data": ("5,6\nx,y\n1,1\n2,3\nx,y\n3,2\n4,4\n", "skipped line 5: the heading"),
    "summary apart": (f"x,y\n{DATA}\nModulus,0.8,MPa\n", "left out line 7"),
    "summary without x": (f"x,y\n{DATA}\n,2.5\n", "left out line 7"),
    "one statistic": (f"x,y\n{DATA}Max force,4\n", "skipped line 6, labelled 'Max force'"),
    "statistics": ("id,x,y\na,1,1\nb,2,3\nc,3,2\nd,4,4\nMean,2.5,2.5\nStd Dev,1.3,1.3\n", "skipped lines 6, 7"),
    "second table": (f"x,y\n{DATA}\nwell,rate\n1,0.5\n2,0.7\n", "left out lines 7, 8, 9"),
    "second table at once": (f"x,y\n{DATA}well,rate\n1,0.5\n2,0.7\n", "left out lines 6, 7, 8"),
    "second table with x again": (f"x,y\n{DATA}\nx,z\n1,0.5\n2,0.7\n", "left out lines 7, 8, 9"),
    "wider table": (f"x,y\n{DATA}\nResults\nwell,1,2\n1,0.5,0.6\n600,9,\n", "left out lines 8, 9, 10"),
    "stubs": (f"x,y\n{DATA}5\n6\n", "left out lines 6, 7"),
    "a field that looks like rows": ('x,y,n\n1,1,"see\n12,14,15"\n2,3,\n3,2,\n4,4,\n', "line 2 has a field in quotes"),
    "stray quotes in a title": (f'"A" series\nx,y\n{DATA}', "skipped line 1"),
    "harmless quotes": ('x,y,n\n"1" ,1,5" pipe\n2, "3","a ""b"""\n3,2,"c\n\nd"\n4,4,\n', ""),
}
REFUSED = {
    "a spreadsheet's error as the first x": ("x,y\n#DIV/0!,1\n2,3\n", "line 2, column 'x'"),
    "text inside": ("x,y\n1,1\n2,3\nERR,2\n4,4\n", "line 4, column 'x'"),
    "text after an empty row": ("x,y\n1,1\n2,3\n\nno,signal\n4,4\n", "line 5, column 'x'"),
    "text among unsorted rows": ("x,y\n2,1\n1,3\n5,2\nno,signal\n0,4\n", "line 5, column 'x'"),
    "text among dates": ("x,y\n2026-01-01,1\n\nno,signal\n2026-01-03,4\n", "line 4, column 'y'"),
    "a short row inside": ("x,y\n1,1\n2,3\n\n3\n4,4\n", "line 5: the header has 2"),
    "a short row before a heading": ("Run,a\nx,y\n1,1\n2\nRun,b\nx,y\n3,2\n", "line 4: the header has 2"),
    "text before a heading": ("x,y\n1,1\nERR,3\nx,y\n3,2\n", "line 3, column 'x'"),
    "text before a title": ("Run 1\nx,y\n1,1\nERR,3\nRun 2\nx,y\n3,2\n", "line 4, column 'x'"),
    "other units": ("x,y\ns,N\n1,1\n2,3\nx,y\ns,kN\n3,2\n", "line 6, column 'x'"),
    "a long last row": (f"x,y\n{DATA}5,1,5\n", "line 6: the header has 2"),
    "a bad last y": (f"x,y\n{DATA}5,OVER\n", "line 6, column 'y'"),
    "a bad last x": (f"x,y\n{DATA}five,5\n", "line 6, column 'x'"),
    "an open quote": ('x,y,n\n1,1,"a\n2,3,b\n', "line 2: a quote is left open"),
    "an open quote on the last line": ('x,y,n\n1,1,a\n2,3,"b', "line 3: a quote is left open"),
    "an open quote in a title": ('Run,"7\nx,y\n1,1\n', "line 1: a quote is left open"),
    "an open quote in a comment": ('x,y\n1,1\n# pipe,"5\n2,3\n', "line 3: a quote is left open"),
    "text after a quote": ('x,y\n1,"1"5\n', "line 2: a quote is left open, or has text after"),
    "two quotes that open": ('x,y,n\n1,1,"5 in\n2,3,b\n3,2,"6 in\n4,4,c\n', "line 2: a quote"),
    "stray quotes that pair up": ('x,y,n\n1,1,a\n2,3,"5 in\n3,2,b\n4,4,6 in"\n5,5,c\n', "line 3: a quote opens here"),
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("form", READ)
def test_the_data_are_read_and_the_rest_is_named(read, form, separator):
    content, note = READ[form]
    result = read(content.replace(",", separator))
    assert (result.x, result.y) == (X, Y)
    assert note in result.notes if note else not result.notes


@pytest.mark.parametrize("seed", range(60))
def test_a_long_file_reads_in_blocks_as_it_does_row_by_row(read, seed, monkeypatch):
    rng = random.Random(seed)
    rows = [f"{x},{rng.randint(0, 9)},a" for x in range(400)]
    for _ in range(rng.randint(0, 3)):
        odd = [
            "",
            "x,y,n",
            "# note",
            ",,",
            "9,,b",
            "9, 9, c",
            "9,9",
            "9,9,c,",
            "ERR,9,c",
            "9",
            "Mean,9,",
            "well,rate,n",
        ]
        rows.insert(rng.choice([len(rows), rng.randint(150, 400)]), rng.choice(odd))
    content = rng.choice(["\n", "\r\n"]).join(["x,y,n", *rows]) + rng.choice(["", "\n"])

    def outcome():
        try:
            return repr(read(content))
        except DataError as error:
            return str(error)

    singly = outcome()
    monkeypatch.setattr(delimited, "_BLOCK", 200)
    assert outcome() == singly


@pytest.mark.parametrize("form", REFUSED)
def test_damage_is_an_error_with_its_line(read, form):
    content, cause = REFUSED[form]
    with pytest.raises(DataError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "x", "y", "note"),
    [
        (DATA, "1", "2", ""),
        (DATA.replace(",", " "), "1", "2", ""),
        ("1,0;1,0\n2,0;3,0\n3,0;2,0\n4,0;4,0\n", "1", "2", ""),
        ("1,0 1,0\n2,0 3,0\n3,0 2,0\n4,0 4,0\n", "1", "2", ""),
        ("a,1,1\nb,2,3\nc,3,2\nd,4,4\n", "2", "3", ""),
        (f"Rate,10\nRun 7\n{DATA}", "1", "2", "skipped lines 1, 2, above the data"),
        (f"t,F\ns,N\n{DATA}", "1", "2", "column 2 is 'F'"),
        ("t,F,F\n1,9,1\n2,9,3\n3,9,2\n4,9,4\n", "t", "3", "column 3 is 'F'"),
        ("t,F,t,F\n9,9,1,1\n9,9,2,3\nt,F,t,F\n,,3,2\n,,4,4\n", "3", "4", "the heading again"),
        ("t,F,t,F\n1,1,9,9\n2,3,9,9\n3,2,9,9\n4,4,9,9\n,,9,9\n", "1", "2", "skipped line 6: neither x nor y"),
        ("t,3,1\n1,1,9\n2,3,9\n3,2,9\n4,4,9\n", "t", "3", ""),
        (f"1,2\n{DATA}", "1", "2", "if that is data, give '#1'"),
        ("1,1,2\n2,3,0\n3,2,0\n4,4,0\n", "#1", "#2", ""),
    ],
)
def test_columns_are_chosen_by_number_where_no_name_matches(read, content, x, y, note):
    result = read(content, x=x, y=[y])
    assert (result.x, result.y) == (X, Y)
    assert note in result.notes if note else not result.notes


@pytest.mark.parametrize(
    ("content", "y", "cause"),
    [(DATA, "3", "no column '3'; it has 2"), ("t,1,2\n1,5,5\n2,5,5\n", "3", "called '2', give that name or '#3'")],
)
def test_a_number_that_chooses_nothing_or_could_mislead_is_refused(read, content, y, cause):
    with pytest.raises(DataError, match=cause):
        read(content, x="#1", y=[y])


@pytest.mark.parametrize("day", ["2026-01-{}", "{} Jan 2026", "1/{}/2026 9:30 PM", "0:{}:00"])
def test_a_table_without_a_header_may_have_times_as_x(read, day):
    result = read("".join(f"{day.format(13 + row)};{y}\n" for row, y in enumerate(Y)), x="1", y=["2"])
    assert (result.y, result.notes) == (Y, "")


@pytest.mark.parametrize(
    ("last", "names"), [("Mean,1.5,3\nSD,0.5,1\n", ("a",)), ("min,1,3\nmax,2,4\n", ("a", "min", "max"))]
)
def test_a_summary_in_the_column_of_curves_begins_with_a_mean_or_a_total(last, names, tmp_path, recwarn):
    (path := tmp_path / "t.csv").write_text("g,x,y\na,1,2\na,2,4\n" + last)
    assert set(sq.read_data(path, x="x", y="y", curve="g").names) == set(names)
    assert [str(each.message) for each in recwarn] == ["skipped lines 4, 5, labelled 'Mean', 'SD'"] * (len(names) == 1)
