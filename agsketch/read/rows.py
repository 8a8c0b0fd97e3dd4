"""From a piece of a file to rows with values. Pieces are independent, so this runs anywhere."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agsketch.read.clock.clock import Clock
from agsketch.read.fields import FlowPlan, Unreadable, cut_ports, read_flows
from agsketch.read.layout.ends import ENDS
from agsketch.read.layout.layout import Layout
from agsketch.read.layout.promise import (
    Remark,
    mark_other_events,
    mark_totals,
    remarks_on_nodes,
    remarks_on_times,
)
from agsketch.read.nodes import Nodes, merge_families, read_nodes
from agsketch.records.arrays import F32, I32, I64, U8
from agsketch.records.batch import B, Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, PackedText, Text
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
    unreadable: Sequence[Unreadable] = ()  # Cells of flow fields.
    remarks: Sequence[Remark] = ()
    warning: str | None = None  # From the container, about the piece as a whole.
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

    def of_edges(self, batch: B) -> B:
        """Of a batch with an entry for each row, those of the rows that can be scored."""
        return batch.take(np.flatnonzero(self.status == Cause.OK)) if self.status.any() else batch

    def edges(self) -> Edges:
        return self.of_edges(self.values)

    def compact(self, roles: Iterable[str]) -> "Rows":
        """A copy to keep or to send, without the rest of its chunk's text."""
        return replace(self, cells={role: PackedText.of(self.cells[role]) for role in roles})


def _lasted(clock: Clock, starts: I64, ends: Cells) -> F32:
    """The seconds from each start to its end, or NaN."""
    status = np.zeros(len(starts), np.uint8)
    lengths = clock.read(ends, status) - starts
    return np.where((status == Cause.OK) & (lengths >= 0), lengths / SECOND, np.nan).astype("f4")


def _add_flows(rows: Rows, plan: FlowPlan, ends: Mapping[str, Nodes]) -> None:
    flows, rows.unreadable = read_flows(plan, rows.cells, rows.status)
    clock = rows.layout.clock
    if "end" in rows.cells and not (clock.base.ticks or clock.dial):
        flows["duration"] = _lasted(clock, rows.values.time, rows.cells["end"])
    for role in {"end", *(column.role for column in plan.columns)}:
        rows.cells.pop(role, None)  # No output has their text, so it need not be kept or sent.
    rows.values.update(flows, **{f"{role}_scope": end.scopes(role) for role, end in ends.items()})


def parse(chunk: Chunk) -> Rows:
    layout = chunk.layout
    split = layout.splitter.split(chunk.piece)
    cells, status = split.cells, split.status
    for role in layout.with_ports:
        cut_ports(cells, role)
    merge_families(cells)
    ends = {
        role: read_nodes(cells[role], status, role, layout.exact_names)
        for role in ENDS
        if role in cells
    }
    if "date" in cells:
        cells["time"] = Text.joined([cells.pop("date").as_text(), cells["time"].as_text()])
    if "time" in cells:
        times = layout.clock.read(cells["time"], status)
    else:
        times = np.zeros(len(status), np.int64)
    if not layout.holds_edges:
        return Rows(layout, Edges(time=times), *split)
    early_end = layout.clock.since_1970 and bool((times[-1:] < 5 * 10**8 * SECOND).any())
    if (keep := layout.splitter.review(chunk.piece, split, early_end)) is not None:
        cells = {role: each.as_text().take(keep) for role, each in cells.items()}
        ends = {role: end.take(keep) for role, end in ends.items()}
        times, status = times[keep], status[keep]
        split = split._replace(cells=cells, status=status, lines=split.lines[keep])
    if layout.flow_rows:
        mark_other_events(layout.flow_rows, cells["kind"], status)
    mark_totals(layout.promise, cells, ends, times, status)
    rows = Rows(layout, Edges(src=ends["src"].keys, dst=ends["dst"].keys, time=times), *split)
    rows.remarks = [
        *remarks_on_nodes(layout.promise, cells, ends, status),
        *remarks_on_times(layout.promise, times, status),
    ]
    rows.warning = layout.splitter.warning(chunk.piece)
    if layout.flows is not None:
        _add_flows(rows, layout.flows, ends)
    return rows
