"""Finding the header of a table, and in it the columns that the user gave by name or by number."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from shapeqp._errors import DataError
from shapeqp._io.names import alternatives, fold, listing, positions, shown, tidy
from shapeqp._io.tables.layout.numbered import MOST_HEADER_ROWS, NumberedRows
from shapeqp._io.tables.layout.transposed import has_names_in_a_column
from shapeqp._io.tables.table import Row, Table, filled
from shapeqp._io.tables.values.cells import cell_at, is_datum, looks_like_value, uncommented
from shapeqp._io.tables.values.numbers import is_number
from shapeqp._io.tables.wanted import number_of

SEARCHED_ROWS = 1000


class NoHeaderError(DataError):
    """The wanted columns are not there, or not when the file is read this way."""

    likeness = 0  # how many of their names are, in one row or one column


@dataclass(frozen=True)
class Header:
    line: int  # without a header, the line above the data
    names: list[str]  # without a header, all empty
    # The number of cells in the first row of values below it, if there is one near the top.
    data_width: int | None
    # Without a header, the first lines if they are taken for data but may be settings.
    doubtful: Sequence[int] = ()


def require_header(
    source: str, rows: Sequence[Row], wanted: Sequence[str], spaced: bool = False, transposed: bool = False
) -> Header:
    if header := find_any_header(rows, wanted, spaced):
        return header
    raise missing_column(source, likely_header([rows], wanted), wanted, [rows], transposed)


def find_any_header(rows: Sequence[Row], wanted: Sequence[str], spaced: bool = False) -> Header | None:
    """``spaced`` says that any sentence has been split into cells."""
    return without_comment_sign(find_header(rows, wanted) or find_numbered(rows, wanted, spaced))


def without_comment_sign(header: Header | None) -> Header | None:
    if header and header.names[0] == "#" and header.data_width == len(header.names) - 1:
        return replace(header, names=header.names[1:])
    return header


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The last row that has all the names before values begin: a title may mention them too."""
    keys = set(map(fold, wanted))
    found: Header | None = None
    above: list[str] = []
    for line, cells in rows:
        names = uncommented(cells)
        if keys <= set(map(fold, names)) and not _continues(names, keys, above):
            found = Header(line, names, None)
        elif found and any(map(looks_like_value, cells)):
            return Header(found.line, found.names, len(cells))
        above = cells if any(cells) else above
    return found or _stacked_header(rows, wanted)


def _stacked_header(rows: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """A header that leaves a cell empty, and names that column in one of its further rows."""
    keys = {fold(name) for name in wanted}
    for at, (line, cells) in enumerate(rows if all(number_of(name) is None for name in wanted) else ()):
        if len(cells) > 1 and not all(cells) and not keys.isdisjoint(map(fold, cells)):
            for _, below in rows[at + 1 : at + MOST_HEADER_ROWS]:
                names = [name if name.strip() else cell_at(below, place) for place, name in enumerate(cells)]
                if keys <= set(map(fold, names)):
                    return Header(line, names, len(below))
    return None


def _continues(cells: list[str], keys: set[str], above: list[str]) -> bool:
    """Whether a row is data that happen to hold the numbers by which the columns were chosen."""
    pairs = [pair for pair in zip(cells, above, strict=False) if fold(pair[0]) in keys]
    return len(cells) == len(above) and all(map(is_datum, chain(*pairs)))


def find_numbered(rows: Sequence[Row], wanted: Sequence[str], spaced: bool = False) -> Header | None:
    """The header, or where it would be, if some columns are given by number. x comes first among them."""
    places = [place for typed in wanted if (place := number_of(typed)) is not None]
    if len(places) < len(wanted):
        return find_header(rows, [typed for typed in wanted if number_of(typed) is None]) if places else None
    numbered = NumberedRows(rows, places, spaced)
    if (start := numbered.first_data()) is None:
        return None
    line, cells = numbered.rows[start]
    if above := numbered.names_above(start):
        return Header(above[0], uncommented(above[1]), len(cells))
    width = max(len(cells) for _, cells in numbered.rows[start : start + 20])
    return Header(line - 1, [""] * width, len(cells), numbered.doubtful_lines(start))


def place_of(table: Table, header: Header, typed: str) -> int:
    """Which column the user means. A name wins over a number."""
    names, place = header.names, number_of(typed)
    found = positions(typed, names)
    if len(found) > 1:
        numbers = " and ".join(str(at + 1) for at in found[:2])
        raise table.bad_line(
            header.line, f"{table.column_word}s {numbers} are both called {shown(typed)}; give one's number"
        )
    if found and place is not None and all(map(is_datum, filter(None, names))):
        where = table.place([header.line])
        table.notes.append(f"{shown(typed)} is taken as a name on {where}; if that is data, give '#{place + 1}'")
    if found:
        return found[0]
    if place is None or place >= len(names):
        advice = alternatives(typed, list(filter(None, names))) if any(names) else f"it has {len(names)}"
        raise DataError(f"{table.source} has no {table.column(typed)}; {advice}")
    if is_number(names[place]) and "#" not in typed:
        raise DataError(
            f"{table.source} has no {table.column(typed)}; for the one called {shown(names[place])}, give that name "
            f"or '#{typed}'"
        )
    if names[place].strip():
        table.notes.append(f"{table.column_word} {place + 1} is {shown(tidy(names[place]))}")
    return place


def likely_header(readings: Iterable[Sequence[Row]], wanted: Sequence[str]) -> list[str] | None:
    """The names in the row most like a header, over several readings of a file that lacks a column."""
    keys = set(map(fold, wanted))
    best, best_score = None, -1
    for rows in readings:
        for cells, below in pairwise([*(cells for _, cells in rows if filled(cells)), []]):
            names = [tidy(name) for name in uncommented(cells) if name.strip()]
            score = len(keys.intersection(map(fold, names)))
            is_text = len(names) > 1 and not all(map(looks_like_value, names))
            if (score or is_text) and score > best_score and len(below or cells) == len(cells):
                best, best_score = names, score
    return best


def missing_column(
    source: str,
    names: list[str] | None,
    wanted: Sequence[str],
    readings: Iterable[Sequence[Row]],
    transposed: bool = False,
) -> NoHeaderError:
    """The error for a table in which no row has all the ``wanted`` names. In its ``readings``, a column may."""
    across, along = ("row", "column") if transposed else ("column", "row")
    absent = next((name for name in wanted if not positions(name, names or ())), wanted[0])
    likeness = sum(bool(positions(name, names or ())) for name in wanted)
    if any(has_names_in_a_column(rows, wanted) for rows in readings):
        remedy = "leave out" if transposed else "give"
        fault = f"has the names {listing(wanted)} in one {across}, and so a {along} for each; {remedy} --transpose"
        likeness = len(wanted)
    elif names is None:
        fault = f"has no header: none of its first {SEARCHED_ROWS:,} {along}s names {shown(wanted[0])}; "
        fault += f"{across}s can be given by number, from 1"
    else:
        fault = f"has no {across} {shown(absent)}; {alternatives(absent, names)}"
        fault += f", or give {across}s by number, from 1" * (len(names) == 1)
    error = NoHeaderError(f"{source} {fault}")
    error.likeness = likeness
    return error
