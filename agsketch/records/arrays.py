"""Names for the array types that pass between the stages."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Picks: TypeAlias = NDArray[np.int64] | NDArray[np.bool_] | slice  # Some of a column's rows.
U8: TypeAlias = NDArray[np.uint8]
U16: TypeAlias = NDArray[np.uint16]
U64: TypeAlias = NDArray[np.uint64]
I32: TypeAlias = NDArray[np.int32]
I64: TypeAlias = NDArray[np.int64]
F32: TypeAlias = NDArray[np.float32]
F64: TypeAlias = NDArray[np.float64]
