"""What containers of text share: a sample of the head, and cutting at the ends of records."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from agsketch._kernels import delimited, encoding
from agsketch.read import limits
from agsketch.read.containers.interface import Container, NoRows, Selection, Split
from agsketch.read.sources.archives import Blocks
from agsketch.read.sources.encodings import refuse_binary, utf8
from agsketch.records.causes import no_skipped_lines
from agsketch.records.cells import Text
from agsketch.system.errors import Error, error_at

T = TypeVar("T")

# How long a live stream that has paused gets to show its layout.
PATIENCE_SECONDS = 2.0


class Dialect(NamedTuple):
    delimiter: str
    quotes: bool = True
    percent: bool = False  # % starts a comment, as # does.
    zeek: bool = False
    nfdump: bool = False
    least_fields: int = 0
    most_fields: int = 0


BOM = b"\xef\xbb\xbf"


class TextContainer(Container):
    """Lines of text. The reader supplies `blocks` once it has settled on a sample."""

    rows: list[list[str]]  # The sample.
    dialect: Dialect
    start = 0  # The offset of the first row.
    line_size = 1  # The usual bytes in a line.
    blocks: Blocks

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def pieces(self, selection: Selection) -> Iterator[memoryview | None]:
        return (text or None for text in cut_records(self.blocks, self.dialect))


def _whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def examine_head(name: str, blocks: Blocks, examine: Callable[[bytes, bool], T]) -> tuple[T, bytes]:
    """Call examine(sample, whether it is the whole file); return its result and the bytes read.

    The sample is of a fixed size, but larger if that holds no row, and smaller if a live stream
    pauses first.
    """
    head, size, tried = bytearray(), limits.SAMPLE_BYTES, 0
    refusal: Error | None = None
    deadline = 0.0
    for block in blocks:
        head += block
        while len(head) > size:
            refuse_binary(name, bytes(head[:size]))
            sample = _whole_lines(bytes(head[:size]))
            if size - len(sample) > limits.MAX_RECORD:
                raise error_at(name, len(sample.splitlines()) + 1, limits.TOO_LONG)
            try:
                return examine(sample, False), bytes(head)
            except NoRows:
                if size > 4 * limits.MAX_RECORD:
                    raise
                size *= 2
        if not block and len(head) > tried:
            tried = len(head)
            try:
                return examine(_whole_lines(bytes(head)), False), bytes(head)
            except NoRows:
                refusal = None
            except Error as error:
                refusal, deadline = error, time.monotonic() + PATIENCE_SECONDS
        if refusal and time.monotonic() > deadline:
            refuse_binary(name, bytes(head))
            raise refusal
    refuse_binary(name, bytes(head))
    if not head:
        raise NoRows(f"{name}: {'there is no input' if name == 'stdin' else 'the file is empty'}.")
    return examine(bytes(head), True), bytes(head)


def whole_records(data: bytes, dialect: Dialect) -> int:
    """Where to cut. A line past the limit is let through, for the parser to refuse by number."""
    end = delimited.whole_records(data, dialect)
    return len(data) if len(data) - end > 2 * limits.MAX_RECORD else end


def cut_records(blocks: Blocks, dialect: Dialect) -> Iterator[memoryview]:
    """Chunks of whole records. An empty one says that a live source is idle."""
    rest, after_return = b"", False
    for block in blocks:
        if not block:
            yield memoryview(b"")
            continue
        data = rest + block
        if after_return and data.startswith(b"\n"):  # The cut fell inside CR LF.
            data = data[1:]
        end = whole_records(data, dialect)
        rest = data[end:]
        after_return = not rest and data.endswith(b"\r")
        if end:
            yield memoryview(data)[:end]
    if rest:
        yield memoryview(rest)


def split_text(
    piece: bytes | memoryview, count: int, kernel: Callable[..., tuple[int, int]]
) -> tuple[list[Text], Split]:
    """Run a kernel that finds `count` cells in each line. Returns those, and all else it found."""
    data, skipped = utf8(piece), no_skipped_lines()
    room = encoding.most_lines(data)
    spans = np.empty((count, room, 2), np.int32)
    lines, status = np.empty(room, np.int32), np.empty(room, np.uint8)
    rows, line_count = kernel(data, spans=spans, lines=lines, status=status, skipped=skipped)
    texts = [Text(data, column[:rows]) for column in spans]
    return texts, Split({}, status[:rows], lines[:rows], line_count, skipped)
