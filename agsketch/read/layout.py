"""All that is assumed about one file, worked out from its head."""

from dataclasses import dataclass
from typing import Any

from agsketch.errors import error_at
from agsketch.read.batch import Cause
from agsketch.read.clock import ORDERS, TIMES_OF_DAY, Clock, UnreadableTime, find_clock
from agsketch.read.columns import Chooser, Column
from agsketch.read.formats import plain, unit_in_name
from agsketch.read.request import Request
from agsketch.read.table import DELIMITERS, Dialect, Table
from agsketch.text import counted

EDGE_ROLES = ("src", "dst", "time")
KINDS = {"delimited": "delimited text", "json": "JSON lines", "parquet": "Parquet"}


@dataclass(frozen=True)
class Layout:
    name: str
    kind: str
    format: str
    dialect: Dialect
    has_header: bool
    columns: dict[str, Column]
    clock: Clock  # Ticks where the row number is the time.
    start: int  # The offset of the first row, and its line.
    first_line: int
    preamble: list[tuple[Cause, int]]
    names: tuple[str, ...] = ()  # Of all the columns.
    line_size: int = 0  # The usual bytes in a line of text.
    part: int = 0
    encoding: str = "utf-8"
    layers: tuple[str, ...] = ()

    @property
    def holds_edges(self) -> bool:
        return "src" in self.columns

    def describe_time(self) -> str:
        return self.clock.describe() if "time" in self.columns else "the row number"

    def as_dict(self) -> dict[str, Any]:
        delimiter = self.dialect.delimiter
        return {
            "file": self.name,
            "format": self.format,
            "container": self.kind,
            "compression": list(self.layers),
            "encoding": self.encoding,
            "delimiter": DELIMITERS.get(delimiter, delimiter) if self.kind == "delimited" else None,
            "header": self.has_header,
            "columns": {
                role: {"name": column.name, "number": column.first + 1}
                for role, column in self.columns.items()
                if not role.startswith("keep")
            },
            "time": self.describe_time(),
        }


def _dialect(name: str, table: Table, chooser: Chooser) -> Dialect:
    """The dialect, with the numbers of fields that a row may have."""
    width = table.width
    if chooser.format and chooser.format.name == "Zeek" and not table.names:  # Joined midway.
        return table.dialect._replace(
            zeek=True, quotes=False, least_fields=width, most_fields=width
        )
    named = len(chooser.names) + chooser.extra
    needed = [column.last for role, column in chooser.columns.items() if role in EDGE_ROLES]
    padded = width <= len(table.names) or not any(any(row[named:]) for row in chooser.rows)
    # Writers drop empty cells at a row's end, or end it with a delimiter.
    if table.dialect.zeek or named >= width > max(needed, default=0) or (width > named and padded):
        nfdump = chooser.format is not None and chooser.format.name == "nfdump"
        least, most = (named, named) if table.dialect.zeek else sorted((named, width))
        return table.dialect._replace(least_fields=least, most_fields=most, nfdump=nfdump)
    raise error_at(
        name,
        table.first_line,
        f"the header has {counted(named, 'column')}, but most rows have {width}. "
        "Quote the cells that hold the delimiter, or name the right one with --delimiter.",
    )


def find_layout(
    name: str,
    table: Table,
    request: Request,
    *,
    whole: bool,
    ticks: bool | None,
    earlier: Layout | None = None,
    resumed_style: str | None = None,
) -> Layout:
    """`whole` says that the table is the whole file. `ticks` says what earlier times were.

    Dates that read both ways follow the `earlier` file's, if that had the same columns; and else,
    in an unknown format, the style with which a resumed stream ended.
    """
    chooser = Chooser(name, table, request, whole)
    known = chooser.format
    columns = dict(sorted(chooser.columns.items(), key=lambda item: item[0] not in ("src", "dst")))
    dialect = _dialect(name, table, chooser) if table.kind == "delimited" else table.dialect
    clock, usual = Clock("ticks"), known.time_format if known else None
    if earlier and earlier.clock.style in ORDERS and earlier.names == tuple(chooser.names):
        usual = earlier.clock.style
    elif not earlier and not usual and resumed_style in ORDERS:
        usual = resumed_style
    if time := columns.get("time"):
        try:
            clock = find_clock(
                chooser.cells(time.first, time.last),
                request.time_format,
                usual=unit_in_name(time.name) or usual,
                dial=bool(known and known.dial),
                ticks=ticks,
                whole=whole,
            )
            if clock.style == TIMES_OF_DAY and "date" in map(plain, chooser.names):
                raise UnreadableTime(
                    "the date and the time of day are in two columns. Join them, or put the date "
                    "just before the time. --time row uses the row number."
                )
        except UnreadableTime as error:
            if "src" in columns:
                line = None if table.kind == "parquet" else table.first_line
                raise type(error)(str(error_at(name, line, str(error)))) from None
            del columns["time"]  # Scores can be evaluated without their times.
    return Layout(
        name,
        table.kind,
        known.name if known else KINDS[table.kind],
        dialect,
        bool(table.names),
        columns,
        clock,
        table.start,
        table.first_line,
        table.preamble,
        tuple(chooser.names),
    )
