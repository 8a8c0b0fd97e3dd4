"""Choosing a file's container by its content."""

import itertools
import re
from collections.abc import Callable
from typing import TypeVar

from agsketch.read.containers.delimited import Delimited
from agsketch.read.containers.header import Shape, find_shape
from agsketch.read.containers.interface import Container
from agsketch.read.containers.json_outline import find_records
from agsketch.read.containers.jsonlines import JsonLines, is_json
from agsketch.read.containers.messages import (
    advice_for_words,
    open_log,
    open_messages,
    open_with_pattern,
)
from agsketch.read.containers.programs import refuse_screen
from agsketch.read.containers.text import Head, Streamed, Unrecognised, count_lines, examine_head
from agsketch.read.formats.names import is_value
from agsketch.read.request import Request
from agsketch.read.sources.archives import Member, peek
from agsketch.read.sources.encodings import decode
from agsketch.system.errors import Error

T = TypeVar("T")

# pcap in either byte order, with micro- or nanoseconds or Kuznetzov's additions; and pcapng.
_is_capture = re.compile(
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1"
    rb"|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)",
    re.DOTALL,
).match


def _heads_a_table(shape: Shape) -> bool:
    """Whether the header is surely one, and not the first line of a log."""
    if not shape.header or any("=" in cell for cell in shape.header.cells[:2]):
        return False
    if shape.dialect.delimiter == " " and any(map(is_value, shape.header.cells)):
        return False
    return shape.merit[0] or shape.dialect.delimiter != " "


def _open_text(head: Head, request: Request) -> tuple[Streamed, Container]:
    """The container that takes the file's bytes, and the one that gives its records."""
    text: Streamed
    if request.pattern is not None:
        return open_with_pattern(head, request.pattern)
    if is_json(head.data):
        path = find_records(head, request)
        if path is None:
            text = JsonLines(head, request)
        else:
            from agsketch.read.containers.jsondocument import JsonDocument

            text = JsonDocument(head, path, request)
        return text, open_messages(text, request, head)
    refuse_screen(head)
    shape = find_shape(head, request)
    may_be_log = request.content != "labels" and not (request.delimiter or _heads_a_table(shape))
    if may_be_log and (log := open_log(head, shape, request)):
        return log
    text = Delimited(head, shape)
    return text, open_messages(text, request, head)


def open_container(
    member: Member, request: Request, settle: Callable[[Container], T]
) -> tuple[Container, T]:
    """The container, and what `settle` makes of it. If that refuses a live stream's first rows,
    it is tried again with more."""
    table: Container
    if member.parquet:
        from agsketch.read.containers.parquet import ParquetFile

        table = open_messages(ParquetFile(member.name, member.parquet), request)
        return table, settle(table)
    magic, blocks = peek(member.blocks, 4)
    if magic.startswith(b"\n\r\r\n"):  # Only this start is worth a longer wait on a live stream.
        magic, blocks = peek(blocks, 12)
    if _is_capture(magic):
        from agsketch.read.containers.capture import Capture

        table = Capture(member.name, blocks)
        return table, settle(table)

    def examine(head: Head) -> tuple[Streamed, Container, T]:
        text, table = _open_text(head, request)
        text.encoding = table.encoding = encoding
        try:
            return text, table, settle(table)
        except Error as error:
            if table.names or type(error) is not Error:
                raise
            # What was taken for rows may be a long title, or a log in words.
            raise Unrecognised(str(error) + advice_for_words(head, text)) from None

    encoding, blocks = decode(member.name, blocks)
    (text, table, settled), head = examine_head(member.name, blocks, examine)
    text.line_size = max(len(head.data) // (1 + count_lines(head.data)), 1)
    text.blocks = itertools.chain([head.data[text.start - head.blank_size :]], blocks)
    return table, settled
