"""What `paper` and the baselines have in common."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agsketch.detect.settings import Settings
from agsketch.records.arrays import I64, U64
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores

Arrays: TypeAlias = dict[str, NDArray[Any]]
Kernel: TypeAlias = Callable[[Settings, Arrays, U64, U64, I64, Scores], None]

PAIR = Reason("pair", "pair", "{} edges, expected {}")


class SketchCore:
    """A sketch whose scores are flagged above mean + k·sd of all scores so far."""

    reasons: tuple[Reason, ...] = (PAIR,)

    def __init__(self, kernel: Kernel, settings: Settings, **arrays: NDArray[Any]) -> None:
        self._kernel = kernel
        self.settings = settings
        # The scores' count, mean and sum of squared deviations.
        self.arrays: Arrays = {**arrays, "moments": np.zeros(3)}

    def score(self, edges: Edges, bins: I64, out: Scores) -> None:
        """Score the next edges."""
        self._kernel(self.settings, self.arrays, edges.src, edges.dst, bins, out)

    def warnings(self) -> list[str]:
        """Say why the scores so far should not be trusted, if there is a reason."""
        return []
