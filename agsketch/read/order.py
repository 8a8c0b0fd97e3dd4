"""Putting records in order, in bounded memory, by way of temporary files."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch.arrays import I64
from agsketch.read.batch import Categories, Edges
from agsketch.spill import spill, temporary_file

# A record is four int64, of which the first is its key. Plain arrays of that shape are joined
# and gathered much faster than structured ones.
WIDTH = 4
RECORD_BYTES = 8 * WIDTH
RUN = 1 << 18  # Records sorted in memory at once.
BLOCK = 1 << 15  # Records handed on at once.
FAN_IN = 96  # Runs merged at once.


def pack(dtype: np.dtype[Any], *columns: NDArray[Any] | int) -> I64:
    """Records from the columns of a structured type of RECORD_BYTES."""
    records = np.empty((np.size(columns[0]), WIDTH), np.int64)
    fields = records.view(dtype)[:, 0]
    for name, column in zip(dtype.names or (), columns, strict=True):
        fields[name] = column
    return records


def unpack(dtype: np.dtype[Any], records: I64) -> list[NDArray[Any]]:
    fields = records.view(dtype)[:, 0]
    return [np.ascontiguousarray(fields[name]) for name in dtype.names or ()]


EDGE = np.dtype([("time", "i8"), ("src", "u8"), ("dst", "u8"), ("row_and_group", "i8")])


def pack_edges(edges: Edges) -> I64:
    tags = edges.rows << 16 | (edges.groups.codes if edges.groups else 0)
    return pack(EDGE, edges.times, edges.src, edges.dst, tags)


def unpack_edges(records: I64, groups: list[str]) -> Edges:
    times, src, dst, tags = unpack(EDGE, records)
    codes = Categories(tags.astype(np.uint16), groups) if groups else None
    return Edges(src, dst, times, tags >> 16, codes)


class Spool:
    """Records in a temporary file."""

    def __init__(self) -> None:
        self._file = temporary_file()
        self.count = 0

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()

    def add(self, records: I64) -> None:
        spill(self._file, records.reshape(-1).data)
        self.count += len(records)

    def blocks(self, start: int = 0, stop: int | None = None, size: int = BLOCK) -> Iterator[I64]:
        stop = self.count if stop is None else stop
        for at in range(start, stop, size):
            wanted = min(size, stop - at) * RECORD_BYTES
            data = os.pread(self._file.fileno(), wanted, at * RECORD_BYTES)
            yield np.frombuffer(data, np.int64).reshape(-1, WIDTH)


def _sorted(parts: list[I64]) -> I64:
    records = np.concatenate(parts)
    return records.take(np.argsort(records[:, 0], kind="stable"), axis=0)


def _merge(runs: list[Iterator[I64]]) -> Iterator[I64]:
    """A stable merge, a block at a time."""
    heads = {i: next(run) for i, run in enumerate(runs)}
    firsts = {i: int(head[0, 0]) for i, head in heads.items()}
    lasts = {i: int(head[-1, 0]) for i, head in heads.items()}
    while heads:
        # No unread record comes before the end of the block that ends first.
        lowest = min(lasts, key=lasts.__getitem__)
        bound, parts = lasts[lowest], []
        for i in [i for i, first in firsts.items() if first <= bound]:
            cut = heads[i][:, 0].searchsorted(bound, "right" if i <= lowest else "left")
            parts.append(heads[i][:cut])
            head = heads[i][cut:] if cut < len(heads[i]) else next(runs[i], None)
            if head is None:
                del heads[i], firsts[i], lasts[i]
            else:
                heads[i], firsts[i], lasts[i] = head, int(head[0, 0]), int(head[-1, 0])
        yield _sorted(parts) if len(parts) > 1 else parts[0]


def _rebatch(blocks: Iterable[I64], size: int) -> Iterator[list[I64]]:
    parts, held = [], 0
    for block in blocks:
        parts.append(block)
        held += len(block)
        if held >= size:
            yield parts
            parts, held = [], 0
    if held:
        yield parts


def sort(blocks: Iterable[I64], run: int = RUN, fan_in: int = FAN_IN) -> Iterator[I64]:
    """The records by their keys. Those with equal keys keep their order."""
    runs: Iterable[Iterable[I64]] = ([_sorted(parts)] for parts in _rebatch(blocks, run))
    while True:
        spool, spans = Spool(), []
        for each in runs:
            start = spool.count
            for records in each:
                spool.add(records)
            spans.append((start, spool.count))
        size = max(1, min(BLOCK, run // max(1, min(len(spans), fan_in))))
        readers = [spool.blocks(start, stop, size) for start, stop in spans]
        if len(readers) <= fan_in:
            break
        runs = [_merge(readers[i : i + fan_in]) for i in range(0, len(readers), fan_in)]
    yield from map(np.concatenate, _rebatch(_merge(readers), min(BLOCK, run)))


class Dispenser:
    """Hands out the records of a series of blocks in any portions."""

    def __init__(self, blocks: Iterator[I64]) -> None:
        self._blocks = blocks
        self._held: I64 = next(blocks, np.empty((0, WIDTH), np.int64))

    def take(self, count: int) -> I64:
        """The next `count` records, or as many as are left."""
        parts, held = [self._held], len(self._held)
        while held < count and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            held += len(block)
        records = np.concatenate(parts) if len(parts) > 1 else self._held
        self._held = records[count:]
        return records[:count]
