"""Putting rows in order, in bounded memory, by way of temporary files.

Sorted runs are merged. A log is nearly in order, so at any time one run gives nearly all rows,
and the merge reads that one in large blocks.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Generic

import numpy as np

from agsketch.records.arrays import I64
from agsketch.records.batch import B
from agsketch.run.spool import BLOCK, Packing, Spool

RUN_BYTES = 8 << 20  # Sorted in memory at once.
FAN_IN = 256  # Runs merged at once.


def _stable_order(keys: I64) -> I64:
    """As a stable argsort. A plain sort of the keys joined with their places is much faster."""
    bits, keys = len(keys).bit_length(), keys.copy()
    lowest, highest = int(keys.min()), int(keys.max())
    if (highest - lowest).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    keys -= lowest
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


def _order(parts: list[I64]) -> tuple[I64, I64]:
    """Sorted parts as one array of records, and their stable order."""
    records = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return records, np.argsort(records[:, 0], kind="stable")


def _merge(spool: Spool[B], spans: Sequence[tuple[int, int]], least: int) -> Iterator[list[I64]]:
    """The runs' records as lists of parts. Sorted one by one, they make a stable merge."""
    places, heads = [start for start, _ in spans], dict[int, I64]()
    firsts, lasts = dict[int, int](), dict[int, int]()

    def refill(i: int, size: int) -> None:
        start, places[i] = places[i], min(places[i] + size, spans[i][1])
        if start == places[i]:
            del heads[i], firsts[i], lasts[i]
        else:
            heads[i] = spool.read(start, places[i])
            firsts[i], lasts[i] = int(heads[i][0, 0]), int(heads[i][-1, 0])

    for i in range(len(spans)):
        refill(i, least)
    parts, held, latest, size = [], 0, -1, least
    while heads:
        # No unread record comes before the end of the block that ends first.
        lowest = min(lasts, key=lasts.__getitem__)
        bound = lasts[lowest]
        size, latest = min(4 * size, max(BLOCK, least)) if lowest == latest else least, lowest
        for i in [i for i, first in firsts.items() if first <= bound]:
            cut = heads[i][:, 0].searchsorted(bound, "right" if i <= lowest else "left")
            parts.append(heads[i][:cut])
            held += int(cut)
            if cut == len(heads[i]):
                refill(i, size if i == lowest else least)
            else:
                heads[i], firsts[i] = heads[i][cut:], int(heads[i][cut, 0])
        if 2 * held >= BLOCK or not heads:
            yield parts
            parts, held = [], 0


class Sorter(Generic[B]):
    """Takes records, and gives them back by their keys. Equal ones keep their order."""

    def __init__(self, packing: Packing[B], run: int | None = None, fan_in: int = FAN_IN) -> None:
        self._spool, self._fan_in = Spool(packing), fan_in
        self._run = run or RUN_BYTES // (8 * packing.width)
        self._spans: list[tuple[int, int]] = []
        self._records, self._held = np.empty((self._run, packing.width), np.int64), 0

    def add(self, records: I64) -> None:
        while len(records):
            part, records = np.split(records, [self._run - self._held])
            self._records[self._held : self._held + len(part)] = part
            self._held += len(part)
            if self._held == self._run:
                self._write_held()

    def _write_held(self) -> None:
        if self._held:
            self._write_run([(self._records, _stable_order(self._records[: self._held, 0]))])
        self._held = 0

    def _write_run(self, stretches: Iterable[tuple[I64, I64]]) -> None:
        """Each stretch is some records, and their order."""
        start = self._spool.count
        for records, order in stretches:
            for at in range(0, len(order), BLOCK // 4):
                self._spool.append(records.take(order[at : at + BLOCK // 4], axis=0))
        self._spans.append((start, self._spool.count))

    def blocks(self) -> Iterator[Callable[[], B]]:
        """For each block of the rows in order, a call that gives it, on any thread."""
        self._write_held()
        del self._records
        packing = self._spool.packing
        while True:
            spool, spans, fan_in = self._spool, self._spans, self._fan_in
            least = max(1, min(BLOCK, self._run // max(1, min(len(spans), fan_in))))
            if len(spans) <= fan_in:
                break
            self._spool, self._spans = Spool(packing), []
            for i in range(0, len(spans), fan_in):
                self._write_run(map(_order, _merge(spool, spans[i : i + fan_in], least)))
        for parts in _merge(spool, spans, least):
            yield partial(lambda parts: packing.unpack(*_order(parts)), parts)
