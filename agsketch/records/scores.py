"""What a detector says of each edge."""

from typing import Literal, NamedTuple, Self

import numpy as np

from agsketch._kernels import formatter
from agsketch.records.arrays import F32, F64, U8
from agsketch.records.batch import Batch
from agsketch.records.causes import Cause


class Reason(NamedTuple):
    """One way to be odd, and the end of the edge that it is about."""

    kind: str
    subject: Literal["src", "dst", "pair"]
    phrase: str  # With a {} for each of a row's two figures, `observed` and `expected`.

    @property
    def parts(self) -> list[str]:
        """The text before, between and after the figures."""
        return f"{self.kind}: {self.phrase}".split("{}")

    def explain(self, observed: float, expected: float) -> str:
        """As in: fan-out: 412 new peers, expected 3."""
        return f"{self.kind}: {self.phrase}".format(
            *map(formatter.count_text, (observed, expected))
        )


_TYPES = {"score": "f8", "flag": "u1", "threshold": "f8"}
_TYPES |= {"reason": "u1", "observed": "f4", "expected": "f4"}


class Scores(Batch):
    """One entry an edge. The last three columns need only be set where `flag` is 1."""

    score: F64
    flag: U8
    threshold: F64
    reason: U8  # An index into the detector's `reasons`.
    observed: F32
    expected: F32

    @classmethod
    def empty(cls, count: int) -> Self:
        """The columns for `count` edges, not yet set."""
        return cls({name: np.empty(count, kind) for name, kind in _TYPES.items()})

    def spread(self, status: U8) -> "Scores":
        """These scores at the rows whose status is OK. The others get NaN, and no flag."""
        if self.size == len(status):
            return self
        whole = Scores({name: np.zeros(len(status), each.dtype) for name, each in self.items()})
        whole.score.fill(np.nan)
        whole.put(np.flatnonzero(status == Cause.OK), self)
        return whole
