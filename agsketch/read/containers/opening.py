"""Choosing a file's container by its content. Each is imported only for a file that needs it."""

import itertools
import re
from collections.abc import Callable
from typing import TypeVar

from agsketch.read.containers.delimited import Delimited
from agsketch.read.containers.evidence import names_both_ends
from agsketch.read.containers.header import BARE_EDGES, Shape, find_shape
from agsketch.read.containers.interface import Container
from agsketch.read.containers.programs import ONE_OBJECT, refuse_shape
from agsketch.read.containers.text import Head, Streamed, Unrecognised, count_lines, examine_head
from agsketch.read.formats.names import is_value
from agsketch.read.request import Request
from agsketch.read.sources.archives import Member, peek
from agsketch.read.sources.encodings import decode
from agsketch.system.errors import Error, error_at

T = TypeVar("T")

# pcap in either byte order, with micro- or nanoseconds or Kuznetzov's additions; and pcapng.
_is_capture = re.compile(
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1"
    rb"|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)",
    re.DOTALL,
).match


def _is_json(sample: bytes) -> bool:
    if b"{" not in sample:
        return False
    start = rb"\0*+(\xef\xbb\xbf)?(\s|#[^\r\n]*+)*+(\[\s*)?\{\s*[\"}]"
    # A stream that was joined midway starts with the end of a line, and a program's output may
    # start with its greetings.
    other, record = rb"(?:[^\r\n]*+[\r\n]++)", rb'(?:\{ *"[^"][^\r\n]*\}[\r\n]++)'
    return bool(re.match(b"%s|%s%s|%s{2,30}?%s{2}" % (start, other, record, other, record), sample))


def _heads_a_table(shape: Shape) -> bool:
    """Whether the header is surely one, and not the first line of a log."""
    if not shape.header or any("=" in cell for cell in shape.header.cells[:2]):
        return False
    if shape.dialect.delimiter == " " and any(map(is_value, shape.header.cells)):
        return False
    return shape.merit[0] or shape.dialect.delimiter != " "


def with_messages(table: Container, request: Request, head: Head | None = None) -> Container:
    """The table with the records of its message column, if it has no edges of its own."""
    if request.content == "labels" or not table.names or names_both_ends(table.names, request):
        return table
    from agsketch.read.containers.messages import open_messages

    return open_messages(table, request, head)


def _open_json(head: Head, request: Request) -> Streamed:
    from agsketch.read.containers.json_outline import find_records
    from agsketch.read.containers.jsonlines import JsonLines

    if (path := find_records(head, request)) is None:
        return JsonLines(head, request)
    from agsketch.read.containers.jsondocument import JsonDocument

    return JsonDocument(head, path, request)


def _open_text(head: Head, request: Request) -> tuple[Streamed, Container]:
    """The container that takes the file's bytes, and the one that gives its records."""
    text: Streamed
    if request.pattern is not None:
        from agsketch.read.containers.messages import open_with_pattern

        return open_with_pattern(head, request.pattern)
    if _is_json(head.data):
        text = _open_json(head, request)
        return text, with_messages(text, request, head)
    refuse_shape(head)
    shape = find_shape(head, request)
    may_be_log = request.content != "labels" and not (request.delimiter or _heads_a_table(shape))
    if may_be_log and head.data.translate(None, BARE_EDGES):
        from agsketch.read.containers.messages import open_log

        if log := open_log(head, shape, request):
            return log
    text = Delimited(head, shape)
    return text, with_messages(text, request, head)


def _is_one_wide_object(table: Container, request: Request) -> bool:
    """Whether a whole file is one JSON object, whose keys number its rows."""
    if table.kind != "json" or not table.whole or len(table.cells(0)) > 1 or request.src:
        return False
    return sum(bool(re.search(r"\d(\.|$)", name)) for name in table.names) > 0.9 * table.width > 5


def open_container(
    member: Member, request: Request, settle: Callable[[Container], T]
) -> tuple[Container, T]:
    """The container, and what `settle` makes of it. If that refuses a live stream's first rows,
    it is tried again with more."""
    table: Container
    if member.parquet:
        from agsketch.read.containers.parquet import ParquetFile

        table = with_messages(ParquetFile(member.name, member.parquet), request)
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
            if type(error) is Error and _is_one_wide_object(table, request):
                raise error_at(head.name, head.line(0), ONE_OBJECT) from None
            if table.names or type(error) is not Error:
                raise
            from agsketch.read.containers.messages import advice_for_words

            # What was taken for rows may be a long title, or a log in words.
            raise Unrecognised(str(error) + advice_for_words(head, text)) from None

    encoding, blocks = decode(member.name, blocks)
    (text, table, settled), head = examine_head(member.name, blocks, examine)
    text.line_size = max(len(head.data) // (1 + count_lines(head.data)), 1)
    text.blocks = itertools.chain([head.data[text.start - head.blank_size :]], blocks)
    return table, settled
