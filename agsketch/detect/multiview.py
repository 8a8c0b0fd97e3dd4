"""The default detector: several views of each edge, each against its own baseline."""

import math

import numpy as np

from agsketch._kernels import multiview as kernel
from agsketch.arrays import I64, U64
from agsketch.detect.build import allocate
from agsketch.detect.protocol import Reason, Scores
from agsketch.detect.settings import Settings


class Multiview:
    """Scores an edge by how far its source, destination and pair exceed their own past."""

    reasons = (
        Reason("source volume", "src", "recent edges"),
        Reason("source burst", "src", "edges at once"),
        Reason("destination volume", "dst", "recent edges"),
        Reason("fan-out", "src", "new peers"),
        Reason("pair burst", "pair", "edges at once"),
    )

    def __init__(self, settings: Settings) -> None:
        columns = settings["memory"] // 512
        self._cells = allocate((5, columns, 5), np.float64, "--memory")
        self._pairs = allocate((columns * 32,), np.uint64, "--memory")
        self._totals = allocate((5,), np.float64, "--memory")
        self.arrays = {"cells": self._cells, "pairs": self._pairs, "totals": self._totals}
        fixed = math.nan if settings["threshold"] is None else settings["threshold"]
        self._options: tuple[int, float, float] = settings["seed"], settings["sigmas"], fixed

    def score(self, src: U64, dst: U64, bins: I64, out: Scores) -> None:
        """Score the next edges."""
        kernel.score(self._cells, self._pairs, self._totals, *self._options, src, dst, bins, *out)

    def warnings(self) -> list[str]:
        """Say whether the sketch is too crowded to trust."""
        if np.count_nonzero(self._pairs) > 0.9 * len(self._pairs):
            return ["the sketch is too crowded to trust. Raise --memory."]
        return []
