"""The standard streams: results go to output; messages and progress go to error."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, TextIO

from shapeqp._errors import DataError
from shapeqp._io.tables.table import Row

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Seconds before a progress bar appears, so that quick work shows none.
_DELAY = 1.0
# Arguments that the library's messages recommend.
_FLAGS = {
    "with basis=Spline()": "with --spline",
    "use band()": "use --band",
    'unseen="average"': "--unseen average",
    "a branch with between=(a, b)": 'a branch with --estimate "curve().inverse(Y, between=(a, b))"',
}


def with_flags(message: str) -> str:
    for argument, flag in _FLAGS.items():
        message = message.replace(argument, flag)
    return message


def say(message: str) -> None:
    """Tell the user. Names come from files, so control characters are spelt out."""
    if sys.stderr is None:
        return
    try:
        print(_CONTROL.sub(lambda match: ascii(match[0])[1:-1], with_flags(message)), file=sys.stderr, flush=True)
    except OSError:
        # Standard error is closed, which is no reason to lose the result.
        discard_output(sys.stderr)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")


@contextmanager
def standard_output() -> Iterator[BinaryIO]:
    if sys.stdout is None:
        raise DataError("cannot write to standard output: it is closed")
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        discard_output(sys.stdout)
        raise DataError(f"cannot write to standard output: {error.strerror or error}") from error


def discard_output(stream: TextIO) -> None:
    """Keep Python from failing once more on a broken stream when it flushes it at exit."""
    with suppress(OSError), open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), stream.fileno())


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def reading_progress(rows: Iterable[Row]) -> Iterable[Row]:
    return _counted(rows) if is_terminal() else rows


def _counted(rows: Iterable[Row]) -> Iterator[Row]:
    from tqdm import tqdm

    with tqdm(None, "reading", unit=" lines", unit_scale=True, delay=_DELAY, leave=False) as bar:
        for row in rows:
            bar.update(row[0] - bar.n)
            yield row


@contextmanager
def writing_progress(rows: int) -> Iterator[Callable[[int], object]]:
    """Yield the function to call with each number of rows written."""
    if not is_terminal():
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(None, "writing", rows, unit=" rows", unit_scale=True, delay=_DELAY, leave=False) as bar:
        yield bar.update
