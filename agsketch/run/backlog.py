"""Parsed rows that wait in a temporary file for their scores, so that the input is read once."""

import contextlib
import os
import pickle
from collections.abc import Iterator, Sequence

import numpy as np

from agsketch.read.layout.layout import Layout
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.system.spill import spill, temporary_file


class Backlog:
    def __init__(self, layouts: Sequence[Layout]) -> None:
        """`layouts` is the reader's list, which grows as the files are opened."""
        self._file, self._layouts = temporary_file(), layouts
        self._first_rows: list[int] = []
        self._offsets = [0]

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()

    def add(self, rows: Rows) -> None:
        """Keep compact rows, without their values."""
        data = pickle.dumps(vars(rows) | {"layout": rows.layout.part, "values": Edges()})
        spill(self._file, data)
        self._first_rows.append(rows.first_row)
        self._offsets.append(self._offsets[-1] + len(data))

    def __len__(self) -> int:
        return len(self._first_rows)

    def load(self, index: int) -> Rows:
        start, end = self._offsets[index : index + 2]
        fields = pickle.loads(os.pread(self._file.fileno(), end - start, start))
        return Rows(**fields | {"layout": self._layouts[fields["layout"]]})

    def holding(self, rows: I64) -> Iterator[Rows]:
        """The chunks that hold these rows."""
        return map(self.load, np.unique(np.searchsorted(self._first_rows, rows, "right") - 1))
