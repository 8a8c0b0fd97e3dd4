"""What every detector offers, and the columns that it fills."""

from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from agsketch.arrays import F32, F64, I64, U8, U64


class Reason(NamedTuple):
    """One way to be odd. A flagged row reads "{kind}: {observed} {unit}, expected {expected}"."""

    kind: str
    subject: Literal["src", "dst", "pair"]
    unit: str


class Scores(NamedTuple):
    """One entry an edge. The last three columns need only be set where `flag` is 1."""

    score: F64
    flag: U8
    threshold: F64
    reason: U8  # An index into the detector's `reasons`.
    observed: F32
    expected: F32

    @classmethod
    def empty(cls, count: int) -> Self:
        """Allocate the columns for `count` edges, without setting them."""
        return cls(
            np.empty(count, np.float64),
            np.empty(count, np.uint8),
            np.empty(count, np.float64),
            np.empty(count, np.uint8),
            np.empty(count, np.float32),
            np.empty(count, np.float32),
        )

    @classmethod
    def unscored(cls, count: int) -> Self:
        """The columns for rows without a score: NaN, and no flag."""
        scores = cls.empty(count)
        scores.score.fill(np.nan)
        scores.flag.fill(0)
        return scores

    def take(self, places: I64) -> "Scores":
        columns: tuple[Any, ...] = self
        return Scores(*(column[places] for column in columns))

    def put(self, places: I64, part: "Scores") -> None:
        column: Any
        for column, values in zip(self, part, strict=True):
            column[places] = values

    def spread(self, places: I64, count: int) -> "Scores":
        """These scores at their rising places among `count` rows, of which the rest have none."""
        whole = Scores.unscored(count)
        whole.put(places, self)
        return whole


class Core(Protocol):
    """A detector, built from a `Settings`.

    All that it remembers, scalars too, lives in `arrays`, whose shapes follow from the settings.
    Copying those arrays into a new detector of the same settings therefore resumes it exactly.
    """

    @property
    def arrays(self) -> dict[str, NDArray[Any]]: ...

    @property
    def reasons(self) -> tuple[Reason, ...]: ...

    def score(self, src: U64, dst: U64, bins: I64, out: Scores) -> None:
        """Score the next edges. `bins` is 0 at the stream's first edge and never falls."""

    def warnings(self) -> list[str]:
        """Say why the scores so far should not be trusted, if there is a reason."""
