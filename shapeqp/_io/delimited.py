"""Tables in text files."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from shapeqp._errors import DataError
from shapeqp._io.header import SEARCHED_ROWS, Header, find_header, likely_header, missing_column
from shapeqp._io.table import Row

MAX_LINE_LENGTH = 1_000_000
_SEPARATORS = "\t;,|"
_SEARCHED_CELLS = 200_000


@dataclass(frozen=True)
class TextFile:
    raw: bytes
    encoding: str
    source: str

    def find_layout(self, wanted: Sequence[str]) -> tuple[str, Header]:
        """The separator and the header. The right separator is the one that reveals the wanted names."""
        if not any(map(str.strip, self._lines())):
            raise DataError(f"{self.source} is empty")
        heads = []
        for separator in _SEPARATORS:
            heads.append(self._head(separator))
            if header := find_header(heads[-1], wanted):
                return separator, header
        spaced = self._head(" ")
        header = _without_comment_sign(find_header(spaced, wanted))
        names = likely_header(heads, wanted)
        # Any sentence splits at spaces, so these must also fit the data or be the only reading.
        if header and (header.data_width == len(header.names) or len(names or ()) < 2):
            return " ", header
        names = names if len(names or ()) > 1 else likely_header([*heads, spaced], wanted)
        raise missing_column(self.source, names, wanted)

    def rows(self, separator: str) -> Iterator[Row]:
        lines = self._lines()
        if separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line:
                    self._check_quotes(line, cells, separator)
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise DataError(f"{self.source}, line {line}: {error}; is a quote left open?") from error

    def most_rows(self) -> int:
        return max(self.raw.count(b"\n"), self.raw.count(b"\r"))

    def _lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self.raw), self.encoding)
        if stream.read(1) != "\ufeff":
            stream.seek(0)
        while line := stream.readline(MAX_LINE_LENGTH + 1):
            if len(line) > MAX_LINE_LENGTH:
                raise DataError(f"{self.source} has a line over the limit of {MAX_LINE_LENGTH:,} characters")
            yield line

    def _head(self, separator: str) -> list[Row]:
        head, cells = [], 0
        # Under the wrong separator quotes make no sense; under the right one the full reading reports them.
        with suppress(DataError):
            for row in islice(self.rows(separator), SEARCHED_ROWS):
                head.append(row)
                cells += len(row[1])
                if cells > _SEARCHED_CELLS and len(head) > 5:
                    break
        return head

    def _check_quotes(self, line: int, cells: list[str], separator: str) -> None:
        """A cell may hold line breaks, but stray quotes, such as ditto marks, would swallow whole rows."""
        for cell in cells:
            for inner in cell.split("\n")[1:]:
                if inner.count(separator) >= max(len(cells) - 1, 1) and any(map(str.isdigit, inner)):
                    raise DataError(
                        f"{self.source}, line {line}: a quote opens here and takes in the rows below; "
                        "close or remove it"
                    )


def _without_comment_sign(header: Header | None) -> Header | None:
    if header and header.names[0] == "#" and header.data_width == len(header.names) - 1:
        return replace(header, names=header.names[1:])
    return header
