from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agsketch.records.arrays import F64, I64, U64
from agsketch.records.scores import Scores

BUCKET_BYTES: int
COUNTERS: int
LEVELS: int
WARM_UP_BINS: int

class Kernel:
    def __init__(
        self,
        buckets: NDArray[np.uint32],
        counters: U64,
        levels: F64,
        seed: int,
        sigmas: float,
        fixed: float,
        weights: Sequence[float],
        portable: bool,
    ) -> None: ...
    @property
    def edges(self) -> int: ...
    @property
    def bins(self) -> int: ...
    @property
    def displaced(self) -> int: ...
    def score(self, src: U64, dst: U64, bins: I64, out: Scores) -> None: ...
