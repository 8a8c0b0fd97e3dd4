"""The MIDAS baselines (Bhatia et al. 2020 and 2022). docs/paper.md describes them."""

import numpy as np

from agsketch._kernels import midas
from agsketch.detect.build import allocate
from agsketch.detect.settings import Settings
from agsketch.detect.sketch import PAIR, SketchCore
from agsketch.records.scores import Reason


class Midas(SketchCore):
    """Compares each pair's count in the newest bin with its mean over all bins."""

    def __init__(self, settings: Settings) -> None:
        shape = (len(self.reasons), settings["rows"], settings["cols"])
        super().__init__(
            midas.score,
            settings,
            cells=allocate((*shape, 3), np.float64, "--rows or --cols"),
            touched=allocate(shape, np.int64, "--rows or --cols"),
        )


class RelationalMidas(Midas):
    """MIDAS-R, which also counts sources and destinations. With a cutoff it is MIDAS-F."""

    reasons = (
        PAIR,
        Reason("source", "src", "{} edges, expected {}"),
        Reason("destination", "dst", "{} edges, expected {}"),
    )
