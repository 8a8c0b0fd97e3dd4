from enum import IntEnum

from agsketch.records.arrays import I32, I64, U8

class Take(IntEnum):
    VALUE = 0
    WORDS_AFTER = 1
    VERDICT = 2

def of_line(line: bytes, style: object) -> list[tuple[bytes, bytes]]: ...
def split(
    data: U8,
    style: object,
    keys: bytes,
    offsets: I32,
    takes: bytes,
    spans: I32,
    lines: I32,
    status: U8,
    skipped: I64,
) -> tuple[int, int]: ...
