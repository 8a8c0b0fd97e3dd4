from agsketch.arrays import F32, F64, I64, U8, U64

def score(
    cells: F64,
    pairs: U64,
    totals: F64,
    seed: int,
    sigmas: float,
    fixed: float,
    src: U64,
    dst: U64,
    bins: I64,
    scores: F64,
    flags: U8,
    thresholds: F64,
    reasons: U8,
    observed: F32,
    expected: F32,
) -> None: ...
