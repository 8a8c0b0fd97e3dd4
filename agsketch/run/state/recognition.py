"""Telling the rows that a state has seen from new ones, by their fingerprints.

One equal row proves nothing: floods repeat a row, and a file may be cut among the copies. So a
replay is recognised as a sequence of rows that lines up with the ledger, and is then followed.
"""

from functools import cached_property

import numpy as np

from agsketch.records.arrays import I64, U8, U64
from agsketch.run.state.ledger import RECENT, SAMPLE_GAP, Known

NEW, FOLLOWED, POOLED = range(3)  # A row is new, or was seen: in this sequence, or in another.

WINDOW = 4 * SAMPLE_GAP  # The rows by which an input is lined up.
CANDIDATES = 8  # The places that are tried, besides the starts of stretches.
# The different rows that must agree, so that chance is ruled out:
IN_SEQUENCE = 8
WITHOUT_TIMES = 32
IN_ANY_ORDER = 100
NO_NAME = 0  # That of a pipe, or of rows that do not open their input.


def _places_in(keys: U64, prints: U64) -> tuple[I64, I64]:
    """Return the rows whose fingerprint is among the sorted `keys`, and the key of each."""
    places = np.searchsorted(keys, prints)
    rows = np.flatnonzero(places < len(keys))
    rows = rows[keys[places[rows]] == prints[rows]]
    return rows, places[rows]


def _variety(prints: U64) -> int:
    return len(np.unique(prints))


class _Pool:
    """Rows that may come again in any order, each as often as it came before."""

    def __init__(self, prints: U64) -> None:
        self._keys, self._left = np.unique(prints, return_counts=True)

    def take(self, prints: U64) -> U8:
        """Return POOLED for each row that it still held, and else NEW."""
        rows, keys = _places_in(self._keys, prints)
        order = np.argsort(keys, kind="stable")
        rows, keys = rows[order], keys[order]
        held = np.arange(len(keys)) - np.searchsorted(keys, keys) < self._left[keys]
        np.subtract.at(self._left, keys[held], 1)
        seen = np.full(len(prints), NEW, np.uint8)
        seen[rows[held]] = POOLED
        return seen


class Recogniser:
    """Takes the rows of each input in turn. Its answers do not depend on how they are batched."""

    def __init__(self, known: Known, timed: bool) -> None:
        """Without `timed`, the fingerprints hold no time, and equal rows are common."""
        self._known, self._timed = known, timed
        self._heads = known.prints[np.searchsorted(known.positions, known.starts)]
        self._untried = np.unique(self._heads)
        self.opening: int | None = None  # The position at which the first replay was found.
        self.begin(NO_NAME)

    def begin(self, name: int) -> None:
        """Start on another input."""
        self._name, self._lining_up = name, True
        self._position: int | None = None  # Of the next row, while a replay is followed.
        self._pool: _Pool | None = None

    def take(self, prints: U64, times: I64, final: bool) -> U8 | None:
        """Return a verdict on each row, for as many of the first rows as one step settles.

        None asks for more rows. With `final` there are no more, for now.
        """
        if self._lining_up:
            if times[0] <= self._known.latest:
                if len(prints) < WINDOW and not final:
                    return None
                self._line_up(prints[:WINDOW], times[:WINDOW])
            self._name, self._lining_up = NO_NAME, False
            if self._position is None and self._pool is None:
                return np.full(1, NEW, np.uint8)
        if self._pool:
            return self._pool.take(prints)
        if self._position is not None:
            return np.full(self._follow(self._position, prints, times), FOLLOWED, np.uint8)
        return np.full(self._count_new(prints, times), NEW, np.uint8)

    def _count_new(self, prints: U64, times: I64) -> int:
        """Count the rows before one that may open a replay, as when logs are joined."""
        old = np.flatnonzero(times <= self._known.latest)
        rows, keys = _places_in(self._untried, prints[old])
        if not len(rows):
            return len(prints)
        self._untried, self._lining_up = np.delete(self._untried, keys[0]), True
        return int(old[rows[0]])

    def _agreeing(self, start: int, prints: U64, times: I64) -> int:
        """Count the first rows that nothing in the ledger from `start` on contradicts."""
        count = min(len(prints), self._known.total - start)
        positions, expected = self._known.between(start, start + count)
        wrong = times[:count] > self._known.latest
        wrong[positions - start] |= prints[positions - start] != expected
        return int(wrong.argmax()) if wrong.any() else count

    def _is_boundary(self, position: int) -> bool:
        return position == self._known.total or position in self._known.starts

    def _follow(self, start: int, prints: U64, times: I64) -> int:
        count, known = self._agreeing(start, prints, times), self._known
        self._position = end = start + count
        if count < len(prints):
            self._position = None
            if self._timed and end >= known.first_recent and not self._is_boundary(end):
                # Rows were put in or left out, as when a sorted export grows.
                self._pool = _Pool(known.between(end, known.total)[1])
            else:
                self._lining_up = True
        return count

    @cached_property
    def _index(self) -> tuple[U64, I64]:
        """The different fingerprints, and the first position of each."""
        keys, firsts = np.unique(self._known.prints, return_index=True)
        return keys, self._known.positions[firsts]

    def _candidates(self, prints: U64) -> list[int]:
        """Return the positions at which the rows most likely begin."""
        starts: list[int] = self._known.starts[self._heads == prints[0]][::-1][:CANDIDATES].tolist()
        if not self._timed:
            return starts
        distinct, firsts = np.unique(prints, return_index=True)
        rows, keys = _places_in(self._index[0], distinct)
        offsets = self._index[1][keys] - firsts[rows]
        offsets, votes = np.unique(offsets[offsets >= 0], return_counts=True)
        return [*starts, *offsets[np.argsort(-votes, kind="stable")[:CANDIDATES]].tolist()]

    def _line_up(self, prints: U64, times: I64) -> None:
        longest = 0
        for start in self._candidates(prints):
            count = self._agreeing(start, prints, times)
            if count > longest and self._is_replay(start, count, prints, times):
                longest, self._position = count, start
        if self.opening is None:
            self.opening = self._position
        if self._position is None and self._timed:
            old = prints[times < self._known.latest]
            found = old[_places_in(self._index[0], old)[0]]
            if len(found) >= 0.9 * len(old) and _variety(found) >= IN_ANY_ORDER:
                self._pool = _Pool(self._known.prints[-RECENT:])

    def _is_replay(self, start: int, count: int, prints: U64, times: I64) -> bool:
        """Whether it is no chance that `count` of the rows agree with the ledger from `start`."""
        known, end = self._known, start + count
        variety = _variety(known.between(start, end)[1])
        names = known.names[known.starts == start]
        whole_stretch = len(names) > 0 and (count == len(prints) or self._is_boundary(end))
        if whole_stretch and self._name != NO_NAME and self._name in names:
            return True
        if not self._timed:
            return whole_stretch and variety >= WITHOUT_TIMES
        never_repeat = IN_ANY_ORDER <= len(known.prints) == len(self._index[0])
        if never_repeat and end == known.total and _variety(prints) == len(prints):
            return True
        if times[:count].min() == known.latest:  # These may as well be more rows of the last tick.
            return False
        if whole_stretch or variety >= IN_SEQUENCE:
            return True
        return variety > 1 and (end == known.total or count >= SAMPLE_GAP)
