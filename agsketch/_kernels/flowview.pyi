from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch.records.arrays import F32, F64, U8, U64

LINE_BYTES: int
COUNTERS: int
LEVELS: int

class Kernel:
    def __init__(
        self,
        cells: NDArray[np.uint32],
        counters: U64,
        levels: F64,
        seed: int,
        threshold: float,
        weights: Sequence[float],
    ) -> None: ...
    @property
    def rows(self) -> int: ...
    @property
    def displaced(self) -> int: ...
    def score(
        self,
        flows: Mapping[str, NDArray[Any]],
        unit: int,
        grain: float,
        score: F64,
        flag: U8,
        threshold: F64,
        reason: U8,
        observed: F32,
        expected: F32,
    ) -> None: ...
