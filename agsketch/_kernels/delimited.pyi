from typing import Protocol

from agsketch.records.arrays import I32, I64, U8

class _Dialect(Protocol):
    @property
    def delimiter(self) -> str: ...
    @property
    def quotes(self) -> bool: ...
    @property
    def percent(self) -> bool: ...
    @property
    def zeek(self) -> bool: ...
    @property
    def nfdump(self) -> bool: ...
    @property
    def least_fields(self) -> int: ...
    @property
    def most_fields(self) -> int: ...

def whole_records(data: bytes | U8, dialect: _Dialect) -> int: ...
def records(
    data: bytes, dialect: _Dialect, most: int, most_fields: int
) -> list[tuple[int, int, list[str]]]: ...
def split(
    data: U8,
    dialect: _Dialect,
    wanted: I32,
    names: tuple[bytes, bytes],
    spans: I32,
    lines: I32,
    status: U8,
    skipped: I64,
) -> tuple[int, int]: ...
def mark_unset(
    data: U8, spans: I32, words: tuple[bytes, bytes], set_separator: int, status: U8, cause: int
) -> None: ...
