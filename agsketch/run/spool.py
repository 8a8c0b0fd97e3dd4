"""Batches as records of a fixed size, in a temporary file."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

import numpy as np

from agsketch.records.arrays import I64
from agsketch.records.batch import Batch
from agsketch.system.spill import spill, temporary_file

B = TypeVar("B", bound=Batch)

BLOCK = 1 << 15  # Rows handed on at once.


class Packing:
    """Turns batches like the given one into rows of int64, of which the first is `key`.

    Plain arrays of that shape are joined and gathered much faster than structured ones.
    """

    def __init__(self, like: Batch, key: str) -> None:
        names = sorted(like, key=lambda name: (name != key, -like[name].itemsize))
        self._fields = np.dtype([(name, like[name].dtype) for name in names], align=True)
        self._kind, self.width = type(like), self._fields.itemsize // 8

    def pack(self, batch: Batch) -> I64:
        records = np.empty((batch.size, self.width), np.int64)
        fields = records.view(self._fields)[:, 0]
        for name, column in batch.items():
            fields[name] = column
        return records

    def unpack(self, records: I64) -> Any:
        fields = records.view(self._fields)[:, 0]
        return self._kind({name: fields[name].copy() for name in self._fields.names or ()})


class Spool(Generic[B]):
    """Takes batches with the same columns, and gives their rows back any number of times."""

    def __init__(self, key: str = "time") -> None:
        self._file, self._key = temporary_file(), key
        self.packing: Packing
        self.count = 0

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()

    def add(self, batch: B) -> None:
        if not self.count:
            self.packing = Packing(batch, self._key)
        self.add_records(self.packing.pack(batch))

    def add_records(self, records: I64) -> None:
        spill(self._file, records.reshape(-1).data)
        self.count += len(records)

    def records(self, start: int, stop: int, size: int) -> Iterator[I64]:
        for at in range(start, stop, size):
            step = 8 * self.packing.width
            data = os.pread(self._file.fileno(), min(size, stop - at) * step, at * step)
            yield np.frombuffer(data, np.int64).reshape(-1, self.packing.width)

    def blocks(self, stop: int | None = None) -> Iterator[B]:
        """The first `stop` rows, or all."""
        for records in self.records(0, self.count if stop is None else stop, BLOCK):
            yield self.packing.unpack(records)
