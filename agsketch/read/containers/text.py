"""What containers of text share: a sample of the head, and cutting at the ends of records."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from agsketch._kernels import delimited, encoding, loglines
from agsketch.read import limits
from agsketch.read.containers.interface import Container, NoRows, Selection, Split
from agsketch.read.sources.archives import Blocks
from agsketch.read.sources.encodings import refuse_binary, utf8
from agsketch.records.arrays import I32, U8
from agsketch.records.causes import FIRST_LINES, Cause, no_skipped_lines
from agsketch.records.cells import Text
from agsketch.system.errors import Error, error_at

T = TypeVar("T")

# How long a live stream that has paused gets to show its layout.
PATIENCE_SECONDS = 2.0
SAMPLE_STEP = 32 << 10  # All columns are split for a sample, so only a little at a time.


class Dialect(NamedTuple):
    delimiter: str
    quotes: bool = True
    percent: bool = False  # % starts a comment, as # does.
    zeek: bool = False
    nfdump: bool = False
    least_fields: int = 0
    most_fields: int = 0
    one_line: bool = False  # No quote holds a line end.


BOM = b"\xef\xbb\xbf"


class Unrecognised(Error):
    """A refusal of a file's head that more of the file may overturn."""


class Head(NamedTuple):
    """The start of a text file."""

    name: str
    data: bytes
    whole: bool  # It is all of the file.
    blank_lines: int = 0  # Those before `data`, which were too many to hold.
    blank_size: int = 0
    origins: Sequence[int] = ()  # If its lines were taken out of a file: each one's line there.

    @property
    def text(self) -> bytes:
        """Its whole lines."""
        data = self.data
        return data if self.whole else data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]

    def line(self, number: int) -> int:
        """The file's number, from 1, for the line of `data` with this number from 0."""
        return self.origins[number] if self.origins else self.blank_lines + number + 1


class Streamed(Container):
    """A container of text. The reader supplies `blocks` once it has settled on a head."""

    start = 0  # The offset in the file of the first row.
    line_size = 1  # The usual bytes in a line.
    blocks: Blocks

    def __init__(self, head: Head) -> None:
        self.name, self.first_line, self.start = head.name, head.line(0), head.blank_size
        self.whole = head.whole
        self.preamble = [(Cause.BLANK, 1 + i) for i in range(min(head.blank_lines, FIRST_LINES))]
        self.preamble_counts = {Cause.BLANK: head.blank_lines} if head.blank_lines else {}


class TextContainer(Streamed):
    """Lines of text, which can be cut at any end of a record."""

    rows: list[list[str]]  # The sample,
    row_lines: list[int]  # and its lines in the head, from 0.
    dialect = Dialect(",", quotes=False)

    def take_sample(self, head: Head, names: list[str]) -> None:
        """Name the columns, and sample them with the container's own splitter."""
        self.names, self.width = names, len(names)
        self.rows, self.row_lines, line = [], [], 0
        splitter = self.splitter(Selection.of_fields(names, range(self.width)))
        for piece in _small_pieces(head.text):
            split = splitter.split(piece)
            columns = [cells.as_text() for cells in split.cells.values()]
            filled = np.any([spans[:, 1] > spans[:, 0] for _, spans in columns], axis=0)
            good = np.flatnonzero(filled & (split.status == Cause.OK))
            good = good[: limits.SAMPLE_ROWS - len(self.rows)]
            self.rows += [[column.cell(row) for column in columns] for row in good.tolist()]
            self.row_lines += (line + split.lines[good]).tolist()
            line += split.line_count
            if len(self.rows) == limits.SAMPLE_ROWS:
                self.whole = False
                break

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def pieces(self, selection: Selection) -> Iterator[memoryview | None]:
        return (text or None for text in cut_records(self.blocks, self.dialect))


def _small_pieces(text: bytes) -> Iterator[memoryview]:
    parts = (text[at : at + SAMPLE_STEP] for at in range(0, len(text), SAMPLE_STEP))
    return cut_records(parts, TextContainer.dialect)


