"""The default detector for bare edges: several views of each edge, each against its own baseline.

docs/multiview.md has the formulas and says how the constants were chosen.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels.multiview import BUCKET_BYTES, COUNTERS, LEVELS, WARM_UP_BINS, Kernel
from agsketch.detect.build import allocate
from agsketch.detect.settings import Settings
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.system.wording import counted

# Each view and its weight in the score, in the order of cython_ext/detect/evidence.h.
VIEWS: dict[Reason, float] = {
    Reason("source volume", "src", "{} recent edges, expected {}"): 0.1,
    Reason("fan-out", "src", "{} new peers, expected {}"): 2,
    Reason("destination volume", "dst", "{} recent edges, expected {}"): 0.02,
    Reason("fan-in", "dst", "{} new peers, expected {}"): 0.5,
    Reason("destination burst", "dst", "{} edges in one bin, expected {}"): 0.05,
    Reason("pair burst", "pair", "{} edges in one bin, expected {}"): 0.2,
    Reason("dominance", "src", "{} recent edges, expected {}"): 5,
    Reason("rare source", "src", "{} recent edges, expected {}"): 4,
}

# Keys displaced while in use, for each edge, from which the scores suffer.
CROWDED = 0.5

# Edges from which a stream that never leaves its warm-up is more than a trial.
MANY_EDGES = 1000


class Multiview:
    """Scores an edge by how far its source, destination and pair exceed their own past.

    `weights` replaces the weights of the views that it names, for ablations. `portable` turns
    off the choice of a vector path.
    """

    reasons = tuple(VIEWS)

    def __init__(
        self,
        settings: Settings,
        *,
        weights: Mapping[str, float] | None = None,
        portable: bool = False,
    ) -> None:
        # The scalars take the place of four buckets, and 32 bits of a key choose its bucket.
        buckets = min(settings["memory"] // BUCKET_BYTES - 4, 2**33)
        self.arrays: dict[str, NDArray[Any]] = {
            "buckets": allocate((buckets, BUCKET_BYTES // 4), np.uint32, "--memory"),
            "counters": np.zeros(COUNTERS, np.uint64),
            "levels": np.zeros(LEVELS, np.float64),
        }
        self._kernel = Kernel(
            **self.arrays,
            seed=settings["seed"],
            sigmas=settings["sigmas"],
            fixed=math.nan if settings["threshold"] is None else settings["threshold"],
            weights=[(weights or {}).get(view.kind, usual) for view, usual in VIEWS.items()],
            portable=portable,
        )

    def score(self, edges: Edges, bins: I64, out: Scores) -> None:
        """Score the next edges."""
        self._kernel.score(edges.src, edges.dst, bins, out)

    def warnings(self) -> list[str]:
        """Say whether the sketch is too crowded to trust, or the stream too short to judge."""
        kernel, found = self._kernel, []
        if kernel.displaced > CROWDED * kernel.edges:
            found.append(
                "the sketch is too crowded to trust: for every 100 edges, it dropped "
                f"{100 * kernel.displaced / kernel.edges:.0f} nodes or pairs that were still in "
                "use, so slow scans and small floods may be missed. Raise --memory."
            )
        if kernel.edges >= MANY_EDGES and kernel.bins <= WARM_UP_BINS:
            found.append(
                f"the edges fall in only {counted(kernel.bins, 'time bin')}, and the moving "
                f"threshold flags nothing in the first {WARM_UP_BINS}, which set the baselines. "
                "Give a longer stream, or a narrower --bin if the times allow it."
            )
        return found
