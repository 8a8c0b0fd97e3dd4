"""From the cells of a flow's fields to the flow columns."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import fields as kernel
from agsketch._kernels import outcomes
from agsketch.read.formats.fields import WORDS, Spelling
from agsketch.read.formats.words import NO_VALUE, Words
from agsketch.records.arrays import F32, I32, U8, U64
from agsketch.records.causes import FIRST_LINES
from agsketch.records.cells import Cells, Numbers, Text
from agsketch.records.flows import ICMP, ICMPV6, UNKNOWN

# The columns that `combine` fills, in the order in which it takes them.
_COMBINED = (
    *("src_port", "dst_port", "protocol", "bytes", "packets", "sent_bytes", "sent_packets"),
    *("outcome", "one_way", "tcp_flags"),
)
_MOST = {Spelling.AMOUNT: 10**18, Spelling.SECONDS: 10**18, Spelling.PORT: 65535}


class FieldColumn(NamedTuple):
    """Where a field is written. A field's later columns fill the gaps of its first."""

    field: str
    role: str  # Under which the cells come. Several fields may share them.
    spelling: Spelling
    protocol: int | None = None  # That which a filled cell implies, as one of tcp.dstport does.


class FlowPlan(NamedTuple):
    """How the rows of one file give the flow columns."""

    columns: tuple[FieldColumn, ...] = ()
    one_way: bool = False  # Unless a row counts a reply.
    icmp_in_ports: bool = True
    packet_list: bool = False
    seconds: float = 1.0  # In a unit of duration.


class Unreadable(NamedTuple):
    """The cells of one field, in rows that have a score, that could not be read."""

    field: str
    total: int
    rows: I32  # The first few.
    example: str


class Vocabulary(NamedTuple):
    """Words as the kernel takes them."""

    keys: U64
    values: F32

    @classmethod
    def of(cls, words: Words) -> "Vocabulary":
        keyed = {kernel.word_key(word.encode()): value for word, value in words.items()}
        keys = sorted(keyed)
        return cls(np.array(keys, np.uint64), np.array([keyed[key] for key in keys], np.float32))


@cache
def _vocabulary(spelling: Spelling) -> Vocabulary:
    return Vocabulary.of(NO_VALUE | WORDS.get(spelling, {}))


def read_field(cells: Cells, spelling: Spelling, status: U8, values: F32) -> tuple[int, I32]:
    """Fill `values`. Returns the number of unreadable cells in good rows, and their first rows."""
    rows = np.empty(FIRST_LINES, np.int32)
    plain = isinstance(cells, Numbers) and not cells.instants and spelling <= Spelling.FLAGS
    if (
        plain
        and isinstance(cells, Numbers)
        and cells.values.max(initial=0) <= _MOST.get(spelling, 255)
    ):
        values[:] = cells.values
        return 0, rows[:0]
    count = kernel.read_field(
        *cells.as_text(), spelling, *_vocabulary(spelling), status, values, rows
    )
    return count, rows[:count]


def values_of(text: Text, spelling: Spelling) -> tuple[F32, int]:
    """The cells' values, and how many could not be read."""
    values = np.empty(len(text.spans), np.float32)
    return values, read_field(text, spelling, np.zeros(len(values), np.uint8), values)[0]


def is_among(cells: Cells, words: str) -> NDArray[np.bool_]:
    """Which cells hold one of some words, in any letter case."""
    text = cells.as_text()
    count = len(text.spans)
    values, status = np.empty(count, np.float32), np.zeros(count, np.uint8)
    kernel.read_field(*text, Spelling.STATE, *_listed(words), status, values, np.empty(0, np.int32))
    return np.equal(values, 1)


@cache
def _listed(words: str) -> Vocabulary:
    return Vocabulary.of(dict.fromkeys(words.split(), 1))


def cut_ports(cells: dict[str, Cells], role: str) -> None:
    """Take the ports off an end's cells, such as 192.0.2.1:443, and keep them if they are used."""
    data, spans = cells[role].as_text()
    spans, ports = spans.copy(), np.empty(spans.shape, np.int32)
    kernel.cut_ports(data, spans, ports)
    cells[role] = Text(data, spans)
    if f"{role}_port" in cells:
        cells[f"{role}_port"] = Text(data, ports)


def _spelled_icmp(cells: Mapping[str, Cells], protocol: F32, found: F32) -> None:
    """ICMP's type * 256 + code, where the spelling of a port gives both."""
    found.fill(np.nan)
    rows = np.flatnonzero((protocol == ICMP) | (protocol == ICMPV6))
    for role, spelling in ("dst_port", Spelling.ICMP_WITH_DOT), ("src_port", Spelling.ICMP_IN_HEX):
        if len(rows) and isinstance(text := cells.get(role), Text):
            values = values_of(Text(text.data, text.spans.take(rows, 0)), spelling)[0]
            found[rows] = np.where(np.isnan(values), found[rows], values)


def read_flows(
    plan: FlowPlan, cells: Mapping[str, Cells], status: U8
) -> tuple[dict[str, NDArray[Any]], list[Unreadable]]:
    """The flow columns but for the scopes, and what could not be read."""
    count, faults = len(status), []
    names = [*dict.fromkeys(column.field for column in plan.columns if column.field != "duration")]
    implied = any(column.protocol for column in plan.columns)
    names += ["protocol"] * implied + ["packets"] * plan.packet_list
    names += ["icmp"] * ("protocol" in names and plan.icmp_in_ports)
    names = [*dict.fromkeys(names)]
    matrix, duration = np.empty((len(names), count), np.float32), np.empty(count, np.float32)
    fields, done = dict(zip(names, matrix, strict=True)) | {"duration": duration}, set()

    def put(field: str, values: F32) -> None:
        np.copyto(fields[field], values, where=np.isnan(fields[field]) if field in done else True)
        done.add(field)

    for field, role, spelling, protocol in plan.columns:
        values = np.empty(count, np.float32) if field in done else fields[field]
        total, rows = read_field(cells[role], spelling, status, values)
        if total:
            faults.append(Unreadable(field, total, rows, cells[role].as_text().cell(rows[0])))
        if field in done:
            put(field, values)
        done.add(field)
        if protocol:
            put("protocol", 0 * values + np.float32(protocol))
    if plan.packet_list:
        put("packets", np.ones(count, np.float32))
    if "icmp" in fields:
        _spelled_icmp(cells, fields["protocol"], fields["icmp"])
    if "duration" not in done:
        duration.fill(np.nan)
    elif plan.seconds != 1:
        duration *= plan.seconds
    flows: dict[str, NDArray[Any]] = {
        name: np.empty(count, UNKNOWN[name].dtype) for name in _COMBINED
    }
    places = np.array([outcomes.FIELDS.index(name) for name in names], np.int32)
    outcomes.combine(matrix, places, plan.one_way, plan.icmp_in_ports, *flows.values())
    return flows | {"duration": duration}, faults
