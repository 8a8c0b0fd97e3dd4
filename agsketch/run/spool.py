"""Batches as records of a fixed size, in a temporary file."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels.records import transpose
from agsketch.records.arrays import I64, U8
from agsketch.records.batch import B, Batch
from agsketch.system.errors import Error
from agsketch.system.spill import temporary_file

BLOCK = 1 << 15  # Rows handed on at once.


class Packing(Generic[B]):
    """Turns batches like the given one into rows of int64, of which the first is `key`.

    Plain arrays of that shape are joined and gathered much faster than structured ones.
    """

    def __init__(self, like: B, key: str) -> None:
        self._kind, self._types = type(like), {name: like[name].dtype for name in like}
        names = sorted(like, key=lambda name: (name != key, -like[name].itemsize))
        *offsets, size = itertools.accumulate((like[name].itemsize for name in names), initial=0)
        self._offsets, self.width = dict(zip(names, offsets, strict=True)), -(-size // 8)

    def _fields(self, batch: Batch) -> list[tuple[NDArray[Any], int]]:
        return [
            (np.ascontiguousarray(batch[name], self._types[name]), offset)
            for name, offset in self._offsets.items()
        ]

    def pack(self, batch: Batch, records: I64 | None = None, places: I64 | None = None) -> I64:
        """The batch as new records, or put at some `places` of the given ones."""
        records = np.empty((batch.size, self.width), np.int64) if records is None else records
        transpose(self._fields(batch), records, places, True)
        return records

    def unpack(self, records: I64, picks: I64 | None = None) -> B:
        """The picked records as columns, or all."""
        count = len(records if picks is None else picks)
        batch = self._kind({name: np.empty(count, kind) for name, kind in self._types.items()})
        transpose(self._fields(batch), records, picks, False)
        return batch


class Scratch:
    """A temporary file that is written and read at any place, by any thread."""

    def __init__(self) -> None:
        self._file = temporary_file()

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()

    def write(self, data: bytes | memoryview, place: int) -> None:
        rest = memoryview(data).cast("B") if len(data) else b""
        try:
            while rest:
                done = os.pwrite(self._file.fileno(), rest, place)
                rest, place = rest[done:], place + done
        except OSError as error:
            raise Error(
                f"cannot keep a temporary file: {error.strerror}. "
                "Name a folder with more room in TMPDIR."
            ) from None

    def read(self, place: int, size: int) -> U8:
        data = np.empty(size, np.uint8)
        if size and os.preadv(self._file.fileno(), [data.data], place) < size:
            raise Error("a temporary file was cut short. Name another folder in TMPDIR.")
        return data


class Spool(Generic[B]):
    """Holds batches with the same columns, and gives their rows back any number of times."""

    def __init__(self, packing: Packing[B]) -> None:
        self._file, self.packing, self.count = Scratch(), packing, 0

    def write(self, records: I64, place: int) -> None:
        self._file.write(records.reshape(-1).data, 8 * self.packing.width * place)

    def append(self, records: I64) -> None:
        self.write(records, self.count)
        self.count += len(records)

    def read(self, start: int, stop: int) -> I64:
        size = 8 * self.packing.width
        data = self._file.read(start * size, (stop - start) * size)
        return data.view(np.int64).reshape(-1, self.packing.width)

    def blocks(self, stop: int | None = None) -> Iterator[Callable[[], B]]:
        """For each block of the first `stop` rows, or of all, a call that loads it."""
        ends = [*range(0, self.count if stop is None else stop, BLOCK), stop or self.count]
        for span in itertools.pairwise(ends):
            yield partial(lambda span: self.packing.unpack(self.read(*span)), span)
