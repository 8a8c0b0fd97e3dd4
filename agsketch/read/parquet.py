"""Parquet files. Their values become text, so that they score as the same table in CSV would."""

import contextlib
import ipaddress
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from agsketch.errors import Error
from agsketch.read import limits
from agsketch.read.batch import Text
from agsketch.read.clock import Clock
from agsketch.read.layout import Layout
from agsketch.read.table import NoRows, Table
from agsketch.text import printable, quoted
from agsketch.timebase import MINUTE

BATCH_ROWS = 1 << 15


def _flat(records: Any) -> Any:
    """The columns, with those of a struct under dotted names."""
    table = pa.table(records)
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def as_strings(values: Any) -> Any:
    """Any pyarrow column as one array of strings. Lists and the like become nulls."""
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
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


def _spelled(value: bytes) -> str:
    """Bytes are text if they read as text, and else an address if they have the size of one."""
    with contextlib.suppress(UnicodeError):
        if (text := value.decode()).isprintable():
            return text
    return str(ipaddress.ip_address(value)) if len(value) in (4, 16) else value.hex()


def _strings(column: Any) -> Any:
    """Each value's text depends on that value alone, and not on the others in its batch."""
    values = column.combine_chunks()
    values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
    if "binary" in str(values.type).partition("<")[0]:
        coded = values.cast(pa.large_binary()).dictionary_encode()
        spelled = pa.array(map(_spelled, coded.dictionary.to_pylist()), pa.string())
        return spelled.take(coded.indices)
    if not pa.types.is_floating(values.type):
        return as_strings(values)
    # pandas stores integers with gaps as floats, which pyarrow would write as 1e+10.
    values = values.cast(pa.float64())
    values = pc.if_else(pc.is_nan(values), None, values)
    whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
    integers = pc.if_else(whole, values, 0.0).cast(pa.int64(), safe=False)
    return pc.if_else(whole, as_strings(integers), as_strings(values))


def column_text(records: Any, name: str) -> Text:
    return Text.from_arrow(_strings(records.column(records.column_names.index(name))))


class ParquetFile:
    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        with self._errors():
            self._file = pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
            if self._file.metadata.num_columns > limits.MAX_COLUMNS:
                raise Error(f"{name}: {limits.TOO_WIDE}")
            if not self._file.metadata.num_rows:
                raise NoRows(f"{name}: there are no data rows.")
            self._head = next(self._batches(limits.SAMPLE_ROWS))
        self.whole: bool = self._head.num_rows == self._file.metadata.num_rows

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = printable(str(error).partition("\n")[0])
            raise Error(
                f"{self.name}: this Parquet file is truncated or damaged: {cause}"
            ) from None

    def _batches(self, size: int, names: list[str] | None = None) -> Iterator[Any]:
        missing = self._file.metadata.num_rows
        with self._errors():
            for records in self._file.iter_batches(size, columns=names, use_threads=False):
                missing -= records.num_rows
                yield _flat(records)
            if missing:  # pyarrow passes over a page whose header it does not know.
                raise OSError("it does not hold the rows that its index promises.")

    def table(self) -> Table:
        with self._errors():
            columns = [_strings(column).fill_null("").to_pylist() for column in self._head.columns]
        rows = [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]
        return Table("parquet", self._head.column_names, rows)

    def with_types(self, layout: Layout) -> Layout:
        """Add what the type of the time's column says, which its text does not."""
        time = layout.columns.get("time")
        if not time:
            return layout
        kind, guessed = self._head.column(time.first).type, layout.clock.guessed
        if guessed and pa.types.is_duration(kind):
            return replace(layout, clock=Clock(kind.unit))
        if not pa.types.is_timestamp(kind):
            return layout
        # Timestamps are not written to any precision, so their values must tell.
        times = self._head.column(time.first).drop_null().cast(pa.timestamp("ns"), safe=False)
        minutes = not (times.cast(pa.int64()).to_numpy() % MINUTE).any()
        return replace(layout, clock=replace(layout.clock, minutes=minutes))

    def records(self, layout: Layout) -> Iterator[Any]:
        names = list(dict.fromkeys(column.name for column in layout.columns.values()))
        for name in names:
            if self._head.column_names.count(name) > 1:
                raise Error(f"{self.name}: two columns are named {quoted(name)}. Rename one.")
        yield from self._batches(BATCH_ROWS, names)
