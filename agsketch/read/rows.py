"""From a piece of a file to rows with values. Pieces are independent, so this runs anywhere."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agsketch.read.layout.layout import Layout
from agsketch.records.arrays import I32, I64, U8
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, Text
from agsketch.records.timebase import SECOND


class Chunk(NamedTuple):
    """A container's piece of whole records, and how to read it."""

    layout: Layout
    piece: Any


@dataclass
class Rows:
    """The data rows of one chunk. Their `values` hold only where `status` is OK."""

    layout: Layout
    values: Edges
    cells: dict[str, Cells]  # By role: src, dst, time, label, and so on.
    status: U8
    lines: I32  # Each row's line, from 0 at the chunk's start.
    line_count: int
    skipped: I64
    # A RowNumberer sets these, and the values `row` and `group`, once the rows before are known.
    first_row: int = 1
    first_line: int = 1

    def __len__(self) -> int:
        return len(self.status)

    def text(self, role: str) -> Text:
        text = self.cells[role] = self.cells[role].as_text()
        return text

    def line_of(self, row: int) -> int:
        return self.first_line + int(self.lines[row])

    def edges(self) -> Edges:
        """The values of the rows that can be scored."""
        if not self.status.any():
            return self.values
        return self.values.take(np.flatnonzero(self.status == Cause.OK))

    def compact(self, roles: Iterable[str]) -> "Rows":
        """A copy to keep or to send, without the rest of its chunk's text."""
        return replace(self, cells={role: Text.joined([self.text(role)]) for role in roles})


def parse(chunk: Chunk) -> Rows:
    layout = chunk.layout
    split = layout.splitter.split(chunk.piece)
    cells, status, values = split.cells, split.status, Edges()
    for role, missing in (("src", Cause.NO_SOURCE), ("dst", Cause.NO_DESTINATION)):
        if other := cells.pop(f"{role} ipv6", None):
            cells[role] = cells[role].as_text().or_else(other.as_text())
        if role in cells:
            values[role] = cells[role].node_keys(status, missing)
    if "time" in cells:
        values["time"] = layout.clock.read(cells["time"], status)
    else:
        values["time"] = np.zeros(len(status), np.int64)
    early_end = layout.clock.since_1970 and bool((values.time[-1:] < 5 * 10**8 * SECOND).any())
    keep = layout.splitter.review(chunk.piece, split, early_end) if layout.holds_edges else None
    if keep is not None:
        values, cells = values.take(keep), {k: v.as_text().take(keep) for k, v in cells.items()}
        split = split._replace(cells=cells, status=status[keep], lines=split.lines[keep])
    return Rows(layout, values, *split)
