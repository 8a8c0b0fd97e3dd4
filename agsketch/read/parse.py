"""From a chunk of a file to a batch of edges. Chunks are independent, so this runs anywhere."""

from typing import Any, NamedTuple

import numpy as np

from agsketch._kernels import delimited, encoding, jsonlines
from agsketch.arrays import I32, I64, U8
from agsketch.read.batch import Cause, EdgeBatch, Text, no_skipped_lines
from agsketch.read.decode import utf8
from agsketch.read.layout import Layout


class Chunk(NamedTuple):
    """Whole records: text, or a pyarrow record batch of a Parquet file."""

    layout: Layout
    data: Any


class _Rows(NamedTuple):
    text: dict[str, Text]
    status: U8
    lines: I32
    line_count: int


def _split_text(chunk: bytes | memoryview, layout: Layout, skipped: I64) -> _Rows:
    data = utf8(chunk)
    columns = list(layout.columns.values())
    room = encoding.most_lines(data)
    spans = np.empty((len(columns), room, 2), np.int32)
    lines, status = np.empty(room, np.int32), np.empty(room, np.uint8)
    names = [column.name.encode() for column in columns]
    if layout.kind == "json":
        offsets = np.cumsum([0, *map(len, names)], dtype=np.int32)
        counts = jsonlines.split(data, b"".join(names), offsets, spans, lines, status, skipped)
    else:
        wanted = np.array([(column.first, column.last) for column in columns], np.int32)
        header = (names[0], names[:2][-1]) if layout.has_header else (b"", b"")
        counts = delimited.split(
            data, layout.dialect, wanted, header, spans, lines, status, skipped
        )
    rows, line_count = counts
    text = {role: Text(data, spans[i, :rows]) for i, role in enumerate(layout.columns)}
    return _Rows(text, status[:rows], lines[:rows], line_count)


def _split_parquet(records: Any, layout: Layout) -> _Rows:
    from agsketch.read.parquet import column_text

    text = {role: column_text(records, column.name) for role, column in layout.columns.items()}
    count = records.num_rows
    return _Rows(text, np.zeros(count, np.uint8), np.arange(count, dtype=np.int32), count)


def parse(chunk: Chunk) -> EdgeBatch:
    layout = chunk.layout
    skipped = no_skipped_lines()
    if layout.kind == "parquet":
        text, status, lines, line_count = _split_parquet(chunk.data, layout)
    else:
        text, status, lines, line_count = _split_text(chunk.data, layout, skipped)
    if layout.holds_edges:
        src = text["src"].node_keys(status, Cause.NO_SOURCE)
        dst = text["dst"].node_keys(status, Cause.NO_DESTINATION)
    else:
        src = dst = np.zeros(len(status), np.uint64)
    if "time" in text:
        times = layout.clock.read(text["time"], status)
    else:
        times = np.zeros(len(status), np.int64)
    return EdgeBatch(text, src, dst, times, status, lines, line_count, skipped, layout)
