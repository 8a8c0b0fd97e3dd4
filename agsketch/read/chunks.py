"""Cutting a text's blocks at the ends of records, and taking a sample of its head."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from agsketch._kernels import delimited
from agsketch.errors import Error, error_at
from agsketch.read import limits
from agsketch.read.archives import Blocks
from agsketch.read.decode import refuse_binary
from agsketch.read.table import Dialect, NoRows

T = TypeVar("T")

# How long a live stream that has paused gets to clear up a doubt about its layout.
PATIENCE_SECONDS = 2.0


def _whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def examine_head(name: str, blocks: Blocks, examine: Callable[[bytes, bool], T]) -> tuple[T, bytes]:
    """Call examine(sample, whether it is the whole file); return its result and the bytes read.

    The sample is of a fixed size, but larger if that holds no row, and smaller if a live stream
    pauses first.
    """
    head, size, tried = bytearray(), limits.SAMPLE_BYTES, 0
    doubt: Error | None = None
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
                doubt = None
            except Error as error:
                doubt, deadline = error, time.monotonic() + PATIENCE_SECONDS
        if doubt and time.monotonic() > deadline:
            refuse_binary(name, bytes(head))
            raise doubt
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
