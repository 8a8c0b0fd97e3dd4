"""Parquet files."""

import contextlib
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from agsketch.read import limits
from agsketch.read.containers.arrow import ArrowContainer, Spelling, as_uuid
from agsketch.read.containers.interface import NoRows, Selection
from agsketch.system.errors import Error
from agsketch.system.wording import printable, quoted

BATCH_ROWS = 1 << 15


def _flat(records: Any) -> Any:
    """The columns, with those of a struct under dotted names."""
    table = pa.table(records)
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


class ParquetFile(ArrowContainer):
    kind, title = "parquet", "Parquet"

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        with self._errors():
            self._file = pq.ParquetFile(
                file, buffer_size=1 << 16, pre_buffer=False, page_checksum_verification=True
            )
            if self._file.metadata.num_columns > limits.MAX_COLUMNS:
                raise Error(f"{name}: {limits.TOO_WIDE}")
            if not self._file.metadata.num_rows:
                raise NoRows(f"{name}: there are no data rows.")
            self._head = next(self._batches(limits.SAMPLE_ROWS))
        self.names, self.width = self._head.column_names, self._head.num_columns
        self.whole = self._head.num_rows == self._file.metadata.num_rows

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

    def spelling(self, index: int) -> Spelling:
        # Before pyarrow 21, a UUID arrives as plain bytes, and only the file's schema tells.
        field, schema = self._head.field(index), self._file.schema
        columns = (schema.column(i) for i in range(len(schema)))
        if pa.types.is_fixed_size_binary(field.type) and field.type.byte_width == 16:
            marked = (field.metadata or {}).get(b"ARROW:extension:name") == b"arrow.uuid"
            typed = (
                each.logical_type.type == "UUID" for each in columns if each.path == field.name
            )
            if marked or any(typed):
                return as_uuid
        return super().spelling(index)

    def head(self, index: int) -> Any:
        return self._head.column(index)

    def cells(self, index: int) -> list[str]:
        with self._errors():
            return super().cells(index)

    def pieces(self, selection: Selection) -> Iterator[dict[int, Any]]:
        names = {index: self.names[index] for index in selection.fields}
        for name in names.values():
            if self.names.count(name) > 1:
                raise Error(f"{self.name}: two columns are named {quoted(name)}. Rename one.")
        for records in self._batches(BATCH_ROWS, list(names.values())):
            yield {index: records.column(name) for index, name in names.items()}
