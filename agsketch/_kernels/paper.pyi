from agsketch.arrays import F64, I64, U64
from agsketch.detect.protocol import Scores
from agsketch.detect.settings import Settings
from agsketch.detect.sketch import Arrays

def score(
    settings: Settings, arrays: Arrays, weights: F64, src: U64, dst: U64, bins: I64, out: Scores
) -> None: ...
