"""Rows as named columns, which pass through sorting, spilling and shipping unlisted."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from agsketch.records.arrays import I64, U64, Picks


class Batch(dict[str, NDArray[Any]]):
    """Arrays of one length. A column is an item, and also an attribute."""

    def __getattr__(self, name: str) -> NDArray[Any]:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(next(iter(self.values()), ()))

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> Self:
        """The parts' rows, one after another."""
        if len(parts) == 1:
            return cls(parts[0])
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def take(self, picks: Picks) -> Self:
        return type(self)({name: column[picks] for name, column in self.items()})

    def put(self, places: Picks, part: "Batch") -> None:
        for name, values in part.items():
            self[name][places] = values


B = TypeVar("B", bound=Batch)


class Edges(Batch):
    """Rows that can be scored. With --by there is also `group`, each row's number for it."""

    src: U64
    dst: U64
    time: I64
    row: I64  # Its number in the input, from 1.
