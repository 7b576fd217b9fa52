"""The tables of a file that has several, one below another."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from shapeqp._errors import DataError
from shapeqp._io.cells import cell_at, data_places, extent, is_datum, is_remark, is_text, turns, wording
from shapeqp._io.names import fold
from shapeqp._io.numbers import is_missing, is_number
from shapeqp._io.table import MOST_HEADING_ROWS, Row, Run, filled
from shapeqp._io.wanted import number_of

_RECENT_ROWS = 20


@dataclass
class Section:
    """The lines of one table."""

    first: int
    last: int
    heading: range = range(0)  # its header and units, or those of the table above if it has none
    width: int = 0

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if row[0] >= self.first or row[0] in self.heading:
                yield row
            if row[0] >= self.last:
                return


def no_section(source: str, count: int, number: int) -> DataError:
    advice = f"{count:,} tables; give --section from 1 to {count}" if count > 1 else "1 table; leave out --section"
    return DataError(f"{source} has no section {number}, but only {advice}")


def find_sections(rows: Iterable[Row], wanted: Sequence[str], spaced: bool = False) -> list[Section]:
    """A table begins below a header, or below a title where the rows change their form or x starts again.

    Empty rows part tables only in a file that shows no others, since they also part the groups of one table.
    ``spaced`` says that any sentence has been split into cells.
    """
    finder = _Finder(wanted, spaced)
    finder.read(rows)
    blocks: list[_Block] = []
    for block in finder.blocks:
        while blocks and blocks[-1].is_preamble(block):
            blocks.pop()
        blocks.append(block)
    if sum(not block.faint for block in blocks) == 1:
        return [block.section for block in blocks]
    sections: list[Section] = []
    for block in blocks:
        if block.faint and sections:
            sections[-1].last = block.section.last
        else:
            sections.append(block.section)
    return sections


@dataclass
class _Block:
    """Rows of values that belong together."""

    section: Section
    header: list[str]
    anchor: int  # the first column of values
    labelled: bool  # whether its rows start with text, as settings do
    faint: bool = False  # whether only an empty row parts it from the block above
    recent: deque[list[str]] = field(default_factory=lambda: deque(maxlen=_RECENT_ROWS))

    def is_like_last(self, cells: list[str]) -> bool:
        """A quick test, for a row as long as the last."""
        cell, last = cells[self.anchor], self.recent[-1]
        is_date = len(cell) == len(last[self.anchor]) and cell[:1].isdigit()
        return (is_date or _is_plain(cell)) and not (self.labelled and _is_plain(cells[0]))

    def is_preamble(self, below: _Block) -> bool:
        """Whether these are settings or a title, and no table."""
        if self.header or below.faint:
            return False
        differs = bool(below.header) or below.section.width > self.section.width
        return (differs or not below.labelled) if self.labelled else (differs and len(self.recent) == 1)


class _Finder:
    def __init__(self, wanted: Sequence[str], spaced: bool) -> None:
        self.blocks: list[_Block] = []
        self._x, self._spaced = wanted[0], spaced
        self._names = {fold(name) for name in wanted if number_of(name) is None}
        self._gap: list[Row] = []  # the rows since the last values, but for empty ones
        self._parted = False  # whether there were empty ones

    def read(self, rows: Iterable[Row]) -> None:
        block, width = None, -1
        for line, cells in rows:
            # Nearly all rows are like the one before, and take the short way.
            if type(cells) is Run:
                self._read_run(line, cells)
                block = None
            elif block and len(cells) == width and block.is_like_last(cells):
                block.section.last = line
                block.recent.append(cells)
            elif not filled(cells):
                self._parted, block = True, None
            elif block := self._block_of(line, cells):
                block.section.last, width = line, len(cells)
                block.section.width = max(block.section.width, extent(cells))
                block.recent.append(cells)
                self._gap, self._parted = [], False
            else:
                self._gap.append((line, cells))

    def _read_run(self, line: int, run: Run) -> None:
        """Between its first and its last rows, a run of plain data can begin no table."""
        width = run.index("\n")
        count, ends = len(run) // (width + 1), _RECENT_ROWS * (width + 1)
        anchor = min(self.blocks[-1].anchor if self.blocks else 0, width - 1)
        if len(run) > 2 * ends and run.is_plain(anchor, width):
            self.read(Run(run[:ends]).rows(line, width))
            self.read(Run(run[-ends:]).rows(line + count - _RECENT_ROWS, width))
        else:
            self.read(run.rows(line, width))

    def _block_of(self, line: int, cells: list[str]) -> _Block | None:
        """The block that a row goes on with or opens, if it holds data."""
        places, above = data_places(cells), self.blocks[-1] if self.blocks else None
        if not places or self._is_named(cells) or is_remark(cells, places[0]):
            return None
        labelled = is_text(filled(cells)[0])
        new = _Block(Section(line, line), [], places[0], labelled)
        values = len(places) + (not labelled and any(map(is_missing, filled(cells))))
        if (header := self._header(cells, labelled, values > 1)) is not None:
            new.section.heading, new.header = range(header[0], line), header[1]
            new.section.width = extent(new.header)
        elif above is None or (values > 1 and self._changes_form(above, cells, new)):
            if values < 2:
                return None
        elif not (_belongs(above, cells, places, bool(self._gap)) or self._has_other_label(above, cells, places)):
            return None
        elif values > 1 and (self._gap or self._parted) and self._starts_again(above, cells):
            new.section.heading, new.header = above.section.heading, above.header
            new.section.width, new.faint = above.section.width, not self._gap
        else:
            above.anchor = min(above.anchor, places[0])
            return above
        self.blocks.append(new)
        return new

    def _is_named(self, cells: list[str]) -> bool:
        """Whether a row is a header for certain: it has the wanted names, or it is the last header again."""
        words = wording([cells[0].removeprefix("# "), *cells[1:]])
        again = bool(self.blocks) and wording(cells) == wording(self.blocks[-1].header)
        return again or (bool(self._names) and self._names <= set(words))

    def _header(self, cells: list[str], labelled: bool, is_reading: bool) -> Row | None:
        """The header of which this is the first row."""
        near = self._gap[-MOST_HEADING_ROWS:]
        if named := [row for row in near if self._is_named(row[1])]:
            return named[-1]
        if self._lists_names(cells):
            return None
        header = None
        for line, names in near[::-1] if is_reading else ():
            # Names may be numbers, as those of wells are. Such a row is told from damage by the break above it.
            numeric = header is None and not labelled and (self._parted or len(self._gap) > 1)
            if self._may_head(names[names[0] == "#" :], cells, numeric):
                header = line, names
            elif header or (data_places(names) and is_text(filled(names)[0]) and not labelled):
                break
        return header

    def _may_head(self, names: list[str], cells: list[str], numeric: bool) -> bool:
        texts = filled(names)
        fits = len(names) == len(cells) if self._spaced else extent(names) >= extent(cells)
        if not fits or len(set(texts)) < 2 or is_remark([texts[0].removeprefix("# "), *texts[1:]], 0):
            return False
        if data_places(names):
            return numeric and is_text(texts[0])
        return any(map(is_text, texts[1:]))

    def _changes_form(self, above: _Block, cells: list[str], new: _Block) -> bool:
        """Whether a row without a header cannot be more of the block above."""
        unnamed_labels = above.labelled and not above.header
        if new.labelled and not unnamed_labels:  # a summary
            return False
        if unnamed_labels and not new.labelled and new.anchor < above.anchor:
            labels = [filled(row)[0] for row in above.recent]
            return bool(self._gap or self._parted) or len(set(labels)) == len(labels)
        differs = extent(cells) > above.section.width or len(cells) != len(above.recent[-1])
        return differs and bool(self._gap or (self._parted and not above.header))

    def _lists_names(self, cells: list[str]) -> bool:
        """Whether the lines above name the columns one by one, in a file that has no other kind of header."""
        words = [filled(row) for _, row in self._gap[-extent(cells) :]]
        single = all(len(each) == 1 and " " not in each[0] for each in words)
        headed = self.blocks and self.blocks[-1].header and not self.blocks[-1].labelled
        return not headed and len(words) == extent(cells) > 1 and single

    def _x_place(self, block: _Block) -> int | None:
        names = list(map(fold, block.header))
        return names.index(fold(self._x)) if fold(self._x) in names else number_of(self._x)

    def _has_other_label(self, above: _Block, cells: list[str], places: list[int]) -> bool:
        """A column of labels may hold numbers first, and then a word such as "control"."""
        x = self._x_place(above)
        is_whole = len(places) > 1 and extent(cells) >= extent(above.recent[-1])
        return not self._gap and is_whole and x is not None and is_datum(cell_at(cells, x))

    def _starts_again(self, above: _Block, cells: list[str]) -> bool:
        if self._lists_names(cells):
            return True
        x = self._x_place(above)
        return any(
            turns([cell for row in above.recent if (cell := cell_at(row, at)).strip()] or [""], cell_at(cells, at))
            for at in {above.anchor, above.anchor if x is None else x}
        )


def _is_plain(cell: str) -> bool:
    return cell.lstrip("-").replace(".", "", 1).replace(",", "", 1).isdigit()


def _belongs(block: _Block, cells: list[str], places: list[int], past_text: bool) -> bool:
    """Whether a row has a value of the block's kind in its first column of values, or leaves that cell empty."""
    last = block.recent[-1]
    cell, above = cell_at(cells, block.anchor), cell_at(last, block.anchor)
    if is_text(cell) or len(places) > 1:
        return not is_text(cell)
    # One value may also be a setting, or a part of a note.
    if (block.labelled or past_text) and len(cells) < len(last):
        return False
    if past_text and any(is_text(own) and is_datum(other) for own, other in zip(cells, last, strict=False)):
        return False
    return is_missing(cell) or is_missing(above) or is_number(cell) == is_number(above)
