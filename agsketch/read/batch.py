"""Rows in columns, as they pass from the readers to the detectors and writers."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from agsketch._kernels import formatter, keys
from agsketch.arrays import I32, I64, U8, U16, U64
from agsketch.read.limits import MAX_VALUES

if TYPE_CHECKING:
    from agsketch.read.layout import Layout


class Cause(IntEnum):
    """What is the matter with a line. The numbers match cython_ext/cells.pxd."""

    OK = 0
    # Data rows that keep their line in the output, without a score.
    FIELD_COUNT = 1
    OPEN_QUOTE = 2
    BAD_JSON = 3
    BAD_TIME = 4
    NO_TIME = 5
    NO_SOURCE = 6
    NO_DESTINATION = 7
    # Lines that are no data rows.
    BLANK = 8
    COMMENT = 9
    HEADER = 10
    TRAILER = 11
    TITLE = 12
    # Lines that end the run.
    TOO_LONG = 13
    TOO_DEEP = 14
    OTHER_HEADER = 15


FIRST_LINES = 5


def no_skipped_lines() -> I64:
    """For each cause: the number of lines, and then the first few of them, counted from 0."""
    return np.zeros((len(Cause), 1 + FIRST_LINES), np.int64)


class Categories(NamedTuple):
    """A column of few distinct values: row i holds names[codes[i]]."""

    codes: U16
    names: list[str]


class Text(NamedTuple):
    """A column of UTF-8 cells: row i is data[spans[i, 0]:spans[i, 1]]."""

    data: U8
    spans: I32

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        """For a few cells, such as a sample's."""
        encoded = [cell.encode("utf-8", "surrogateescape") for cell in cells]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        return cls._between(np.frombuffer(b"".join(encoded), np.uint8), offsets)

    @classmethod
    def from_arrow(cls, strings: Any) -> Self:
        """A view of a pyarrow string array, in which a null is an empty cell."""
        strings = strings.fill_null("") if strings.null_count else strings
        _, offsets, data = strings.buffers()
        window = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
        return cls._between(np.frombuffer(data or b"", np.uint8), window)

    @classmethod
    def from_integers(cls, values: I64) -> Self:
        data, spans = np.empty(21 * len(values) + 8, np.uint8), np.empty((len(values), 2), np.int32)
        formatter.write_integers(values, data, spans)
        return cls(data, spans)

    @classmethod
    def _between(cls, data: U8, offsets: I32) -> Self:
        spans = np.column_stack((offsets[:-1], offsets[1:]))
        keys.trim_cells(data, spans)
        return cls(data, spans)

    def cell(self, row: int) -> str:
        start, end = self.spans[row]
        return self.data[start:end].tobytes().decode("utf-8", "replace")

    def node_keys(self, status: U8, if_missing: Cause) -> U64:
        """The cells' keys. Rows without a node are marked in `status`."""
        result = np.empty(len(self.spans), np.uint64)
        keys.from_text(self.data, self.spans, result, status, if_missing)
        return result

    def categories(self) -> Categories | None:
        """The distinct cells, or None if there are more than MAX_VALUES."""
        codes = np.empty(len(self.spans), np.uint16)
        firsts = np.empty(min(len(codes), MAX_VALUES), np.int32)
        table = np.zeros(2 << len(firsts).bit_length(), np.int32)
        count = keys.number_values(self.data, self.spans, table, codes, firsts)
        return None if count < 0 else Categories(codes, [self.cell(i) for i in firsts[:count]])


class Edges(NamedTuple):
    """Rows that can be scored, in the order in which they are."""

    src: U64
    dst: U64
    times: I64
    rows: I64  # Their numbers in the input, from 1.
    groups: Categories | None = None

    def take(self, picks: I64 | slice) -> "Edges":
        groups = self.groups and Categories(self.groups.codes[picks], self.groups.names)
        return Edges(self.src[picks], self.dst[picks], self.times[picks], self.rows[picks], groups)


@dataclass
class EdgeBatch:
    """The data rows of one chunk of a file. Keys and times hold only where `status` is OK."""

    text: dict[str, Text]  # By role: src, dst, time, label, and so on.
    src: U64
    dst: U64
    times: I64
    status: U8
    lines: I32  # Each row's line, from 0 at the chunk's start.
    line_count: int
    skipped: I64
    layout: "Layout"
    # A Cursor sets these once the rows before are known.
    first_row: int = 1
    first_line: int = 1
    groups: Categories | None = None

    def __len__(self) -> int:
        return len(self.status)

    def line_of(self, row: int) -> int:
        return self.first_line + int(self.lines[row])

    def edges(self) -> Edges:
        rows = np.arange(self.first_row, self.first_row + len(self))
        every = Edges(self.src, self.dst, self.times, rows, self.groups)
        return every.take(np.flatnonzero(self.status == Cause.OK)) if self.status.any() else every
