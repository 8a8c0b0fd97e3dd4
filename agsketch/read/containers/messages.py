"""Finding the records in lines of a log, and in the messages that a table's column holds."""

import itertools
import re
from collections.abc import Sequence

from agsketch.read import limits
from agsketch.read.containers import syslog
from agsketch.read.containers.evidence import (
    IPV6,
    address_columns,
    count_addresses,
    is_address,
    names_both_ends,
)
from agsketch.read.containers.fields import open_fields
from agsketch.read.containers.header import Shape
from agsketch.read.containers.interface import Container, NoRows
from agsketch.read.containers.jsonlines import JsonLines, object_on
from agsketch.read.containers.line_formats import line_format_of
from agsketch.read.containers.nested import Nested
from agsketch.read.containers.pairs import open_pairs
from agsketch.read.containers.text import Head, Streamed, TextContainer, Unrecognised, each_line
from agsketch.read.containers.unknown_log import pattern_advice
from agsketch.read.formats.names import named_for, plain_name
from agsketch.read.request import Request
from agsketch.system.errors import error_at

_is_message_name = re.compile(
    "(syslog|raw|log)?(message|msg)|raw(data|log|event)?|log|line|original|textpayload|body"
).fullmatch
_JOINING_WORD = re.compile(r"(?i)\s(from|to|src|dst|-+>|=>|>|<-+)\s").search


def _head_of(table: Container, cells: Sequence[str]) -> Head:
    lines = (cell.replace("\r", " ").replace("\n", " ") + "\n" for cell in cells)
    return Head(table.name, "".join(lines).encode(errors="replace"), table.whole)


def _open_lines(head: Head, request: Request) -> TextContainer | None:
    """Lines whose own syntax says what their fields are."""
    if known := line_format_of(head.text):
        from agsketch.read.containers.patterns import Patterned

        return Patterned(head, known.patterns, known.name)
    return open_pairs(head, request)


def _open_column(table: Container, index: int, request: Request, any_kind: bool) -> Nested | None:
    """The records in a column. Only with `any_kind` may they be JSON or delimited."""
    cells = table.cells(index)
    # A syslog holds much else, so the messages that name two addresses decide, if there are any.
    addressed = (row for row, cell in enumerate(cells) if count_addresses(cell) > 1)
    rows = list(itertools.islice(addressed, limits.SAMPLE_ROWS + 1))
    rows = rows or list(range(min(len(cells), limits.SAMPLE_ROWS + 1)))
    head = _head_of(table, [cells[row] for row in rows])
    inner: TextContainer | None
    try:
        objects = sum(bool(object_on(cells[row].encode(errors="replace"))) for row in rows[:20])
    except RecursionError:
        objects = 0
    if 2 * objects > len(rows[:20]):
        inner = JsonLines(head, request)
    else:
        inner = _open_lines(head, request)
        inner = inner or (open_fields(head, table.names[index]) if any_kind else None)
    return Nested(table, index, inner, rows) if inner and inner.rows else None


def _advice(head: Head, hosts: dict[str, str] | None = None) -> tuple[int, str]:
    """The head's first line that has the most addresses, up to two, and how to read that."""
    lines = [each.decode(errors="replace") for each in itertools.islice(each_line(head.text), 5000)]
    hosts = hosts or {}

    def addresses(number: int) -> int:
        line = lines[number].strip()
        return min(2, count_addresses(line) - is_address(hosts.get(line, "")))

    best = max(range(len(lines)), key=addresses, default=0)
    line = "".join(lines[best : best + 1]).strip()
    with_ipv6 = any(re.search(rf"(?<![\da-f])(?:{IPV6})", each[:500]) for each in lines[:200])
    return head.line(best), pattern_advice(line, hosts.get(line, ""), with_ipv6)


def _refuse_log(head: Head, hosts: dict[str, str] | None = None) -> Unrecognised:
    line, advice = _advice(head, hosts)
    return Unrecognised(str(error_at(head.name, line, f"this log's format is unknown. {advice}")))


def advice_for_words(head: Head, text: Container) -> str:
    """What to add to the refusal of a file without a header, if that may be a line log."""
    wordy = text.width < 3 or (text.delimiter == " " and text.width > 5)
    return f"\nIf this is a log in words: {_advice(head)[1]}" if wordy else ""


