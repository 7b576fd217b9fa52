"""Where the columns in use are in a row of the file."""

from __future__ import annotations

from collections.abc import Sequence

from shapeqp._io.names import fold, positions, tidy
from shapeqp._io.tables.layout.header import Header, place_of
from shapeqp._io.tables.table import Table, filled
from shapeqp._io.tables.values.cells import cell_at, is_remark
from shapeqp._io.tables.wanted import Wanted


class ColumnPlaces:
    """Several columns of one name are replicates, if they hold y or its weights. ``table`` is told how many."""

    def __init__(self, table: Table, header: Header, wanted: Wanted, fill_down: bool) -> None:
        self.header, self.width = header, len(header.names)
        self.by_name: dict[str, int] = {}
        for name in dict.fromkeys(wanted.names):
            found = positions(name, header.names)
            alike = len(found) > 1 and len({tidy(header.names[at]) for at in found}) == 1
            if alike and name in (*wanted.y, *wanted.weights) and name not in wanted.keys:
                table.replicates[name] = len(found)
                self.by_name |= zip(table.copies(name), found, strict=True)
            else:
                self.by_name[name] = place_of(table, header, name)
        self.used = list(self.by_name.values())
        self.x = self.used[0]
        self.measured = [self.by_name[name] for name in wanted.measured]
        self.labels = [self.by_name[name] for name in wanted.labels]
        self.filled_down = [self.by_name[name] for name in wanted.keys if fill_down]
        self._known_labels = set(map(fold, wanted.known_labels))

    def is_lone_label(self, cells: Sequence[str]) -> bool:
        """A row may hold only a label: one that is filled down, or a known one whose covariates are all missing."""
        texts = filled(cells)
        return any(
            texts == [cell_at(cells, at).strip()] and (at in self.filled_down or fold(texts[0]) in self._known_labels)
            for at in self.labels
        ) and not cells[0].startswith("# ")

    def is_remark(self, cells: Sequence[str]) -> bool:
        return is_remark(cells, self.x) and not self.is_lone_label(cells)
