from agsketch.records.arrays import I32, I64, U8

def split(
    data: U8, names: bytes, offsets: I32, spans: I32, lines: I32, status: U8, skipped: I64
) -> tuple[int, int]: ...