def _is_in_words(head: Head, shape: Shape) -> bool:
    """Whether lines join their addresses with words, so that no column need be one."""
    if (
        shape.dialect.delimiter != " "
        and shape.merit[2] > 0
        and shape.first
        and sum(map(is_address, shape.first.cells)) > 1
    ):
        return False
    lines = [line.decode(errors="replace") for line in itertools.islice(each_line(head.text), 50)]
    joined = sum(count_addresses(line) > 1 and bool(_JOINING_WORD(line)) for line in lines)
    return 2 * joined > len(lines)


def _splits_time(shape: Shape, time: str) -> bool:
    """Whether, read as a table, a line would not start with a column that is its time."""
    first = shape.first.cells[0] if shape.first else time
    if shape.dialect.delimiter == " ":
        return not re.match(r"\d{4}[-/]", first)
    rest = first.removeprefix(time)  # A zone or a year may follow, but no words.
    return len(rest.split()) > 1 and bool(re.match(r"[^(\[]*([a-z]{3}|\d\.\d)", rest))


def _is_attributes(nested: Nested, shape: Shape, request: Request) -> bool:
    """Whether what ends the lines is JSON about an edge that the columns before it hold."""
    if not nested.holds_json:
        return False
    cells = shape.first.cells if shape.first else []
    before = itertools.takewhile(lambda cell: "{" not in cell, cells)
    if sum(map(is_address, before)) > 1 or (request.src or "").isdigit():
        return True
    return not names_both_ends(nested.names, request) and address_columns(nested) < 2


def open_log(head: Head, shape: Shape, request: Request) -> tuple[Streamed, Container] | None:
    """The containers of the file's lines and of their records, unless it is a plain table."""
    log = syslog.Syslog(head)
    certain = log.is_certain
    if log.has_times:
        time = next(filter(None, log.cells(syslog.TIME)))
        certain = certain or (not (request.src or request.time) and _splits_time(shape, time))
        nested = _open_column(log, syslog.MESSAGE, request, certain)
        if nested and (certain or not _is_attributes(nested, shape, request)):
            return log, nested
    elif lines := _open_lines(head, request):
        return lines, lines
    if request.src or not (certain or _is_in_words(head, shape)):
        return None
    hosts = dict(zip(log.cells(syslog.LINE), log.cells(syslog.HOST), strict=True))
    error = _refuse_log(head, hosts)
    if not head.whole and not any(map(count_addresses, log.cells(syslog.MESSAGE))):
        raise NoRows(str(error))  # A live syslog is worth the wait for its first flow.
    raise error


def open_with_pattern(head: Head, pattern: str) -> tuple[Streamed, Container]:
    """As `open_log`. A pattern without a time takes that of a syslog prefix, if there is one."""
    from agsketch.read.containers.patterns import Patterned, check_pattern

    check_pattern(pattern)
    lines = Patterned(head, [pattern])
    if named_for("time", lines.names) or not (log := syslog.Syslog(head)).has_times:
        return lines, lines
    cells = log.cells(syslog.LINE)
    inner = Patterned(_head_of(log, cells), [pattern])
    return log, Nested(log, syslog.LINE, inner, range(len(cells)))


def open_messages(table: Container, request: Request, head: Head | None = None) -> Container:
    """The table with the records of its message column, if it has one."""
    merits = {}
    for index, name in enumerate(table.names[: table.width]):
        named, cells = _is_message_name(plain_name(name.rpartition(".")[2])), table.cells(index)
        addressed = sum(count_addresses(cell) > 1 for cell in cells[: None if named else 20])
        if named or 2 * addressed > len(cells[:20]):
            merits[index] = (addressed > 0, bool(named))
    if not merits or (address_columns(table) > 1 and (True, True) not in merits.values()):
        return table
    index = max(merits, key=merits.__getitem__)
    nested = _open_column(table, index, request, any_kind=True)
    if nested and (nested.format or merits[index][0] or names_both_ends(nested.names, request)):
        return nested
    if head and all(merits[index]) and not request.src and address_columns(table) < 2:
        raise _refuse_log(head)
    return table
