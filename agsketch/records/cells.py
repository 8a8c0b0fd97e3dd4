"""Columns of cells as a file or a table holds them, before they mean anything."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from agsketch._kernels import formatter, keys, packing
from agsketch.records.arrays import I32, I64, U8, U16, U64, Picks
from agsketch.records.causes import Cause

MAX_VALUES = 65535  # Distinct values in a column of labels or groups.
NO_INSTANT = -(2**63)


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

    @classmethod
    def joined(cls, columns: Sequence["Text"]) -> Self:
        """Each row's cells as one, with spaces between them, in a buffer that holds no others."""
        sizes = sum(int((spans[:, 1] - spans[:, 0]).sum()) + len(spans) for _, spans in columns)
        data, spans = np.empty(sizes + 16, np.uint8), np.empty_like(columns[0].spans)
        keys.join_cells(list(columns), data, spans)
        return cls(data, spans)

    def as_text(self) -> Self:
        return self

    def take(self, picks: Picks) -> "Text":
        return Text(self.data, self.spans[picks])

    def or_else(self, other: "Text") -> "Text":
        """These cells, with the other column's in place of the empty ones."""
        empty = (self.spans[:, 0] == self.spans[:, 1])[:, None]
        if other.data is self.data:
            return Text(self.data, np.where(empty, other.spans, self.spans))
        data = np.concatenate((self.data, other.data))
        return Text(data, np.where(empty, other.spans + len(self.data), self.spans))

    def cells(self) -> list[str]:
        return [self.cell(row) for row in range(len(self.spans))]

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


class Numbers(NamedTuple):
    """A column that its container holds as integers, which need no parsing."""

    values: I64  # From 0 to below 10^18; or for `instants`, nanoseconds or NO_INSTANT.
    instants: Callable[[], Text] | None = None  # Spells them as dates.

    def as_text(self) -> Text:
        return self.instants() if self.instants else Text.from_integers(self.values)


class PackedText(NamedTuple):
    """A column in the fewest bytes, to keep or to send."""

    data: U8
    rows: int

    @classmethod
    def of(cls, cells: "Cells") -> "PackedText":
        if isinstance(cells, PackedText):
            return cells
        data, spans = cells.as_text()
        packed = np.empty(packing.packed_size(spans), np.uint8)
        packing.pack(data, spans, packed)
        return cls(packed, len(spans))

    def as_text(self) -> Text:
        spans = np.empty((self.rows, 2), np.int32)
        packing.unpack(self.data, spans)
        return Text(self.data, spans)


Cells: TypeAlias = Text | Numbers | PackedText
