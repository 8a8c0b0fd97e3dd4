"""Rows that wait in temporary files while their edges are scored in time order."""

import array
import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from agsketch.read.layout.layout import Layout
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.run.spool import Packing, Scratch, Spool

REGION_BITS = 17  # Scores return to the rows' order in regions of 2^17 rows.
REGION = 1 << REGION_BITS
OPEN_REGIONS = 4  # In memory; a power of two. A log that is nearly in order sends few to others.


class Parcel(NamedTuple):
    """A chunk, ready to be kept."""

    first_row: int
    size: int
    pickled: bytes
    arrays: list[pickle.PickleBuffer]

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """For compact rows. Their values are left behind."""
        fields = vars(rows) | {
            "layout": rows.layout.part,
            "values": Edges(),
            "lines": rows.lines[:0],
        }
        arrays: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(fields, 5, buffer_callback=arrays.append)
        return cls(rows.first_row, len(rows), pickled, arrays)


class Backlog:
    """The chunks of an input, without their values, so that it need be read only once."""

    def __init__(self, layouts: Sequence[Layout]) -> None:
        """`layouts` is the reader's list, which grows as the files are opened."""
        self._file, self._layouts, self._end = Scratch(), layouts, 0
        self._offsets, self._first_rows = array.array("q", [0]), array.array("q", [1])

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def add(self, parcel: Parcel) -> None:
        parts = [memoryview(parcel.pickled), *(each.raw() for each in parcel.arrays)]
        for part in (np.array([len(parts), *map(len, parts)]).data.cast("B"), *parts):
            self._file.write(part, self._end)
            self._end += len(part) + -len(part) % 8
        self._file.write(bytes(8), self._end)  # The last part's padding must exist.
        self._offsets.append(self._end)
        self._first_rows.append(parcel.first_row + parcel.size)

    def span(self, index: int) -> range:
        """The numbers of a chunk's rows."""
        return range(*self._first_rows[index : index + 2])

    def load(self, index: int) -> Rows:
        start, end = self._offsets[index : index + 2]
        data = self._file.read(start, end - start)
        count = int(data[:8].view(np.int64)[0])
        parts, at = [], 8 + 8 * count
        for size in data[8:at].view(np.int64).tolist():
            parts.append(data[at : at + size].data)
            at += size + -size % 8
        fields = pickle.loads(parts[0], buffers=parts[1:])
        return Rows(**fields | {"layout": self._layouts[fields["layout"]]})

    def holding(self, rows: I64) -> Iterator[Rows]:
        """The chunks that hold these rows."""
        places = np.searchsorted(self._first_rows, rows, "right") - 1
        return map(self.load, sorted(set(places.tolist())))


class Returns:
    """Takes scores in any order, and hands them out in that of their rows."""

    def __init__(self) -> None:
        self.count = 0  # Of the scores that have come.
        self._missing = Counter[int]()  # By region, as the next.
        self._spilled = Counter[int]()
        self._first = 0  # The earliest region that is still needed.
        self._spool: Spool[Scores] | None = None
        self._size = OPEN_REGIONS * REGION
        self._ring: I64  # The open regions, with a record at each row's place, and a spare one.
        self._later: list[I64] = []  # Records of other regions, until they are spilled.

    def expect(self, rows: I64) -> None:
        """Note rising row numbers whose scores will come."""
        for region in range(rows[0] >> REGION_BITS, 1 + (rows[-1] >> REGION_BITS)):
            start, stop = rows.searchsorted([region * REGION, (region + 1) * REGION])
            self._missing[region] += stop - start

    def add(self, rows: I64, scores: Scores) -> None:
        scores, self.count = Scores(scores, row=rows), self.count + len(rows)
        if self._spool is None:
            self._spool = Spool(Packing(scores, "row"))
            self._ring = np.empty((self._size + 1, self._spool.packing.width), np.int64)
        places, later = rows & (self._size - 1), rows >= self._first * REGION + self._size
        for region in range(self._first, self._first + OPEN_REGIONS):
            self._missing[region] -= int(np.count_nonzero(rows >> REGION_BITS == region))
        if later.any():
            places[later] = self._size
            self._later.append(self._spool.packing.pack(scores.take(np.flatnonzero(later))))
        self._spool.packing.pack(scores, self._ring, places)
        if 2 * sum(map(len, self._later)) > REGION:
            self._spill(self._spool)

    def _spill(self, spool: Spool[Scores]) -> None:
        records, self._later = np.concatenate(self._later), []
        regions = records[:, 0] >> REGION_BITS
        order = np.argsort(regions.astype(np.min_scalar_type(regions.max())), kind="stable")
        records, counts = records.take(order, axis=0), np.bincount(regions)
        ends = np.cumsum(counts)
        for region in np.flatnonzero(counts).tolist():
            part = records[ends[region] - counts[region] : ends[region]]
            spool.write(part, region * REGION + self._spilled[region])
            self._spilled[region] += len(part)
            self._missing[region] -= len(part)

    def _move_to(self, spool: Spool[Scores], first: int) -> None:
        """Drop the regions before `first`, and open as many others."""
        if self._later:
            self._spill(spool)
        for region in range(max(self._first + OPEN_REGIONS, first), first + OPEN_REGIONS):
            spilled = spool.read(region * REGION, region * REGION + self._spilled.pop(region, 0))
            self._ring[spilled[:, 0] & (self._size - 1)] = spilled
        self._first = first

    def has(self, last_row: int) -> bool:
        """Whether the scores up to a row have all come."""
        last = last_row >> REGION_BITS
        if self._spool and self._later and last >= self._first + OPEN_REGIONS:
            self._spill(self._spool)
        return not any(self._missing[region] for region in range(self._first, 1 + last))

    def take(self, rows: range) -> Scores:
        """The scores of the next rows. Those of rows that are no edges are not set."""
        numbers, spool = np.arange(rows.start, rows.stop), self._spool
        parts = []
        while spool and len(numbers):
            if (first := int(numbers[0] >> REGION_BITS)) > self._first:
                self._move_to(spool, first)
            cut = numbers.searchsorted(first * REGION + self._size)
            parts.append(spool.packing.unpack(self._ring, numbers[:cut] & (self._size - 1)))
            numbers = numbers[cut:]
        return Scores.joined(parts) if parts else Scores.empty(len(rows))
