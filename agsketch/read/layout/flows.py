"""Which columns hold a flow's ports, sizes and outcome, and whether records are one-way."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from agsketch.read.fields import FieldColumn, FlowPlan, values_of
from agsketch.read.formats.fields import FIELDS, Spelling
from agsketch.read.formats.known import ZEEK_STATE
from agsketch.read.formats.names import filled, matches, mostly, name_parts, unit_in_name
from agsketch.read.layout.evidence import are_services, is_ip_address, numbers
from agsketch.read.layout.sample import Sample
from agsketch.read.request import Request
from agsketch.records.cells import Text
from agsketch.records.flows import TCP, UDP

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
MOST_COLUMNS = 3  # Of one field, such as a port for each protocol.

# Records whose own ports, sizes and states are not the flow's.
_BYSTANDER = matches("observer|exporter|agent|nat|tunnel|http|dns|tls|file|process|url|stats|log")

_is_port = matches(r"[1-6]?\d{1,4}")
_is_protocol = matches("tcp|udp|icmp")
_is_zeek_state = matches(ZEEK_STATE)


def _by_name(sample: Sample, field: str) -> Iterator[list[int]]:
    """The columns whose names fit a field, in groups of equal merit, best first."""
    names, (_, _, patterns, vague) = tuple(sample.names), FIELDS[field]
    envelope = sample.table.envelope
    found = [
        match
        for match in sample.matching((*patterns, vague))
        if (match.tier < len(patterns) or not (match.depth or match.column in envelope))
        and not any(map(_BYSTANDER, name_parts(names[match.column])[:-1]))
    ]
    for _, group in itertools.groupby(found, key=lambda match: match[:2]):
        yield [match.column for match in group]


def _by_content(sample: Sample, chosen: Mapping[str, int]) -> dict[str, int]:
    """The fields of a table without names, as far as its cells leave no doubt.

    The ports follow each address, or both of them.
    """
    src, dst, cells = chosen["src"], chosen["dst"], sample.cells
    if not all(mostly(cells(i), is_ip_address) for i in (src, dst)):
        return {}
    free = [i for i in range(min(sample.width, 64)) if i not in chosen.values()]
    found = {
        field: columns[0]
        for field, test in (("protocol", _is_protocol), ("outcome", _is_zeek_state))
        if len(columns := [i for i in free if mostly(cells(i), test)]) == 1
    }
    ports = (dst + 1, dst + 2) if dst == src + 1 else (src + 1, dst + 1)
    if all(i in free and mostly(cells(i), _is_port) for i in ports):
        services = [are_services(numbers(cells(i))) for i in ports]
        if services == [False, True] or ("protocol" in found and dst == src + 2):
            return found | {"src_port": ports[0], "dst_port": ports[1]}
    if "protocol" in found and dst + 1 in free and are_services(numbers(cells(dst + 1))):
        return found | {"dst_port": dst + 1}
    return found


class FieldChooser:
    """Picks the columns of one table's flow fields. `columns` maps each role to its column."""

    def __init__(
        self, sample: Sample, request: Request, chosen: Mapping[str, int], with_ports: Sequence[str]
    ) -> None:
        """`chosen` has the columns of the ends and the time. `with_ports` hold their ports too."""
        self.sample, self.request, self._chosen = sample, request, chosen
        self._given = {role: sample.given(role, name) for role, name in request.fields.items()}
        self._given |= {f"{role}_port": chosen[role] for role in with_ports}
        self._taken = {*chosen.values(), *self._given.values()}
        self._unnamed = {} if sample.named or request.flows == "no" else _by_content(sample, chosen)
        self._found: dict[str, list[int]] = {}
        self.columns: dict[str, int] = {}

    def _spelling(self, field: str, column: int) -> Spelling:
        usual = FIELDS[field].spelling
        pinned = column == self.sample.pinned(field)
        return self.sample.format.spellings.get(field, usual) if pinned else usual

    def _is_readable(self, field: str, column: int) -> bool:
        cells = filled(self.sample.cells(column))[:200]
        return 2 * values_of(Text.of(cells), self._spelling(field, column))[1] <= len(cells)

    def find(self, field: str) -> list[int]:
        """A field's columns. Their cells must read as that field, unless an option names them."""
        if field not in self._found:
            self._found[field] = self._search(field)
            self._taken.update(self._found[field])
        return self._found[field]

    def has_port(self) -> bool:
        """Whether some row has a destination port, or may yet have one."""
        cells = (self.sample.cells(column) for column in self.find("dst_port"))
        return any(filled(each) or not self.sample.table.whole for each in cells)

    def _search(self, field: str) -> list[int]:
        sample, pinned = self.sample, self.sample.pinned(field)
        if field in self._given:
            return [self._given[field]]
        own = [] if pinned is None or not self._is_readable(field, pinned) else [pinned]
        if sample.format.closed or any(filled(sample.cells(i)) for i in own):
            return own
        if not sample.named:
            found = self._unnamed.get(field)
            return [] if found is None or found in self._taken else [found]
        barred = self._taken | {sample.pinned(other) for other in sample.format.columns}
        empty = own  # Taken only if no column has values.
        for group in _by_name(sample, field):
            group = [i for i in group if i not in barred and self._is_readable(field, i)]
            counts = [len(filled(sample.cells(i))) for i in group]
            if any(counts):
                split = any(re.search("tcp|udp|v6", sample.names[i], re.IGNORECASE) for i in group)
                whole = counts[0] == len(sample.cells(0)) and not split
                return group[: 1 if whole else MOST_COLUMNS]
            empty = empty or group[:MOST_COLUMNS]
        return empty

    def plan(self) -> FlowPlan:
        """Find all the fields."""
        known, parts = self.sample.format, []
        found = {field: self.find(field) for field in FIELDS}
        for field, columns in found.items():
            for place, column in enumerate(columns, 1):
                roles = [role for role, each in self.columns.items() if each == column]
                role = roles[0] if roles else f"{field} {place}" if place > 1 else field
                self.columns[role] = column
                implied = field == "dst_port" and not found["protocol"]
                protocol = _protocol_in_name(self.sample.names[column]) if implied else None
                parts.append(FieldColumn(field, role, self._spelling(field, column), protocol))
        one_way = known.one_way if self.request.one_way is None else self.request.one_way
        one_way = self._has_mirrored_rows() if one_way is None else one_way
        seconds = SECONDS[self._duration_unit(found["duration"][0])] if found["duration"] else 1.0
        return FlowPlan(tuple(parts), one_way, known.icmp_in_ports, known.packet_list, seconds)

    def _duration_unit(self, column: int) -> str:
        name, unit = self.sample.names[column], self.sample.format.duration_unit
        if name.lower() == "event.duration":  # Elastic Common Schema.
            return "ns"
        values = numbers(self.sample.cells(column)) if unit == "us" else []
        if values and max(values) < 1000 and not all(value.is_integer() for value in values):
            return "s"  # As later versions of the Python cicflowmeter write it.
        return unit_in_name(name) or unit

    def _has_mirrored_rows(self) -> bool:
        """Whether no row counts a reply, but many have their mirror image among the others."""
        cells, ports = self.sample.cells, self.find("src_port")[:1] + self.find("dst_port")[:1]
        replies = self.find("received_packets") + self.find("received_bytes")
        counted = (values_of(Text.of(cells(i)), Spelling.AMOUNT)[0] for i in replies)
        if len(ports) < 2 or self.find("outcome") or any(np.any(each > 0) for each in counted):
            return False
        columns = (self._chosen["src"], *ports, self._chosen["dst"])
        rows = set(zip(*map(cells, columns), strict=True))
        rows = {row for row in rows if row[1] != row[2]}
        return 5 * sum(row[::-1] in rows for row in rows) > len(rows)


def _protocol_in_name(name: str) -> int | None:
    return TCP if "tcp" in name.lower() else UDP if "udp" in name.lower() else None
