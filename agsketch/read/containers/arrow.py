"""Typed columns, as Parquet and DataFrames hold them. They read as their text in a file would."""

import contextlib
import ipaddress
import re
import uuid
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agsketch.read.containers.interface import Container, Selection, Split, Splitter, by_role
from agsketch.records.causes import no_skipped_lines
from agsketch.records.cells import NO_INSTANT, Cells, Numbers, Text

NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
ADDRESS_SIZES = (4, 16)

Spelling = Callable[[bytes], str]
_WORD = re.compile(r"[\w .:@/-]*").fullmatch


def _cast(values: Any) -> Any:
    """Any pyarrow column as one array of strings. Lists and the like become nulls."""
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp(values.type.unit))  # In UTC.
    if pa.types.is_nested(values.type):
        return pa.nulls(len(values), pa.string())
    if not isinstance(values.type, pa.BaseExtensionType):
        with contextlib.suppress(pa.ArrowException):
            return values.cast(pa.string())
    # Rare types, such as UUIDs, have text only in Python.
    return pa.array(
        [None if each is None else str(each) for each in values.to_pylist()], pa.string()
    )


def _readable(value: bytes) -> str | None:
    with contextlib.suppress(UnicodeError):
        if (text := value.decode()).isprintable():
            return text
    return None


def as_address(value: bytes) -> str:
    if len(value) in ADDRESS_SIZES:
        return str(ipaddress.ip_address(value))
    text = _readable(value)
    return value.hex() if text is None else text


def as_text_if_readable(value: bytes) -> str:
    return _readable(value) or as_address(value)


def as_uuid(value: bytes) -> str:
    return str(uuid.UUID(bytes=value))


def _plain(column: Any) -> Any:
    """One array without a dictionary, in which a list of one stands for its element."""
    values = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        single = pc.equal(pc.list_value_length(values), 1)
        values = values.values.take(pc.if_else(single, values.offsets[:-1], None))
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _holds_bytes(values: Any) -> bool:
    return "binary" in str(values.type).partition("<")[0]


def strings_of(column: Any, spell: Spelling = as_text_if_readable) -> Any:
    """Each value's text depends on that value alone, and not on the others in its batch."""
    values = _plain(column)
    if _holds_bytes(values):
        coded = values.cast(pa.large_binary()).dictionary_encode()
        spelled = pa.array(map(spell, coded.dictionary.to_pylist()), pa.string())
        return spelled.take(coded.indices)
    if not pa.types.is_floating(values.type):
        return _cast(values)
    # pandas stores integers with gaps as floats, which pyarrow would write as 1e+10.
    values = values.cast(pa.float64())
    values = pc.if_else(pc.is_nan(values), None, values)
    whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
    integers = pc.if_else(whole, values, 0.0).cast(pa.int64(), safe=False)
    return pc.if_else(whole, _cast(integers), _cast(values))


def text_of(column: Any, spell: Spelling = as_text_if_readable) -> Text:
    return Text.from_arrow(strings_of(column, spell))


def cells_of(column: Any, spell: Spelling = as_text_if_readable) -> Cells:
    """Integers and timestamps as they are, if all are in range, and anything else as text."""
    kind, stamped = column.type, pa.types.is_timestamp(column.type)
    if stamped or (pa.types.is_integer(kind) and not column.null_count):
        integers = column.cast(pa.int64(), safe=False)
        least, most = (end.as_py() or 0 for end in pc.min_max(integers).values())
        if not stamped and least >= 0 and most < 10**18:
            return Numbers(integers.to_numpy())
        if stamped and max(-least, most) * NANOS[kind.unit] < 2**63:
            nanos = pc.multiply(integers, NANOS[kind.unit]).fill_null(NO_INSTANT)
            return Numbers(nanos.to_numpy(), partial(text_of, column))
    return text_of(column, spell)


@dataclass
class _ArrowSplitter(Splitter):
    selection: Selection
    spellings: Mapping[int, Spelling]

    def split(self, piece: Mapping[int, Any]) -> Split:
        fields = {index: cells_of(column, self.spellings[index]) for index, column in piece.items()}
        count = len(next(iter(piece.values())))
        status, lines = np.zeros(count, np.uint8), np.arange(count, dtype=np.int32)
        return Split(by_role(self.selection, fields), status, lines, count, no_skipped_lines())


class ArrowContainer(Container):
    """Its pieces map each selected field's number to a pyarrow array."""

    @abstractmethod
    def head(self, index: int) -> Any:
        """A column's values in the sample."""

    def spelling(self, index: int) -> Spelling:
        """How to write a column's bytes. The whole sample decides, since a packed address may
        happen to be printable."""
        values = _plain(self.head(index))
        sample = values.drop_null().to_pylist() if _holds_bytes(values) else []
        if not sample or any(len(value) not in ADDRESS_SIZES for value in sample if value):
            return as_text_if_readable
        texts = [_readable(value) for value in sample]
        wordlike = all(text is not None and _WORD(text) for text in texts)
        return as_text_if_readable if wordlike else as_address

    def cells(self, index: int) -> list[str]:
        column = self.head(index)
        cells = [
            cell.strip()
            for cell in strings_of(column, self.spelling(index)).fill_null("").to_pylist()
        ]
        if pa.types.is_floating(column.type) and all(cells):  # With gaps, they were integers.
            return [f"{cell}.0" if cell.lstrip("-").isdigit() else cell for cell in cells]
        return cells

    def time_format(self, index: int) -> str | None:
        kind = self.head(index).type
        if pa.types.is_duration(kind):
            return str(kind.unit)
        return "dates" if pa.types.is_timestamp(kind) else None

    def splitter(self, selection: Selection) -> Splitter:
        return _ArrowSplitter(
            selection, {index: self.spelling(index) for index in selection.fields}
        )
