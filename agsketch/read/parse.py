"""From a chunk of a file to a batch of edges. Chunks are independent, so this runs anywhere."""

import re
from typing import Any, NamedTuple

import numpy as np

from agsketch._kernels import delimited, encoding, jsonlines
from agsketch.arrays import I32, I64, U8
from agsketch.read import headers
from agsketch.read.batch import FIRST_LINES, Cause, EdgeBatch, Text, no_skipped_lines
from agsketch.read.decode import utf8
from agsketch.read.layout import Layout
from agsketch.timebase import SECOND

_IPV4 = re.compile(r"\d+(\.\d+){3}").fullmatch
_PART_OF_IPV4 = re.compile(r"\d{1,3}(\.\d{1,3}){0,2}\.?").fullmatch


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
        # With a time column, a header shows as a malformed row, and gets a closer look.
        plain = layout.has_header and not (layout.holds_edges and "time" in layout.columns)
        header = (names[0], names[:2][-1]) if plain else (b"", b"")
        counts = delimited.split(
            data, layout.dialect, wanted, header, spans, lines, status, skipped
        )
    rows, line_count = counts
    text = {role: Text(data, spans[i, :rows]) for i, role in enumerate(layout.columns)}
    for role in ("src", "dst"):
        if other := text.pop(f"{role} ipv6", None):
            cells = text[role].spans
            empty = cells[:, 0] == cells[:, 1]
            cells[empty] = other.spans[empty]
    return _Rows(text, status[:rows], lines[:rows], line_count)


def _split_parquet(records: Any, layout: Layout) -> _Rows:
    from agsketch.read.parquet import column_text

    text = {role: column_text(records, column.name) for role, column in layout.columns.items()}
    count = records.num_rows
    return _Rows(text, np.zeros(count, np.uint8), np.arange(count, dtype=np.int32), count)


def _note(skipped: I64, cause: Cause, lines: list[int]) -> None:
    total, *firsts = skipped[cause].tolist()
    firsts = sorted(firsts[:total] + lines)[:FIRST_LINES]
    skipped[cause, : 1 + len(firsts)] = [total + len(lines), *firsts]


def _without_headers(batch: EdgeBatch, data: bytes | memoryview) -> EdgeBatch:
    layout, skipped = batch.layout, batch.skipped
    if skipped[Cause.COMMENT, 0]:
        line = headers.other_in_comments(bytes(data), layout)
        _note(skipped, Cause.OTHER_HEADER, [] if line is None else [line])
    suspects = batch.status.tobytes()
    if Cause.FIELD_COUNT not in suspects and Cause.BAD_TIME not in suspects:
        return batch
    keep = np.ones(len(batch), np.bool_)
    for row, cause in headers.among_rows(bytes(data), layout, batch.status, batch.lines):
        _note(skipped, cause, [int(batch.lines[row])])
        keep[row] = False
    text = {role: Text(each.data, each.spans[keep]) for role, each in batch.text.items()}
    src, dst, times = batch.src[keep], batch.dst[keep], batch.times[keep]
    status, lines = batch.status[keep], batch.lines[keep]
    return EdgeBatch(text, src, dst, times, status, lines, batch.line_count, skipped, layout)


def _check_last_row(batch: EdgeBatch) -> None:
    """A file that ends without a line end may have been cut off inside its last cell."""
    layout, row = batch.layout, len(batch) - 1
    if row < 0 or batch.status[row] or batch.lines[row] != batch.line_count - 1:
        return
    last = [
        role for role, at in layout.columns.items() if at.last == layout.dialect.least_fields - 1
    ]
    for role, other in (("src", "dst"), ("dst", "src")):
        cell, whole = batch.text[role].cell(row), batch.text[other].cell(row)
        if role in last and _IPV4(whole) and _PART_OF_IPV4(cell):
            batch.status[row] = Cause.FIELD_COUNT
    if "time" in last and layout.clock.since_1970 and batch.times[row] < 5 * 10**8 * SECOND:
        batch.status[row] = Cause.FIELD_COUNT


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
    batch = EdgeBatch(text, src, dst, times, status, lines, line_count, skipped, layout)
    if layout.kind != "delimited" or not layout.holds_edges:
        return batch
    if bytes(chunk.data[-1:]) not in b"\r\n":
        _check_last_row(batch)
    return _without_headers(batch, chunk.data)
