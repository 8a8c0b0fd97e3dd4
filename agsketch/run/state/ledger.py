"""A record, in fixed memory, of the rows that a state has scored.

Rows are numbered in the order in which they were read: that is their position. The ledger keeps a
fingerprint of every recent row, of a sample of older rows, and of the first rows of each stretch,
which is what one input added in one go.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch.records.arrays import I64, U64

RECENT = 1 << 17  # The latest rows, which all have a fingerprint.
SAMPLE_GAP, SAMPLES = 1 << 10, 1 << 16
STRETCHES, HEAD = 1 << 13, 8

# The places in the array `totals`.
ROWS, STRETCH_COUNT, LATEST_TIME = range(3)


class Known(NamedTuple):
    """What a ledger holds, in the order of the rows."""

    total: int  # Of rows.
    latest: int  # Their highest time.
    positions: I64
    prints: U64  # The fingerprint at each of those positions.
    starts: I64  # The position at which each stretch begins,
    names: I64  # and the hash of its input's name.

    @property
    def first_recent(self) -> int:
        """The position from which no fingerprint is missing."""
        return max(self.total - RECENT, 0)

    def between(self, start: int, end: int) -> tuple[I64, U64]:
        """The positions in a range that have a fingerprint, and those fingerprints."""
        low, high = np.searchsorted(self.positions, [start, end])
        return self.positions[low:high], self.prints[low:high]


def _last(count: int, kept: int) -> I64:
    return np.arange(max(count - kept, 0), count)


class Ledger:
    """All that it remembers is in `arrays`. Each table is a ring, which forgets its oldest."""

    def __init__(self) -> None:
        self._totals = np.array([0, 0, np.iinfo(np.int64).min], np.int64)
        self._recent = np.zeros(RECENT, np.uint64)
        self._sampled = np.zeros(SAMPLES, np.uint64)
        self._starts = np.zeros(STRETCHES, np.int64)
        self._names = np.zeros(STRETCHES, np.int64)
        self._heads = np.zeros((STRETCHES, HEAD), np.uint64)
        self.arrays: dict[str, NDArray[Any]] = {
            "totals": self._totals,
            "recent": self._recent,
            "sampled": self._sampled,
            "starts": self._starts,
            "names": self._names,
            "heads": self._heads,
        }

    @property
    def total(self) -> int:
        return int(self._totals[ROWS])

    def begin_stretch(self, name: int) -> None:
        """Say that the next row does not follow on from the last in its input."""
        slot = self._totals[STRETCH_COUNT] % STRETCHES
        self._starts[slot], self._names[slot] = self.total, name
        self._totals[STRETCH_COUNT] += 1

    def add(self, prints: U64, times: I64) -> None:
        """Record the next rows of the current stretch."""
        first, end = self.total, self.total + len(prints)
        slot = (self._totals[STRETCH_COUNT] - 1) % STRETCHES
        head = self._heads[slot, first - self._starts[slot] :][: len(prints)]
        head[:] = prints[: len(head)]
        self._recent[np.arange(max(first, end - RECENT), end) % RECENT] = prints[-RECENT:]
        samples = np.arange(-(-first // SAMPLE_GAP), -(-end // SAMPLE_GAP))
        self._sampled[samples % SAMPLES] = prints[samples * SAMPLE_GAP - first]
        self._totals[ROWS] = end
        self._totals[LATEST_TIME] = times.max(initial=self._totals[LATEST_TIME])

    def known(self) -> Known:
        """Return a copy of what it holds now."""
        total, count, latest = self._totals.tolist()
        slots = _last(count, STRETCHES) % STRETCHES
        starts = self._starts[slots]
        heads = starts[:, None] + np.arange(HEAD)
        filled = heads < np.append(starts[1:], total)[:count, None]
        samples, recent = _last(-(-total // SAMPLE_GAP), SAMPLES), _last(total, RECENT)
        positions = np.concatenate([heads[filled], samples * SAMPLE_GAP, recent])
        prints = np.concatenate(
            [
                self._heads[slots][filled],
                self._sampled[samples % SAMPLES],
                self._recent[recent % RECENT],
            ]
        )
        positions, firsts = np.unique(positions, return_index=True)
        return Known(total, latest, positions, prints[firsts], starts, self._names[slots])
