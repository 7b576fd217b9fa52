"""What is asked of a file: its columns, and how to read it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from shapeqp._io.names import fold
from shapeqp._io.tables.table import Row

_NUMBER = re.compile(r"\s*#?([1-9][0-9]{0,5})\s*")


@dataclass(frozen=True)
class ReadOptions:
    """What a user may state where the file leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    sheet: str | None = None
    section: int | None = None
    transpose: bool = False
    fill_down: bool = False
    # Names that the user expects in the file, which can tell one code page from another.
    expected: Sequence[str] = ()
    # Wraps the rows as they are read, to show progress.
    progress: Callable[[Iterable[Row]], Iterable[Row]] = iter


@dataclass(frozen=True)
class Wanted:
    """Columns, by the names that the user typed."""

    measured: Sequence[str]  # x first, if there is one
    labels: Sequence[str]
    # Those of the measured that each row observes anew, and not x or a covariate.
    y: Sequence[str] = ()
    weights: Sequence[str] = ()
    bounds: Sequence[str] = ()
    known_labels: Sequence[str] = ()  # cells that the columns of labels are known to hold

    @property
    def names(self) -> list[str]:
        return [*self.measured, *self.labels]

    @property
    def keys(self) -> list[str]:
        """The columns that say where a y was observed."""
        observed = {*self.y, *self.weights, *self.bounds}
        return [name for name in self.names if name not in observed or (self.has_x and name == self.measured[0])]

    @property
    def has_x(self) -> bool:
        """Whether these are curves in one x, so that no row of data can lack the first column."""
        return bool(self.y) and self.measured[0] not in self.y


def number_of(typed: str) -> int | None:
    """The place of the column that a number such as 3 or #3 chooses."""
    return int(match[1]) - 1 if (match := _NUMBER.fullmatch(typed)) else None


def name_keys(typed: Sequence[str]) -> set[str]:
    """The folded names of the columns that are not given by number."""
    return {fold(name) for name in typed if number_of(name) is None}
