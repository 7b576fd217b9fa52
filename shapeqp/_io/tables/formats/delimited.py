"""Tables in text files."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TextIO

from shapeqp._errors import DataError
from shapeqp._io.tables.formats.aligned import aligned_rows
from shapeqp._io.tables.layout.header import SEARCHED_ROWS, Header
from shapeqp._io.tables.table import Chunk, Row, Table
from shapeqp._io.tables.values.cells import is_datum, looks_like_value, magnitude

MAX_LINE_LENGTH = 1_000_000
ALIGNED = "  "  # in place of a separator
_BLOCK = 1 << 18
# A line that is one field in quotes, with the empty fields that a spreadsheet adds, and has separators inside.
_QUOTED_LINE = re.compile(r"""(?m)^"(?=[^\n]*?[\t;,| ][^\n]*")((?:[^"\n]|"")++)"[\t;, ]*$""")


@dataclass(frozen=True)
class TextFile:
    raw: bytes
    encoding: str
    source: str
    # The rows that take up several lines.
    multiline: dict[int, list[str]] = field(default_factory=dict)

    def is_empty(self) -> bool:
        return not any(map(str.strip, self._lines(self._open())))

    def has_wide_gaps(self) -> bool:
        """Whether the first lines may be lined up, with two spaces or a tab between fields."""
        return any("  " in line or "\t" in line for line in islice(self._lines(self._open()), SEARCHED_ROWS))

    def unquoted(self) -> TextFile | None:
        """The file without the quotes around whole lines, if it has two or more such lines."""
        if b'"' not in self.raw:
            return None
        text, count = _QUOTED_LINE.subn(lambda line: line[1].replace('""', '"'), self._open().read())
        return TextFile(text.encode(), "utf-8", self.source) if count > 1 else None

    def rows(self, separator: str, start: float = math.inf) -> Iterator[Row]:
        """The rows. Below the line ``start``, a stray quote is an error."""
        lines = self._lines(self._open())
        if separator == ALIGNED:
            yield from aligned_rows(lines)
            return
        if separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        quoted: list[str] = []  # the lines of the present row that have quotes
        if b'"' in self.raw:
            lines = _noting_quotes(lines, quoted)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        well_quoted, line = _well_quoted(separator), 1
        try:
            for cells in reader:
                if quoted:
                    is_comment = quoted[0].startswith("# ") and reader.line_num == line
                    if line > start and not well_quoted("".join(quoted)) and not is_comment:
                        raise self._bad_quote(line, "a quote is left open, or has text after its end")
                    if reader.line_num > line and any(_is_ditto(cell, separator) for cell in cells):
                        raise self._bad_quote(line, "a quote opens here and takes in the rows below")
                    if line > start and reader.line_num > line:
                        self.multiline[line] = cells
                    quoted.clear()
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise DataError(f"{self.source}, line {line}: {error}; is a quote left open?") from error

    def body(self, separator: str, header: Header) -> Iterator[Row]:
        """As ``rows``. A long file without quotes is split a block at a time; blocks of equal rows come as chunks."""
        if separator in (" ", ALIGNED) or len(self.raw) < _BLOCK or b'"' in self.raw:
            yield from self.rows(separator, header.line)
            return
        stream, line, width = self._open(), 1, len(header.names)
        # The first block is the heading and a few rows more.
        text = "".join(islice(self._lines(stream), header.line + 100))
        while text:
            count, cells = text.count("\n"), Chunk(text.replace("\n", f"{separator}\n{separator}").split(separator))
            if (
                line > 1
                and not cells.pop()
                and len(cells) == count * (width + 1)
                and cells[width :: width + 1].count("\n") == count
            ):
                yield line, cells
            else:
                lines = enumerate(text.removesuffix("\n").split("\n"), line)
                yield from ((number, [cell.lstrip(" ") for cell in row.split(separator)]) for number, row in lines)
            line, text = line + count, stream.read(_BLOCK) + next(self._lines(stream), "")

    def check_multiline_rows(self, table: Table) -> None:
        """A field may hold line breaks. But if a line in it is the next row by its x, stray quotes have paired up."""
        x = next(iter(table.columns.values()))
        rows = {line: row for row, line in enumerate(table.lines)} if self.multiline and not table.transposed else {}
        for line, cells in (row for row in self.multiline.items() if row[0] in rows):
            inner = [text.split(table.separator) for cell in cells for text in cell.split("\n")[1:]]
            lost = [fields[table.x_place] for fields in inner if len(fields) >= table.width]
            if any(_comes_next(x, rows[line], cell) for cell in lost):
                raise self._bad_quote(line, "a quote opens here and takes in the rows below")
            if any(map(is_datum, lost)):
                table.notes.append(f"line {line} has a field in quotes whose further lines look like rows")

    def most_rows(self) -> int:
        return max(self.raw.count(b"\n"), self.raw.count(b"\r"))

    def _open(self) -> TextIO:
        stream = io.TextIOWrapper(io.BytesIO(self.raw), self.encoding)
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        return stream

    def _lines(self, stream: TextIO) -> Iterator[str]:
        while line := stream.readline(MAX_LINE_LENGTH + 1):
            if len(line) > MAX_LINE_LENGTH:
                raise DataError(f"{self.source} has a line over the limit of {MAX_LINE_LENGTH:,} characters")
            yield line

    def _bad_quote(self, line: int, fault: str) -> DataError:
        return DataError(f"{self.source}, line {line}: {fault}; close or remove it")


def _comes_next(x: list[str], row: int, cell: str) -> bool:
    """Whether ``cell`` is an x that the table lacks just after this row."""
    own, lost, near = magnitude(x[row]), magnitude(cell), x[max(row - 1, 0) : row + 2]
    if math.isnan(own):
        return len(cell) == len(x[row]) and looks_like_value(cell)
    step = max(abs(magnitude(other) - own) for other in near)
    return cell not in near and abs(lost - own) <= 1.5 * (step or math.inf)


def _noting_quotes(lines: Iterator[str], quoted: list[str]) -> Iterator[str]:
    for line in lines:
        if '"' in line:
            quoted.append(line)
        yield line


def _well_quoted(separator: str) -> Callable[[str], object]:
    """The csv module either mends bad quotes in silence, or also refuses a harmless space after one."""
    mark = re.escape(separator)
    blank = "" if separator == " " else r" *+" if separator == "\t" else r"[ \t]*+"
    cell = rf''' *+(?:"(?:[^"]|"")*+"{blank}|(?!")[^{mark}]*+)'''
    return re.compile(rf"{cell}(?:{mark}{cell})*+\n?").fullmatch


def _is_ditto(cell: str, separator: str) -> bool:
    """Two lone quotes, as for "the same again", make one field of all that lies between them."""
    return (
        "\n" in cell
        and cell.lstrip(" ")[0] in ("\n", separator)
        and cell.rstrip(" ")[-1] in ("\n", separator)
        and separator in cell
    )
