"""What every detector offers."""

from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray

from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import TimeBase


class Core(Protocol):
    """A detector, built from a `Settings`.

    All that it remembers, scalars too, lives in `arrays`, whose shapes follow from the settings.
    Copying those arrays into a new detector of the same settings therefore resumes it exactly.
    """

    @property
    def arrays(self) -> dict[str, NDArray[Any]]: ...

    @property
    def reasons(self) -> tuple[Reason, ...]: ...

    def score(self, edges: Edges, bins: I64, out: Scores) -> None:
        """Score the next edges. `bins` is 0 at the stream's first edge and never falls."""

    def warnings(self) -> list[str]:
        """Say why the scores so far should not be trusted, if there is a reason."""


@runtime_checkable
class KeepsTime(Protocol):
    """A detector that goes by each edge's own time, and so must be told what the times are."""

    base: TimeBase