def each_line(text: bytes) -> Iterator[bytes]:
    """As splitlines gives them, without holding them all."""
    for piece in _small_pieces(text):
        yield from bytes(piece).splitlines()


def first_lines(text: bytes, most: int) -> list[bytes]:
    return list(itertools.islice(each_line(text), most))


def count_lines(text: bytes | bytearray) -> int:
    """The number of line ends."""
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def examine_head(name: str, blocks: Blocks, examine: Callable[[Head], T]) -> tuple[T, Head]:
    """Call examine(head). Returns its result, and a head of all the bytes that were read.

    The head is of a fixed size, but larger if that holds no row, and smaller if a live stream
    pauses first.
    """
    data, size, tried = bytearray(), limits.SAMPLE_BYTES, 0
    head = Head(name, b"", False)
    refusal: Error | None = None
    deadline = 0.0
    for block in blocks:
        data += block
        while len(data) > size:
            head = head._replace(data=bytes(data[:size]))
            if blank := not head.data.strip() and len(head.text):
                blank += data[blank - 1 : blank + 1] == b"\r\n"
                lines, dropped = (
                    head.blank_lines + count_lines(data[:blank]),
                    head.blank_size + blank,
                )
                head, tried = Head(name, b"", False, lines, dropped), 0
                del data[:blank]
                continue
            refuse_binary(name, head.data)
            try:
                return examine(head), head._replace(data=bytes(data))
            except (NoRows, Unrecognised) as error:
                if size - len(head.text) > limits.MAX_RECORD:
                    raise error_at(
                        name, head.line(count_lines(head.data)), limits.TOO_LONG
                    ) from None
                if size > (4 if isinstance(error, NoRows) else 1) * limits.MAX_RECORD:
                    raise
                size *= 2
        if not block and len(data) > tried:
            head, tried = head._replace(data=bytes(data)), len(data)
            try:
                return examine(head), head
            except NoRows:
                refusal = None
            except Error as error:
                refusal, deadline = error, time.monotonic() + PATIENCE_SECONDS
        if refusal and time.monotonic() > deadline:
            refuse_binary(name, bytes(data))
            raise refusal
    head = head._replace(data=bytes(data), whole=True)
    refuse_binary(name, head.data)
    if not data:
        raise NoRows(f"{name}: {'there is no input' if name == 'stdin' else 'the file is empty'}.")
    return examine(head), head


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
    room, plain = encoding.survey(piece)
    # Kernels rewrite what is quoted in place, so only text without quotes needs no copy.
    data, skipped = np.frombuffer(piece, np.uint8) if plain else utf8(piece), no_skipped_lines()
    spans = np.empty((count, room, 2), np.int32)
    lines, status = np.empty(room, np.int32), np.empty(room, np.uint8)
    rows, line_count = kernel(data, spans=spans, lines=lines, status=status, skipped=skipped)
    texts = [Text(data, column[:rows]) for column in spans]
    return texts, Split({}, status[:rows], lines[:rows], line_count, skipped)


def as_lines(cells: Text, end: bytes = b"\n") -> tuple[U8, I32]:
    """The cells one after another, each on one line with this `end`; and their offsets."""
    starts = np.zeros(len(cells.spans) + 1, np.int32)
    np.cumsum(cells.spans[:, 1] - cells.spans[:, 0] + len(end), out=starts[1:])
    data = np.full(starts[-1], ord(end or b" "), np.uint8)
    loglines.place_cells(cells.data, np.ascontiguousarray(cells.spans), data, starts)
    return data, starts


def mark_other_messages(split: Split) -> Split:
    """In a log of many kinds of message, one with neither end of an edge is of another kind."""
    if {"src", "dst"} <= split.cells.keys():
        ends = [cells for role, cells in split.cells.items() if role.split()[0] in ("src", "dst")]
        sizes = sum(np.diff(cells.as_text().spans)[:, 0] for cells in ends)
        split.status[(sizes == 0) & (split.status == Cause.OK)] = Cause.NOT_A_FLOW
    return split
