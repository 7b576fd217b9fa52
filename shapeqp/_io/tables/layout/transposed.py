"""Tables with a row for each curve."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from shapeqp._errors import DataError
from shapeqp._io.names import fold
from shapeqp._io.tables.table import Row, check_cell_count, filled
from shapeqp._io.tables.values.cells import data_places, extent, is_remark, starts_with_word
from shapeqp._io.tables.wanted import name_keys, number_of

_NAME_COLUMNS = 20  # the first ones, in which a row's name is looked for


def find_tables(rows: Iterable[Row], wanted: Sequence[str]) -> list[list[Row]]:
    """The rows of each table. One begins below a title, or where the name of its first row or of x comes again."""
    names = set(map(fold, wanted))
    blocks = [own for block in _blocks(rows, names, fold(wanted[0])) if (own := _without_settings(block, names))]
    # Settings may hold several values, but are fewer than the readings and are not asked for.
    while len(blocks) > 1 and _width(blocks[0]) < _width(blocks[1]) and _is_settings(blocks[0], names):
        del blocks[0]
    return blocks


def _blocks(rows: Iterable[Row], names: set[str], x: str) -> Iterator[list[Row]]:
    block: list[Row] = []
    seen: list[str] = []  # the names of the block's rows
    after_break, count = False, 0  # whether an empty row lies between the block and this row
    for line, cells in rows:
        if not filled(cells):
            after_break = bool(block)
            continue
        check_cell_count(1, count := count + len(cells), "the table")
        name = fold(filled(cells)[0]) if starts_with_word(cells) else ""
        is_setting = after_break and len(data_places(cells)) < 2 and extent(cells) < _width(block)
        is_title = (is_remark(cells, len(cells)) or is_setting) and not (name in names and block)
        # Replicates repeat a name too, but one straight below another.
        is_again = name and name in seen and (after_break or name == x or (name == seen[0] and name != seen[-1]))
        is_other_table = after_break and (extent(cells) > _width(block) or (name == x and len(seen) > 1))
        if is_title or is_again or is_other_table:
            yield block
            block, seen = [], []
        if not is_title:
            block.append((line, cells))
            seen.append(name)
        after_break = False
    yield block


def _width(block: list[Row]) -> int:
    return max(extent(cells) for _, cells in block)


def _is_settings(block: list[Row], names: set[str]) -> bool:
    is_table = len(block) > 1 and len({extent(cells) for _, cells in block}) == 1 and _width(block) > 3
    return not is_table and not any(_named(cells, names) for _, cells in block)


def _named(cells: list[str], names: set[str]) -> set[str]:
    return names.intersection(map(fold, cells[:_NAME_COLUMNS]))


def _without_settings(block: list[Row], names: set[str]) -> list[Row]:
    """From the first row that is asked for or is as long as the readings, to the last that has readings."""
    readings = {at: extent(cells) for at, (_, cells) in enumerate(block) if len(data_places(cells)) > 1}
    words = {name for name in names if number_of(name) is None}
    usual = Counter(reversed(readings.values())).most_common(1)[0][0] if readings else math.inf
    full = [at for at, (_, cells) in enumerate(block) if _named(cells, words) or extent(cells) >= usual]
    return block[full[0] : max(full[-1], *readings, 0) + 1] if full else []


def rows_in_use(tables: list[list[Row]], wanted: Sequence[str], number: int | None) -> tuple[list[Row], int | None]:
    """The rows to read, and the number of their table unless they come from all."""
    names = name_keys(wanted)
    found = [set().union(*(_named(cells, names) for _, cells in table)) for table in tables]
    if number is None or number > len(tables):
        if sum(map(len, found)) == len(names) == len(wanted) and not any(each == names for each in found):
            # Titles only group the rows of one table.
            return [row for table in tables for row in table], None
        number = next((at for at, each in enumerate(found, 1) if each == names), 1)
    rows, x = tables[number - 1], {fold(wanted[0])} & names
    if not x <= found[number - 1]:  # x may be written once for all the tables
        rows = [row for table in tables[: number - 1] for row in table if _named(row[1], x)][-1:] + rows
    return rows, number


def transposed(rows: list[Row], source: str, spaced: bool) -> list[Row]:
    """The columns as rows, numbered from 1."""
    width = max(len(cells) for _, cells in rows)
    check_cell_count(len(rows), width, source)
    # Between spaces, nothing shows which of the fields is the absent one.
    if spaced and (short := next((row for row in rows if len(row[1]) < width), None)):
        raise DataError(
            f"{source}, line {short[0]}: other lines have {width} fields but this line has {len(short[1])}; "
            "write NA for a missing value"
        )
    return list(enumerate(map(list, zip_longest(*(cells for _, cells in rows), fillvalue="")), 1))


def has_names_in_a_column(rows: Sequence[Row], wanted: Sequence[str]) -> bool:
    """Whether one column has all the names, and values stand beside those of x and y."""
    names, measured = name_keys(wanted), name_keys(wanted[:2])
    own = [cells for _, cells in rows if len(cells) > 1 and _named(cells, names)]
    own = [cells[:_NAME_COLUMNS] for cells in own if data_places(cells) or not _named(cells, measured)]
    return any(names <= set(map(fold, column)) for column in zip_longest(*own, fillvalue=""))
