"""Keeping the rows that a state has seen from being scored again."""

import zlib
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agsketch.read.rows import Rows
from agsketch.records.arrays import I64, U8, U64, Picks
from agsketch.records.causes import Cause
from agsketch.run.state.ledger import Ledger
from agsketch.run.state.recognition import FOLLOWED, NEW, NO_NAME, POOLED, WINDOW, Recogniser

# A fingerprint is the sum of these columns, each times its odd constant, modulo 2^64. Saved states
# hold fingerprints, so a change here is a new state format.
EDGE_WEIGHTS = {"src": 0x8C3B5E7A19D4F263, "dst": 0xD1A7429BE6035C8F, "time": 0x6F29C4D8B17EA305}
FLOW_WEIGHTS = {
    "src_port": 0xB45D0E93A72C68F1,
    "dst_port": 0x3E8617F5C9B2D04B,
    "duration": 0x97C2F3614AD85B7D,
}
GROUP_WEIGHT = 0x52E9A80D7F3416C7
MOST_HELD = 16 * WINDOW  # Rows, however few of them are edges.


class _Held(NamedTuple):
    rows: Rows
    picks: Picks  # The rows that have a fingerprint.
    prints: U64
    times: I64


def _fingerprinted(rows: Rows, with_flows: bool) -> _Held:
    values, timed = rows.values, "time" in rows.layout.columns
    prints = np.zeros(len(rows), np.uint64)
    for name, weight in (EDGE_WEIGHTS | (FLOW_WEIGHTS if with_flows else {})).items():
        if name in values:
            prints += values[name].view(f"u{values[name].itemsize}") * np.uint64(weight)
    if "group" in rows.cells:
        groups = rows.text("group").node_keys(named := rows.status.copy(), Cause.NO_SOURCE)
        prints += np.where(named, 0, groups) * np.uint64(GROUP_WEIGHT)
    picks: Picks = slice(None)
    if rows.status.any() and timed:
        picks = np.flatnonzero(rows.status == Cause.OK)
    elif rows.status.any():  # Where the row number is the time, a bad row has moved the clock too.
        prints[rows.status != Cause.OK] = 0
    return _Held(rows, picks, prints[picks], values.time[picks])


class SeenRows:
    """The pipeline's screen. It marks the rows that the ledger held at the start of the run as
    SEEN, and adds the others to the ledger as it hands them on."""

    def __init__(self, ledger: Ledger, with_flows: bool, live: bool) -> None:
        self._ledger, self._with_flows, self._live = ledger, with_flows, live
        self._known = ledger.known()
        self._recogniser: Recogniser | None = None
        self._part, self._name = -1, NO_NAME
        self._held: deque[_Held] = deque()
        self._verdicts: U8 = np.empty(0, np.uint8)  # For as many held rows as are settled.
        self._previous = FOLLOWED  # The last verdict. A new row after this one begins a stretch.
        self._rows = 0
        self.start: int | None = None  # The position of the run's first edge, old or new.
        self.first_new_row: int | None = None  # Its number in the input, from 1.

    @property
    def opens_with_replay(self) -> bool:
        return self.start is not None and self.start < self._known.total

    def __call__(self, rows: Rows | None) -> Iterator[Rows]:
        """Yield the chunks that are settled. None, a pause or the end, settles them all."""
        if rows is None or rows.layout.part != self._part:
            yield from self._settle(final=True)
        if rows is None:
            return
        if rows.layout.part != self._part:
            self._begin(rows)
        self._held.append(_fingerprinted(rows, self._with_flows))
        yield from self._settle(sum(len(held.rows) for held in self._held) > MOST_HELD)

    def _begin(self, rows: Rows) -> None:
        layout = rows.layout
        self._part, self._previous = layout.part, FOLLOWED
        name = layout.name.encode(errors="replace")
        self._name = NO_NAME if self._live else 1 + zlib.crc32(name)
        self._recogniser = self._recogniser or Recogniser(self._known, "time" in layout.columns)
        self._recogniser.begin(self._name)

    def _settle(self, final: bool) -> Iterator[Rows]:
        if not (self._held and (recogniser := self._recogniser)):
            return
        prints = np.concatenate([held.prints for held in self._held])
        times = np.concatenate([held.times for held in self._held])
        while (done := len(self._verdicts)) < len(prints):
            verdicts = recogniser.take(prints[done:], times[done:], final)
            if verdicts is None:
                break
            if self.start is None:
                self.start = self._known.total if recogniser.opening is None else recogniser.opening
            self._verdicts = np.append(self._verdicts, verdicts)
        while self._held and len(self._held[0].prints) <= len(self._verdicts):
            yield self._release(self._held.popleft())

    def _release(self, held: _Held) -> Rows:
        rows, count = held.rows, len(held.prints)
        verdicts, self._verdicts = self._verdicts[:count], self._verdicts[count:]
        if verdicts.any():
            rows.status[held.picks] = np.where(verdicts, Cause.SEEN, rows.status[held.picks])
        counted = verdicts != POOLED
        if counted.any():
            picks = slice(None) if counted.all() else counted
            self._record(verdicts[picks], held.prints[picks], held.times[picks])
        if self.first_new_row is None and not rows.status.all():
            self.first_new_row = self._rows + 1 + int(rows.status.argmin())
        self._rows += len(rows)
        return rows

    def _record(self, verdicts: U8, prints: U64, times: I64) -> None:
        changes = np.flatnonzero(verdicts[1:] != verdicts[:-1]) + 1
        for start, end in pairwise([0, *changes, len(verdicts)]):
            if verdicts[start] == NEW:
                if self._previous == FOLLOWED:
                    self._ledger.begin_stretch(self._name)
                self._ledger.add(prints[start:end], times[start:end])
            self._previous = verdicts[start]
