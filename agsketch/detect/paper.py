"""Adaptive-GraphSketch as published (Ekle and Eberle 2025). docs/paper.md has the formulas."""

import math

import numpy as np

from agsketch._kernels import paper
from agsketch.detect.build import allocate
from agsketch.detect.settings import Settings
from agsketch.detect.sketch import SketchCore


class Paper(SketchCore):
    """Compares each pair's count in the newest bin with its mean over a window of bins."""

    def __init__(self, settings: Settings) -> None:
        rows, cols, window = settings["rows"], settings["cols"], settings["window"]
        super().__init__(
            paper.score,
            settings,
            counts=allocate((rows, cols, window), np.float64, "--rows, --cols or --window"),
            touched=allocate((rows, cols), np.int64, "--rows or --cols"),
            ewma=np.zeros(1),
        )

    def warnings(self) -> list[str]:
        """Say when the moving threshold has passed 1, which no posterior can exceed."""
        seen, mean, squares = self.arrays["moments"]
        if self.settings["score"] != "posterior" or self.settings["threshold"] is not None:
            return []
        if not seen or mean + self.settings["sigmas"] * math.sqrt(squares / seen) < 1:
            return []
        return [
            "the moving threshold has passed 1, so no posterior can be flagged. "
            "Use --score log-odds, or a fixed --threshold."
        ]
