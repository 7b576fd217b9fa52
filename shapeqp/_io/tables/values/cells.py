"""What a cell or a row is meant as, judged before the decimal mark and the form of dates are known."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import islice

from shapeqp._io.names import fold
from shapeqp._io.tables.table import filled
from shapeqp._io.tables.values.numbers import is_missing, is_number, to_number
from shapeqp._model.data.durations import nanoseconds

_TIME_WORD = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|[ap]m\b|days?\b|utc|gmt")
_TIME = re.compile(r"(?i)\d:\d\d|\d([-/.])\d\d?\1\d|^\d{4}-\d\d$|[a-z]{3}.*\d{4}")
_VALUE = re.compile(r"\s*[-+−]?[.,]?\d[-+\d\s.,:/'eETZ]*")
_NUMBERED_TITLE = re.compile(r"\d+[).:] *[^\W\d]{2}")


def looks_like_value(cell: str) -> bool:
    """Whether a cell has the look of a number or a date."""
    return _VALUE.fullmatch(cell) is not None


def is_datum(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, where "1 2" and "1,2,3" only have that look."""
    return is_number(cell) or bool(_TIME.search(cell) and _VALUE.fullmatch(_TIME_WORD.sub("0", cell)))


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_datum(cell))


def starts_with_word(cells: Sequence[str]) -> bool:
    """Whether a row that is not empty starts with a word."""
    return is_text(filled(cells)[0])


def magnitude(cell: str) -> float:
    """A number or an elapsed time, well enough to compare it with those around it. All else is NaN."""
    for mark in ".,":
        if (value := to_number(cell, mark)) is not None:
            return value
    return math.nan if (ticks := nanoseconds(cell)) is None else ticks


def data_places(cells: Sequence[str]) -> list[int]:
    """Where the first two numbers or times of a row are. Readings have two, and a setting has one."""
    return list(islice((at for at, cell in enumerate(cells) if cell and is_datum(cell)), 2))


def extent(cells: Sequence[str]) -> int:
    """The number of cells without the empty ones at the end, which workbooks and their exports add."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def cell_at(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def uncommented(cells: list[str]) -> list[str]:
    """numpy.savetxt and many instruments write the header as a comment."""
    return [cells[0].removeprefix("# "), *cells[1:]] if cells else []


def folded_cells(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(fold, filled(cells)))


def is_remark(cells: Sequence[str], x_place: int) -> bool:
    """A comment, a numbered title, or a lone piece of text such as a footnote."""
    texts = filled(cells)
    if len(texts) == 1 and re.match(r"[-+−.]?\d", texts[0]):
        # Not a row that is cut short, or that has another separator.
        return bool(re.match(r"[^,;|\t]*[^\W\d]{2}|[\d.]+\)| *[\d.]+ +[^\d\s,;|.+-]", texts[0])) and is_text(texts[0])
    if len(texts) < 2:
        return bool(texts)
    if cells[0] == "#" or cells[0].startswith("# "):
        return not looks_like_value(cell_at(cells, x_place))
    # A numbered title is split at its commas or spaces. A numbered name has values beside it.
    if not _NUMBERED_TITLE.match(" ".join(texts[:2])) or is_datum(texts[0]):
        return False
    return not data_places(cells) or (" " not in texts[0] and not all(map(is_datum, texts[-2:])))
