"""What `paper` and the baselines have in common."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agsketch.detect.protocol import Reason
from agsketch.detect.settings import Settings

Arrays: TypeAlias = dict[str, NDArray[Any]]

PAIR = Reason("pair", "pair", "edges")


class SketchCore:
    """A sketch whose scores are flagged above mean + k·sd of all scores so far."""

    reasons: tuple[Reason, ...] = (PAIR,)

    def __init__(self, settings: Settings, **arrays: NDArray[Any]) -> None:
        self.settings = settings
        # The scores' count, mean and sum of squared deviations.
        self.arrays: Arrays = {**arrays, "moments": np.zeros(3)}

    def warnings(self) -> list[str]:
        """Say why the scores so far should not be trusted, if there is a reason."""
        return []
