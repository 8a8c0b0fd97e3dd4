from collections.abc import Iterator, Mapping, Sequence

from agsketch.records.arrays import U8

COLUMNS: tuple[str, ...]
FUNCTIONS: tuple[str, ...]

class Capture:
    ended: bool
    link_type: int
    packets: int
    not_ip: int
    problem: str
    def __init__(
        self, addresses: Sequence[int], blocks: Iterator[bytes], room: int, salt: int
    ) -> None: ...
    def read(self, link: Mapping[str, int], lines: U8) -> int: ...
