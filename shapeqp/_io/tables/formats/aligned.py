"""Text whose columns are lined up with spaces, so that a cell may hold single spaces or be left empty."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from shapeqp._io.tables.table import Row
from shapeqp._io.tables.values.numbers import is_missing, is_number

_FIELD, _WORD = re.compile(r"\S+(?: \S+)*"), re.compile(r"\S+")
Span = tuple[int, int]


def aligned_rows(lines: Iterable[str]) -> Iterator[Row]:
    """Two spaces or a tab separate fields. A row with too few has each put in the column that it stands under."""
    columns: list[Span] = []
    after_break = False  # whether the last line is empty
    lined_up = False  # whether any line has had wide gaps between these columns
    for line, text in enumerate(lines, 1):
        text = text.replace("\t", " \t").expandtabs()
        spans = _spans(text, len(columns))
        cells = [text[start:stop].removeprefix('"').removesuffix('"') for start, stop in spans]
        # Words below an empty line may be the header of a narrower table.
        is_short = len(spans) < len(columns) and not (after_break and len(spans) > 1 and not any(map(is_number, cells)))
        if spans and is_short and lined_up and (places := _places(spans, columns, any(map(is_number, cells)))):
            found = dict(zip(places, cells, strict=True))
            cells = [found.get(at, "") for at in range(len(columns))]
        elif len(spans) == len(columns):
            wider = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(spans, columns, strict=True)]
            columns = wider if _places(spans, columns, False) == list(range(len(spans))) else spans
        elif len(spans) > 1:
            columns, lined_up = spans, False
        lined_up |= len(columns) == len(spans) == len(_FIELD.findall(text))
        after_break = not spans
        yield line, cells


def _spans(text: str, width: int) -> list[Span]:
    """Long numbers may leave only one space between them."""
    spans: list[Span] = []
    for field in _FIELD.finditer(text):
        words = list(_WORD.finditer(text, *field.span())) if " " in field[0] else []
        spans += [word.span() for word in words] if words and all(_is_value(w[0]) for w in words) else [field.span()]
    words = list(_WORD.finditer(text)) if len(spans) < width else []
    if words and len(words) == width <= 2 * sum(_is_value(word[0]) for word in words):
        return [word.span() for word in words]
    return spans


def _is_value(word: str) -> bool:
    return is_number(word) or is_missing(word)


def _places(spans: list[Span], columns: list[Span], strict: bool) -> list[int] | None:
    """The column of each field, if each stands under one of its own; if ``strict``, within it or flush with it."""
    places = []
    for start, stop in spans:
        under = [at for at, (left, right) in enumerate(columns) if start < right and left < stop]
        if len(under) != 1 or under[0] in places:
            return None
        left, right = columns[under[0]]
        if strict and not (start == left or stop == right or (left < start and stop < right)):
            return None
        places += under
    return places
