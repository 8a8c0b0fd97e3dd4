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
OPEN_REGIONS = 3  # In memory. A log that is nearly in order sends few scores to later ones.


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
        self._offsets, self.first_rows = array.array("q", [0]), array.array("q", [1])

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def add(self, parcel: Parcel) -> None:
        parts = [memoryview(parcel.pickled), *(each.raw() for each in parcel.arrays)]
        for part in (np.array([len(parts), *map(len, parts)]).data.cast("B"), *parts):
            self._file.write(part, self._end)
            self._end += len(part) + -len(part) % 8
        self._file.write(bytes(8), self._end)  # The last part's padding must exist.
        self._offsets.append(self._end)
        self.first_rows.append(parcel.first_row + parcel.size)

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
        places = np.searchsorted(self.first_rows, rows, "right") - 1
        return map(self.load, sorted(set(places.tolist())))


class Returns:
    """Takes scores in any order, and hands them out in that of their rows."""

    def __init__(self) -> None:
        self._missing = Counter[int]()  # By region, as the next two.
        self._spilled = Counter[int]()
        self._open: dict[int, I64] = {}
        self._first = 0  # The earliest region that is still needed.
        self._spool: Spool[Scores] | None = None

    def expect(self, rows: I64) -> None:
        """Note rising row numbers whose scores will come."""
        for region in range(rows[0] >> REGION_BITS, 1 + (rows[-1] >> REGION_BITS)):
            start, stop = rows.searchsorted([region * REGION, (region + 1) * REGION])
            self._missing[region] += stop - start

    def _region(self, spool: Spool[Scores], region: int) -> I64:
        """A region's records, each at its row's place."""
        if region not in self._open:
            records = self._open[region] = np.empty((REGION, spool.packing.width), np.int64)
            spilled = spool.read(region * REGION, region * REGION + self._spilled.pop(region, 0))
            records[spilled[:, 0] % REGION] = spilled
        return self._open[region]

    def add(self, rows: I64, scores: Scores) -> None:
        scores = Scores(scores, row=rows)
        spool = self._spool = self._spool or Spool(Packing(scores, "row"))
        regions = rows >> REGION_BITS
        lowest = int(regions.min())
        counts = np.bincount(regions - lowest)
        records = spool.packing.pack(scores)
        if len(counts) > 1:
            small = (regions - lowest).astype(np.min_scalar_type(len(counts)))  # Sorts by radix.
            records = records.take(np.argsort(small, kind="stable"), axis=0)
        ends = np.cumsum(counts)
        for i in np.flatnonzero(counts).tolist():
            region, part = lowest + i, records[ends[i] - counts[i] : ends[i]]
            self._missing[region] -= len(part)
            if region < self._first + OPEN_REGIONS:
                whole = np.dtype((np.void, records.strides[0]))
                places = part[:, 0] & (REGION - 1)
                self._region(spool, region).view(whole)[places, 0] = part.view(whole)[:, 0]
            else:
                spool.write(part, region * REGION + self._spilled[region])
                self._spilled[region] += len(part)

    def has(self, last_row: int) -> bool:
        """Whether the scores up to a row have all come."""
        return not any(self._missing[i] for i in range(self._first, 1 + (last_row >> REGION_BITS)))

    def take(self, rows: Rows) -> Scores:
        """The scores of the next chunk's edges."""
        numbers, spool = rows.first_row + np.flatnonzero(rows.status == 0), self._spool
        parts = []
        while spool and len(numbers):
            self._first = int(numbers[0] >> REGION_BITS)
            self._open = {i: held for i, held in self._open.items() if i >= self._first}
            cut = numbers.searchsorted((self._first + 1) * REGION)
            records = self._region(spool, self._first)
            parts.append(spool.packing.unpack(records, numbers[:cut] & (REGION - 1)))
            numbers = numbers[cut:]
        return Scores.joined(parts) if parts else Scores.empty(0)
