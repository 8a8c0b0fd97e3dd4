"""The input as blocks that workers read and parse: ranges of plain text, and packed files."""

import re
import time
from collections.abc import Iterator
from typing import IO, NamedTuple

from agsketch.read.containers.text import Dialect, TextContainer, cut_records, whole_records
from agsketch.read.layout.layout import Layout
from agsketch.read.limits import MAX_RECORD
from agsketch.read.reader import Reader
from agsketch.read.rows import Chunk, Rows, parse
from agsketch.read.sources.blocks import skip
from agsketch.read.sources.source import Source
from agsketch.system.compressors import KINDS
from agsketch.system.errors import Error
from agsketch.system.remote import remote_errors

# A task costs some milliseconds whatever its size, so it should hold many rows.
RANGE_EDGES, RANGE_FLOWS = 400_000, 80_000  # The client holds a few ranges' rows.
LARGEST_RANGE = 64 << 20
LARGEST_PACKED, MOST_PACKED_ROWS = 16 << 20, 600_000  # A worker sends such a file's rows at once.
UNPACKED_BYTES = 4 << 20  # At a time.

_LINE_END = re.compile(rb"\r\n?|\n")


def _source(path: str) -> Source:
    try:
        return Source(path)
    except Error as error:
        raise Error(f"on a worker, {error} Each must see the input at that path.") from None


class Range(NamedTuple):
    """The lines of a plain text file that start from about `start` to about `end`."""

    layout: Layout
    dialect: Dialect
    path: str
    size: int
    first: int  # The offset of the file's first row.
    start: int
    end: int

    def _line_start(self, file: IO[bytes], place: int) -> int:
        """The same for both blocks that meet here. A line past the limit is left to the parser."""
        if place in (self.first, self.size):
            return place
        for reach in (1 << 16, 2 * MAX_RECORD):
            file.seek(place)
            text = file.read(min(reach, self.size - place))
            found = _LINE_END.search(text)
            if found and found.end() < len(text):
                return place + found.end()
        return self.size if place + len(text) == self.size else place

    def read(self) -> bytes:
        source = _source(self.path)
        with source.open() as file, remote_errors(self.path):
            start, end = (self._line_start(file, place) for place in (self.start, self.end))
            file.seek(start)
            text = file.read(end - start)
        if len(text) < end - start:
            raise Error(f"{source.name}: the file shrank while it was being read.")
        return text


class Packed(NamedTuple):
    """A compressed text file, which can be read only from its start."""

    layout: Layout
    dialect: Dialect
    path: str
    size: int
    first: int

    def chunks(self) -> Iterator[Chunk]:
        source = _source(self.path)
        source.size = self.size
        for member in source.members(UNPACKED_BYTES):
            rows = skip(member.blocks, self.first)
            yield from (Chunk(self.layout, text) for text in cut_records(rows, self.dialect))


Block = Range | Packed


class Parsed(NamedTuple):
    rows: list[Rows] | None  # None for a packed file that holds too many to send at once.
    rest: bytes  # The start of a record that goes on, inside quotes, in the next block.
    seconds: float


def parse_block(block: Block, rest: bytes = b"") -> Parsed:
    """A worker first assumes that the block before left no `rest`, which is nearly always so."""
    started = time.thread_time()
    if isinstance(block, Range):
        text = rest + block.read()
        end = len(text) if block.end == block.size else whole_records(text, block.dialect)
        chunks, rest = iter([Chunk(block.layout, memoryview(text)[:end])]), text[end:]
    else:
        chunks = block.chunks()
    found, count = [], 0
    for rows in map(parse, chunks):
        if count > MOST_PACKED_ROWS:
            return Parsed(None, rest, time.thread_time() - started)
        found.append(rows.compact(rows.cells))
        count += len(rows)
    return Parsed(found, rest, time.thread_time() - started)


def blocks_of(reader: Reader, size: int | None) -> Iterator[Block | Chunk]:
    """What only the client can read comes as chunks, which cost more to send than to parse."""
    for file in reader.files():
        source, text, layout, _ = file
        path, packing = source and source.shared_path, set(layout.facts["compression"])
        path = path if text.encoding == "utf-8" else None
        if not (source and source.size and path and isinstance(text, TextContainer)):
            yield from filter(None, file.chunks())
        elif not packing:
            rows = RANGE_EDGES if layout.flows is None else RANGE_FLOWS
            step = size or min(rows * text.line_size, LARGEST_RANGE)
            for start in range(text.start, source.size, step):
                source.position = end = min(start + step, source.size)
                yield Range(layout, text.dialect, path, source.size, text.start, start, end)
        elif packing <= set(KINDS) and source.size <= LARGEST_PACKED:
            yield Packed(layout, text.dialect, path, source.size, text.start)
        else:
            yield from filter(None, file.chunks())
