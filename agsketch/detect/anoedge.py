"""The AnoEdge baselines (Bhatia et al. 2023). docs/paper.md describes them."""

import numpy as np

from agsketch._kernels import anoedge
from agsketch.detect.build import allocate
from agsketch.detect.settings import Settings
from agsketch.detect.sketch import SketchCore
from agsketch.records.scores import Reason


class AnoEdgeG(SketchCore):
    """Scores an edge by the densest block of counts that can be grown around it."""

    reasons = (Reason("dense block", "pair", "{} edges a node, expected {}"),)

    def __init__(self, settings: Settings) -> None:
        rows, cols = settings["rows"], settings["cols"]
        super().__init__(
            anoedge.score,
            settings,
            cells=allocate((rows, cols, cols), np.float64, "--rows or --cols"),
            sums=np.zeros((rows, 2, cols)),
            mass=np.zeros(rows),
            bin=np.zeros(1, np.int64),
        )


class AnoEdgeL(AnoEdgeG):
    """Keeps one dense block, and scores an edge by the counts that tie it to that block."""

    reasons = (Reason("dense block", "pair", "{} edges a pair, expected {}"),)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        # The block starts as the first cell, which the seeded hash makes a random one.
        member = np.zeros(self.arrays["sums"].shape, np.uint8)
        member[:, :, 0] = 1
        self.arrays["member"] = member
