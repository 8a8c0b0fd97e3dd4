from typing import Any

from numpy.typing import NDArray

from agsketch.records.arrays import I64

def transpose(
    fields: list[tuple[NDArray[Any], int]], records: I64, picks: I64 | None, inward: bool
) -> None: ...
