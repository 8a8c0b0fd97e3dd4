"""The input as blocks that workers parse: ranges that they read themselves, or else bytes."""

import os
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from agsketch.errors import Error
from agsketch.read.batch import EdgeBatch
from agsketch.read.chunks import whole_records
from agsketch.read.layout import Layout
from agsketch.read.limits import MAX_RECORD
from agsketch.read.parse import Chunk, parse
from agsketch.read.reader import Chunks, Reader
from agsketch.read.sources import Source
from agsketch.remote import is_url, remote_errors

# A block's tasks cost some 50 ms whatever its size, so it should hold many rows.
RANGE_ROWS = 500_000
LARGEST_RANGE = 64 << 20
SENT_BYTES = 8 << 20  # The scheduler holds these for a while, so they are smaller.

_LINE_END = re.compile(rb"\r\n?|\n")


class Range(NamedTuple):
    """The lines of a plain text file that start from about `start` to about `end`."""

    layout: Layout
    path: str
    size: int
    start: int
    end: int

    def _line_start(self, file: IO[bytes], place: int) -> int:
        """The same for both blocks that meet here. A line past the limit is left to the parser."""
        if place in (self.layout.start, self.size):
            return place
        for reach in (1 << 16, 2 * MAX_RECORD):
            file.seek(place)
            text = file.read(min(reach, self.size - place))
            found = _LINE_END.search(text)
            if found and found.end() < len(text):
                return place + found.end()
        return self.size if place + len(text) == self.size else place

    def read(self) -> bytes:
        try:
            source = Source(self.path)
        except Error as error:
            raise Error(f"on a worker, {error} Each must see the input at that path.") from None
        with source.open() as file, remote_errors(self.path):
            start, end = (self._line_start(file, place) for place in (self.start, self.end))
            file.seek(start)
            text = file.read(end - start)
        if len(text) < end - start:
            raise Error(f"{source.name}: the file shrank while it was being read.")
        return text


Block = Range | Chunk


class Parsed(NamedTuple):
    batch: EdgeBatch
    rest: bytes = b""  # The start of a record that goes on, inside quotes, in the next block.


def parse_block(block: Block, rest: bytes = b"") -> Parsed:
    """A worker first assumes that the block before left no `rest`, which is nearly always so."""
    if isinstance(block, Chunk):
        return Parsed(parse(block))
    text = rest + block.read()
    end = len(text) if block.end == block.size else whole_records(text, block.layout.dialect)
    return Parsed(parse(Chunk(block.layout, memoryview(text)[:end])), text[end:])


def _joined(layout: Layout, chunks: Chunks, size: int) -> Iterator[Chunk]:
    held = bytearray()
    for chunk in filter(None, chunks):
        if layout.kind == "parquet":
            yield chunk
            continue
        held += chunk.data
        # Only the chunks' cutter knows whether a line that it let through was too long.
        if len(held) >= size or held[-1] not in b"\r\n":
            yield Chunk(layout, bytes(held))
            held.clear()
    if held:
        yield Chunk(layout, bytes(held))


def blocks_of(reader: Reader, size: int | None) -> Iterator[Block]:
    """Compressed, recoded and Parquet files can be cut only by reading them, on the client."""
    for source, layout, chunks in reader.files():
        plain = not layout.layers and layout.encoding == "utf-8" and layout.kind != "parquet"
        if not plain or source.size is None:
            yield from _joined(layout, chunks, size or SENT_BYTES)
            continue
        path = source.path if is_url(source.path) else os.path.abspath(source.path)
        step = size or min(RANGE_ROWS * layout.line_size, LARGEST_RANGE)
        for start in range(layout.start, source.size, step):
            source.position = min(start + step, source.size)
            yield Range(layout, path, source.size, start, source.position)
