"""All that is assumed about one file, worked out from its head."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from agsketch.read.clock.clock import DATE_ORDERS, DATES, TIMES_OF_DAY, Clock
from agsketch.read.clock.inference import UnreadableTime, find_clock, is_number
from agsketch.read.containers.header import DELIMITERS
from agsketch.read.containers.interface import Column, Container, Selection, Splitter
from agsketch.read.fields import FlowPlan
from agsketch.read.formats.known import FlowRows
from agsketch.read.formats.names import plain_name, unit_in_name
from agsketch.read.layout.columns import ColumnChooser
from agsketch.read.layout.promise import Promise, find_promise
from agsketch.read.request import Request
from agsketch.records.causes import Cause
from agsketch.system.errors import Error, error_at


@dataclass(frozen=True)
class Layout:
    name: str
    format: str
    facts: dict[str, Any]  # Of the container, as reports give them.
    splitter: Splitter
    columns: dict[str, Column]
    names: tuple[str, ...]  # Of all the columns.
    clock: Clock  # Ticks where the row number is the time.
    first_line: int
    preamble: Sequence[tuple[Cause, int]]
    preamble_counts: Mapping[Cause, int]  # Of which `preamble` lists only the first.
    part: int = 0  # Its place among the files of the input.
    flows: FlowPlan | None = None  # If its rows get the flow columns.
    flow_rows: FlowRows | None = None  # If the column "kind" tells flows from other rows.
    if_empty: str = ""  # Advice for a file without an edge.
    promise: Promise = Promise()  # noqa: RUF009 - immutable
    exact_names: bool = False  # A trailing dot, brackets or a zone make another node.
    with_ports: tuple[str, ...] = ()  # The ends whose cells also hold their ports.
    notes: tuple[str, ...] = ()  # What the user should know of the choices made.

    @property
    def holds_edges(self) -> bool:
        return "src" in self.columns

    @property
    def has_flows(self) -> bool:
        """Whether its rows have the flow columns."""
        return self.flows is not None

    @property
    def has_header(self) -> bool:
        return bool(self.facts["header"])

    def as_dict(self) -> dict[str, Any]:
        directions = "one-way" if self.flows and self.flows.one_way else "two-way"
        return {
            "file": self.name,
            "format": self.format,
            **self.facts,
            "columns": {
                role: {"name": column.name, "number": column.first + 1}
                for role, column in self.columns.items()
                if not role.startswith("keep")
            },
            "time": self.clock.describe() if "time" in self.columns else "the row number",
            **({"records": directions} if self.flows else {}),
        }


@dataclass
class Precedent:
    """What the stream before a file says of how to read that file."""

    ticks: bool | None = None  # Whether they were ticks.
    layout: Layout | None = None  # The file before.
    resumed_style: str | None = None  # That with which a saved state ended.
    exact_names: bool = False  # As in `ReadSoFar`.
    # Where a program feeds one stream in parts: the clock of each kind of cell, once it is known.
    clocks: dict[Hashable, Clock] | None = None

    def date_order(self, names: Sequence[str], usual: str | None) -> str | None:
        """Dates that read both ways follow the file before, if that had the same columns; and
        else, in a format without a `usual` order, the saved state."""
        if self.layout:
            style = self.layout.clock.style
            return style if style in DATE_ORDERS and self.layout.names == tuple(names) else usual
        return usual or (self.resumed_style if self.resumed_style in DATE_ORDERS else None)

    def check(self, name: str, clock: Clock) -> None:
        """Refuse to go from ticks to clock times, or back."""
        if self.ticks not in (None, clock.base.ticks):
            kinds = ("clock times", "integer ticks")
            raise Error(
                f"{name}: it has {kinds[not self.ticks]}, but the stream so far had "
                f"{kinds[bool(self.ticks)]}. Score it apart, or give their unit with --time-format."
            )

    def clock(self, cells: list[str], given: str | None, **hints: Any) -> Clock:
        """As `find_clock`, unless an earlier part has settled it."""
        if self.clocks is None:
            return find_clock(cells, given, ticks=self.ticks, **hints)
        kind = (bool(is_number(next(filter(None, cells), ""))), given)
        if kind not in self.clocks:
            self.clocks[kind] = find_clock(cells, given, ticks=self.ticks, in_parts=True, **hints)
        return self.clocks[kind]


def _clock(chooser: ColumnChooser, time: Column, precedent: Precedent) -> Clock:
    table, known, names = chooser.sample.table, chooser.sample.format, chooser.sample.names
    whole_column = time.first == time.last < table.width and "date" not in chooser.columns
    typed = table.time_format(time.first) if whole_column else None
    usual = precedent.date_order(names, known.time_format)
    clock = precedent.clock(
        chooser.time_cells(),
        typed if typed == DATES else chooser.request.time_format or typed,
        usual=unit_in_name(time.name) or usual,
        dial=known.dial,
        whole=table.whole,
    )
    if clock.style == TIMES_OF_DAY and "date" in map(plain_name, names):
        raise UnreadableTime(
            "the date and the time of day are in two columns, and the date cannot be read. Write "
            "it as in 2024-03-05. --time row uses the row number."
        )
    return clock


def find_layout(
    table: Container, request: Request, precedent: Precedent, compression: Sequence[str] = ()
) -> tuple[Layout, Selection]:
    """The layout, and the columns that it needs of the container."""
    if precedent.layout and request.flows == "auto":
        request = replace(request, flows="yes" if precedent.layout.has_flows else "no")
    chooser, clock = ColumnChooser(table, request), Clock("ticks")
    splitter = table.splitter(chooser.selection())
    if time := chooser.columns.get("time"):
        try:
            clock = _clock(chooser, time, precedent)
        except UnreadableTime as error:
            if "src" in chooser.columns:
                raise type(error)(str(error_at(table.name, table.first_line, str(error)))) from None
            del chooser.columns["time"]  # Scores can be evaluated without their times.
            splitter = table.splitter(chooser.selection())
    facts = {
        "container": table.kind,
        "compression": list(compression),
        "encoding": table.encoding,
        "delimiter": table.delimiter and DELIMITERS.get(table.delimiter, table.delimiter),
        "header": bool(table.names),
    }
    columns, names, known, _ = selection = chooser.selection()
    layout = Layout(
        table.name,
        known or table.title,
        facts,
        splitter,
        columns,
        names,
        clock,
        table.first_line or 1,
        table.preamble,
        table.preamble_counts,
        flows=chooser.flows,
        flow_rows=chooser.flow_rows,
        if_empty=chooser.sample.format.if_empty,
        promise=find_promise(chooser, clock),
        exact_names=precedent.exact_names,
        with_ports=tuple(chooser.with_ports),
        notes=tuple(chooser.sample.notes),
    )
    return layout, selection
