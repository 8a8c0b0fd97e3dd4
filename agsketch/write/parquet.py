"""Parquet output, made from the JSON lines so that every format holds the same values."""

import io
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq

from agsketch.system.output import Output

GROUP_ROWS = 1 << 17
NUMBERS = {"row": pa.int64(), "score": pa.float64(), "flag": pa.int8(), "threshold": pa.float64()}


class ParquetRows:
    """Row groups have a fixed size, so the file does not depend on that of the batches."""

    def __init__(self, output: Output, names: Sequence[str]) -> None:
        self._output = output
        self._schema = pa.schema([(name, NUMBERS.get(name, pa.string())) for name in names])
        self._held = self._schema.empty_table()
        self._buffer = io.BytesIO()
        self._writer = pq.ParquetWriter(
            self._buffer, self._schema, compression="zstd", use_dictionary=list(names[1:4])
        )

    def write(self, lines: bytes | memoryview) -> None:
        if not lines:
            return
        table = pyarrow.json.read_json(
            pa.BufferReader(lines),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(lines) + 1),
            pyarrow.json.ParseOptions(explicit_schema=self._schema),
            memory_pool=pa.system_memory_pool(),
        )
        self._held = pa.concat_tables([self._held, table])
        while len(self._held) >= GROUP_ROWS:
            self._write_group()

    def _write_group(self) -> None:
        self._writer.write_table(self._held[:GROUP_ROWS].combine_chunks())
        self._held = self._held[GROUP_ROWS:]
        self._pass_on()

    def _pass_on(self) -> None:
        self._output.write(self._buffer.getvalue())
        self._buffer.seek(0)
        self._buffer.truncate()

    def end(self) -> None:
        if len(self._held):
            self._write_group()
        self._writer.close()
        self._pass_on()
