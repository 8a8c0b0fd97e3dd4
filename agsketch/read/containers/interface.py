"""What every container offers: names, a sample, and pieces that split into columns of cells."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from agsketch.records.arrays import I32, I64, U8, Picks
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, Text
from agsketch.system.errors import Error


class NoRows(Error):
    """The head of the file holds no data row."""


class Column(NamedTuple):
    """A column's name and its fields from 0. A time that holds the delimiter takes several."""

    name: str
    first: int
    last: int


class Selection(NamedTuple):
    """The columns that a run needs."""

    columns: dict[str, Column]  # By role.
    names: tuple[str, ...]  # Of all the columns, which a known format may have supplied.
    format: str | None
    extra: int  # The fields that the time takes beyond its one name.

    @classmethod
    def of_fields(cls, names: Sequence[str], fields: Iterable[int]) -> Self:
        """These columns, each with its number from 0 for a role."""
        columns = {str(field): Column(names[field], field, field) for field in fields}
        return cls(columns, tuple(names), None, 0)

    @property
    def fields(self) -> list[int]:
        """The numbers, from 0, of the fields that those columns take."""
        spans = (range(first, last + 1) for _, first, last in self.columns.values())
        return sorted(set(itertools.chain(*spans)))


class Split(NamedTuple):
    """The data rows of one piece."""

    cells: dict[str, Cells]  # By role.
    status: U8
    lines: I32  # Each row's line, from 0 at the piece's start.
    line_count: int
    skipped: I64  # The other lines, as `no_skipped_lines` lays them out.


class Splitter(ABC):
    """Splits pieces, each by itself. It holds no file, so it runs on any thread or worker."""

    @abstractmethod
    def split(self, piece: Any) -> Split:
        """The cells of the selected columns."""

    def warning(self, piece: Any) -> str | None:
        """What the user should know about this piece of the file, and no row shows."""
        return None

    def review(self, piece: Any, split: Split, early_end: bool) -> Picks | None:
        """A second look, once nodes and times were read. Returns the rows to keep, if not all.

        `early_end` says that the last row's time is too early to be whole.
        """
        return None


class Container(ABC):
    """One file or table, of which the head has been seen."""

    kind: str  # In reports.
    title: str  # For people, where the format is not a known one.
    may_omit_names = False  # Later rows may have columns that the head lacks.
    cuts_ports = False  # A node such as 192.0.2.1:443 is an address and a port, unasked.

    name: str
    names: list[str]  # Empty if there is no header.
    width: int  # The usual number of cells in a row.
    whole: bool  # The sample is all there is.
    delimiter: str | None = None
    format: str | None = None  # One that its syntax alone shows.
    encoding = "utf-8"
    header_line: int | None = None  # Lines count from 1. A table's rows are its lines.
    first_line: int | None = None
    preamble: Sequence[tuple[Cause, int]] = ()  # The first few other lines before the first row,
    preamble_counts: Mapping[Cause, int] = {}  # and the number of all.
    envelope = range(0)  # Columns that are about the message which holds a record, and not of it.

    @abstractmethod
    def cells(self, index: int) -> list[str]:
        """A column's cells in the sample."""

    def joined_cells(self, first: int, last: int) -> list[str]:
        """The sample's cells in a run of columns, as the splitter will join them."""
        rows = zip(*map(self.cells, range(first, last + 1)), strict=True)
        return [(self.delimiter or " ").join(row) for row in rows]

    def time_format(self, index: int) -> str | None:
        """What a column's type says of its times: "dates", or a unit."""
        return None

    @abstractmethod
    def splitter(self, selection: Selection) -> Splitter: ...

    @abstractmethod
    def pieces(self, selection: Selection) -> Iterator[Any | None]:
        """All the rows, in pieces of whole records. None says that a live source is idle."""


def by_role(selection: Selection, fields: Mapping[int, Cells]) -> dict[str, Cells]:
    """Each selected column's cells, from those of its fields, for a container without delimiter."""
    return {
        role: fields[first]
        if first == last
        else Text.joined([fields[i].as_text() for i in range(first, last + 1)])
        for role, (_, first, last) in selection.columns.items()
    }
