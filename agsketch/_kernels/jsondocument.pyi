from enum import IntEnum

from agsketch.records.arrays import I32, U8

LONGEST_LINE: int

class Problem(IntEnum):
    NONE = 0
    DAMAGED = 1
    TOO_LONG = 2
    TOO_DEEP = 3

class Unwinder:
    line: int
    problem: Problem
    settled_line: int
    cut_short: bool
    def __init__(self, path: list[bytes], name: bytes) -> None: ...
    def feed(
        self, data: memoryview | U8, out: U8, lines: I32, first_line: int
    ) -> tuple[int, int, int]: ...
