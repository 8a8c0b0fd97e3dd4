"""Putting rows in order, in bounded memory, by way of temporary files."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from agsketch.records.arrays import I64
from agsketch.run.spool import BLOCK, B, Packing, Spool

RUN = 1 << 18  # Rows sorted in memory at once.
FAN_IN = 96  # Runs merged at once.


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


def sort(batches: Iterable[B], key: str, run: int = RUN, fan_in: int = FAN_IN) -> Iterator[B]:
    """The rows by their `key`, a column of int64. Those with equal keys keep their order."""
    rest = iter(batches)
    if (first := next(rest, None)) is None:
        return
    packing = Packing(first, key)
    packed = map(packing.pack, itertools.chain([first], rest))
    runs: Iterable[Iterable[I64]] = ([_sorted(parts)] for parts in _rebatch(packed, run))
    while True:
        spool, spans = Spool[B](), []
        spool.packing = packing
        for each in runs:
            start = spool.count
            for records in each:
                spool.add_records(records)
            spans.append((start, spool.count))
        size = max(1, min(BLOCK, run // max(1, min(len(spans), fan_in))))
        readers = [spool.records(start, stop, size) for start, stop in spans]
        if len(readers) <= fan_in:
            break
        runs = [_merge(readers[i : i + fan_in]) for i in range(0, len(readers), fan_in)]
    for parts in _rebatch(_merge(readers), min(BLOCK, run)):
        yield packing.unpack(np.concatenate(parts))


def portions(blocks: Iterator[B]) -> Callable[[int], B]:
    """A function that hands out the blocks' next rows, in any portions."""
    held = next(blocks)

    def take(count: int) -> B:
        nonlocal held
        parts = [held]
        while sum(part.size for part in parts) < count:
            parts.append(next(blocks))
        whole = held.joined(parts)
        held = whole.take(slice(count, None))
        return whole.take(slice(count))

    return take
