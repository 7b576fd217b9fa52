"""The tables of a file that has several, one below another."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from shapeqp._errors import DataError
from shapeqp._io.names import fold
from shapeqp._io.tables.table import MOST_HEADING_ROWS, Chunk, Row, filled
from shapeqp._io.tables.values.cells import (
    cell_at,
    data_places,
    extent,
    folded_cells,
    is_datum,
    is_remark,
    is_text,
    magnitude,
    starts_with_word,
    uncommented,
)
from shapeqp._io.tables.values.numbers import is_missing, is_number
from shapeqp._io.tables.wanted import name_keys, number_of

_RECENT_ROWS = 20


@dataclass
class Section:
    """A block of rows of values that belong together, from the line ``first`` to the line ``last``."""

    first: int
    last: int
    first_value: int  # the place of the first column of values
    labelled: bool  # whether its rows start with a word, as settings do
    header: list[str] = field(default_factory=list)
    heading: range = range(0)  # the lines of its header and units, or those of the table above if it has none
    width: int = 0
    only_spaced: bool = False  # whether only an empty row separates it from the block above
    recent: deque[list[str]] = field(default_factory=lambda: deque(maxlen=_RECENT_ROWS))

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if row[0] >= self.first or row[0] in self.heading:
                yield row
            if row[0] >= self.last:
                return

    def add(self, line: int, cells: list[str]) -> None:
        self.last = line
        self.recent.append(cells)

    def is_like_last(self, cells: list[str]) -> bool:
        """A quick test, which nearly all rows pass."""
        if len(cells) != len(last := self.recent[-1]):
            return False
        cell = cells[self.first_value]
        is_date = len(cell) == len(last[self.first_value]) >= len("0:00:00") and cell[:1].isdigit()
        return (is_date or _is_plain(cell)) and not (self.labelled and _is_plain(cells[0]))

    def may_be_settings(self) -> bool:
        """Settings have no header and a name each, where the labels of data come again."""
        names = {filled(cells)[0] for cells in self.recent}
        return self.labelled and not self.header and len(names) == len(self.recent)

    def is_preamble_to(self, below: Section) -> bool:
        """Whether these are settings or a line of a title, and no table."""
        if self.header or below.only_spaced:
            return False
        differs = bool(below.header) or below.width > self.width
        return (differs or not below.labelled) if self.may_be_settings() else (differs and len(self.recent) == 1)


def check_section(source: str, count: int, number: int | None) -> None:
    if number is not None and number > count:
        advice = f"{count:,} tables; give --section from 1 to {count}" if count > 1 else "1 table; leave out --section"
        raise DataError(f"{source} has no section {number}, but only {advice}")


def find_sections(rows: Iterable[Row], wanted: Sequence[str], spaced: bool) -> list[Section]:
    """A table begins below a header, or below a title where the rows change their form or x starts again.

    Empty rows separate tables only where nothing else does, since they also separate the groups of one table.
    ``spaced`` says that any sentence has been split into cells.
    """
    finder = _Finder(wanted, spaced)
    finder.read(rows)
    blocks: list[Section] = []
    for block in finder.blocks:
        while blocks and blocks[-1].is_preamble_to(block):
            blocks.pop()
        blocks.append(block)
    if all(block.only_spaced for block in blocks[1:]):
        return blocks
    sections: list[Section] = []
    for block in blocks:
        if block.only_spaced and sections:
            sections[-1].last = block.last
        else:
            sections.append(block)
    return sections


class _Finder:
    def __init__(self, wanted: Sequence[str], spaced: bool) -> None:
        self.blocks: list[Section] = []
        self._x, self._spaced = wanted[0], spaced
        self._names = name_keys(wanted)
        self._text: list[Row] = []  # the rows since the last values, but for empty ones
        self._after_break = False  # whether there were empty ones

    def read(self, rows: Iterable[Row]) -> None:
        block = None  # that of the row above
        for line, cells in rows:
            if type(cells) is Chunk:
                self._read_chunk(line, cells)
                block = None
            elif block and block.is_like_last(cells):
                block.add(line, cells)
            elif not filled(cells):
                self._after_break, block = True, None
            elif block := self._block_of(line, cells):
                block.add(line, cells)
                block.width = max(block.width, extent(cells))
                block.first_value = min(block.first_value, data_places(cells)[0])
                self._text, self._after_break = [], False
            else:
                self._text.append((line, cells))

    def _read_chunk(self, line: int, chunk: Chunk) -> None:
        """Between its first and its last rows, a chunk of plain data can begin no table."""
        place = min(self.blocks[-1].first_value if self.blocks else 0, chunk.width - 1)
        if len(chunk.column(place)) > 2 * _RECENT_ROWS and chunk.is_plain(place):
            self.read(chunk.rows(line, slice(_RECENT_ROWS)))
            self.read(chunk.rows(line, slice(-_RECENT_ROWS, None)))
        else:
            self.read(chunk.rows(line))

    def _block_of(self, line: int, cells: list[str]) -> Section | None:
        """The block that a row goes on with or opens, if it holds data."""
        places, above = data_places(cells), self.blocks[-1] if self.blocks else None
        if not places or self._is_header(cells) or is_remark(cells, places[0]):
            return None
        new = Section(line, line, places[0], starts_with_word(cells))
        if header := self._header_above(cells):
            new.header = header[1]
            new.heading, new.width = range(header[0], line), extent(new.header)
        elif above is None or self._changes_form(above, cells):
            if not _is_reading(cells):
                return None
        elif not self._goes_on(above, cells):
            return None
        elif (self._text or self._after_break) and len(filled(cells)) > 1 and self._starts_again(above, cells):
            new.heading, new.header = above.heading, above.header
            new.width, new.only_spaced = above.width, not self._text
        else:
            return above
        self.blocks.append(new)
        return new

    def _is_header(self, cells: list[str]) -> bool:
        """Whether a row is a header for certain: it has the wanted names, or it is the last header again."""
        words = folded_cells(uncommented(cells))
        again = bool(self.blocks) and folded_cells(cells) == folded_cells(self.blocks[-1].header)
        return again or (bool(self._names) and self._names <= set(words))

    def _header_above(self, cells: list[str]) -> Row | None:
        """The last certain header, or else the top one of the nearest rows of names."""
        near = self._text[-MOST_HEADING_ROWS:][::-1]
        if (header := next((row for row in near if self._is_header(row[1])), None)) or not _is_reading(cells):
            return header
        for line, names in near:
            if self._may_be_header(names[names[0] == "#" :], cells, is_nearest=header is None):
                header = line, names
            elif header or (
                data_places(names) and starts_with_word(names) and not starts_with_word(cells)
            ):  # a setting
                break
        return header

    def _may_be_header(self, names: list[str], cells: list[str], is_nearest: bool) -> bool:
        texts = filled(names)
        fits = len(names) == len(cells) if self._spaced else extent(names) >= extent(cells)
        if not fits or len(set(texts)) < 2 or is_remark(uncommented(texts), 0):
            return False
        if not data_places(names):
            return any(map(is_text, texts[1:]))
        # Names may be numbers, as those of wells are. Such a row is told from damage by the break above it.
        return (
            is_nearest
            and starts_with_word(names)
            and not starts_with_word(cells)
            and (self._after_break or len(self._text) > 1)
        )

    def _changes_form(self, above: Section, cells: list[str]) -> bool:
        """Whether these are the first readings below settings, or readings of another width below a break."""
        if not _is_reading(cells) or (starts_with_word(cells) and not above.may_be_settings()):
            return False
        if above.may_be_settings() and not starts_with_word(cells):
            return True
        differs = extent(cells) > above.width or len(cells) != len(above.recent[-1])
        return differs and bool(self._text or (self._after_break and not above.header))

    def _goes_on(self, above: Section, cells: list[str]) -> bool:
        """Whether a row is more of the block above, and not a summary, a setting or a part of a note."""
        last, is_whole = above.recent[-1], len(data_places(cells)) > 1
        if is_text(cell_at(cells, above.first_value)):
            # A column of labels may hold numbers first, and then a word such as "control".
            has_x = is_datum(cell_at(cells, self._x_place(above)))
            return is_whole and has_x and not self._text and extent(cells) >= extent(last)
        if is_whole or not (self._text or starts_with_word(cells)):
            return True
        pairs = (pair for pair in zip(cells, last, strict=False) if not any(map(is_missing, pair)))
        differs = any(is_number(other) and not is_number(own) for own, other in pairs)
        return len(cells) >= len(last) and not (differs and (self._text or self._after_break))

    def _starts_again(self, above: Section, cells: list[str]) -> bool:
        """Whether the columns are named anew, one on each line, or x or the first column of values turns back."""
        lines = [filled(row) for _, row in self._text]
        if not above.header and sum(len(words) == 1 and " " not in words[0] for words in lines) >= extent(cells):
            return True
        return any(
            _turns(filled([cell_at(row, at) for row in above.recent]) or [""], cell_at(cells, at))
            for at in (above.first_value, self._x_place(above))
        )

    def _x_place(self, block: Section) -> int:
        names, number = list(map(fold, block.header)), number_of(self._x)
        if fold(self._x) in names:
            return names.index(fold(self._x))
        return block.first_value if number is None else number


def _turns(before: Sequence[str], cell: str) -> bool:
    """Whether the cells ``before`` are in order, and ``cell`` starts again or goes back."""
    values = [*map(magnitude, before), magnitude(cell)]
    *steps, last = (b - a for a, b in pairwise(values))
    return any(steps) and any(last * sign < 0 and all(step * sign >= 0 for step in steps) for sign in (1, -1))


def _is_plain(cell: str) -> bool:
    return cell.lstrip("-").replace(".", "", 1).replace(",", "", 1).isdigit()


def _is_reading(cells: list[str]) -> bool:
    """A reading has two values, where a setting has a name and one. Beside a value, NA counts as another."""
    return len(data_places(cells)) + (not starts_with_word(cells) and any(map(is_missing, filled(cells)))) > 1
