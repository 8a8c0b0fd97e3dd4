"""What kind of incident a record is, and how serious. docs/incidents.md states the rule."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch.incidents.networks import HomeNet, addresses, is_address
from agsketch.incidents.record import (
    FIRST_PEER,
    NAME_BYTES,
    TALLIED,
    Behaviour,
    Records,
    distinct,
)
from agsketch.records.arrays import F64, I64
from agsketch.records.cells import Text
from agsketch.records.flows import Outcome
from agsketch.records.timebase import MINUTE, SECOND, TimeBase

LOW, MEDIUM, HIGH, CRITICAL = range(4)
DIRECTIONS = ("external", "inbound", "outbound", "internal", "")  # The last is for names.
EXTERNAL, INBOUND, OUTBOUND, INTERNAL, UNDIRECTED = range(5)

# An incident's size is counted in these units, and is medium, high and critical from 1, 10 and 100.
UNITS: dict[Behaviour, tuple[float, str]] = {
    Behaviour.ODD_SOURCE: (500, "weight"),
    Behaviour.ODD_DESTINATION: (500, "weight"),
    Behaviour.SWEEP: (8, "hosts"),
    Behaviour.PORT_SCAN: (25, "ports"),
    Behaviour.PROBE: (8, "hosts"),
    Behaviour.BEACON: (50, "connections"),
    Behaviour.FLOOD: (100, "rows"),
    Behaviour.LOGINS: (50, "connections"),
    Behaviour.TRANSFER: (100e6, "bytes"),
}
STEPS = (1, 10, 100)
INSIDE_FACTOR = 2
ANSWERED_FACTOR = 1 / 4  # A sweep that is mostly answered may be a busy client.
LEAST_BEACON = 60 * MINUTE
MOST_CALLERS = 3
SCANS = (Behaviour.SWEEP, Behaviour.PORT_SCAN, Behaviour.PROBE)


def _is_inbound_scan(behaviour: I64, direction: I64) -> NDArray[np.bool_]:
    return np.isin(behaviour, SCANS) & np.equal(direction, INBOUND)


class Verdicts(NamedTuple):
    """One entry a record."""

    behaviour: I64
    direction: I64
    severity: I64
    peers: I64
    services: I64
    size: F64

    @property
    def inbound_scans(self) -> NDArray[np.bool_]:
        return _is_inbound_scan(self.behaviour, self.direction)

    def take(self, picks: I64) -> "Verdicts":
        columns: list[Any] = [column[picks] for column in self]
        return Verdicts(*columns)


def _directions(records: Records, home: HomeNet) -> I64:
    """By the subject, and by most of the rows of its main peers."""
    names = np.ascontiguousarray(records["names"][:, : FIRST_PEER + TALLIED])
    starts = NAME_BYTES * np.arange(names.size, dtype=np.int32)
    spans = np.column_stack((starts, starts + np.strings.str_len(names).ravel())).astype(np.int32)
    halves = addresses(Text(names.view(np.uint8).ravel(), spans)).reshape(*names.shape, 2)
    inside, known = home.holds(halves), is_address(halves)
    peers = records["figures"]["peers"]
    votes = (peers["rows"] - peers["doubt"]) * known[:, FIRST_PEER:]
    peers_inside = 2 * (votes * inside[:, FIRST_PEER:]).sum(axis=1) > votes.sum(axis=1)
    src, dst = np.where(records["side"], (peers_inside, inside[:, 0]), (inside[:, 0], peers_inside))
    return np.where(known[:, 0] & votes.any(axis=1), 2 * src + dst, UNDIRECTED)


def _sizes(records: Records, peers: I64, services: I64) -> F64:
    """For each record and behaviour, in its units."""
    figures, from_source = records["figures"], records["side"] == 0
    outcomes = figures["outcomes"]
    answered = outcomes[:, Outcome.ANSWERED] > outcomes[:, Outcome.UNANSWERED :].sum(axis=1)
    spell = np.maximum(figures["heaviest_spell"], figures["weight"] - figures["weight_before"])
    sizes = np.empty((len(records), len(Behaviour)))
    for behaviour, (unit, measure) in UNITS.items():
        rows = figures["findings"]["rows"][:, behaviour]
        amounts = {
            "rows": rows,
            "connections": np.minimum(rows, figures["connections"]),
            "hosts": np.minimum(rows, peers) * from_source * np.where(answered, ANSWERED_FACTOR, 1),
            "ports": np.minimum(rows / np.maximum(peers, 1), services) * from_source,
            "bytes": np.where(figures["sent_bytes"], figures["sent_bytes"], figures["bytes"]),
            "weight": spell,
        }
        sizes[:, behaviour] = amounts[measure] / unit
    return sizes


def judge(records: Records, home: HomeNet, base: TimeBase) -> Verdicts:
    """An incident's kind is its gravest behaviour, or of equally grave ones its commonest."""
    figures = records["figures"]
    peers, services = (distinct(figures[name], figures["rows"]) for name in ("peers", "services"))
    direction = _directions(records, home)
    sizes = _sizes(records, peers, services)
    sizes[np.isin(direction, (OUTBOUND, INTERNAL)), Behaviour.SWEEP :] *= INSIDE_FACTOR
    severities = np.searchsorted(STEPS, sizes, "right")

    # Timers and copies are everywhere. They are grave only where they leave the network.
    least = LEAST_BEACON // SECOND * base.width if base.ticks else LEAST_BEACON
    lonely = (figures["last"] - figures["first"] >= least) & (figures["callers"] <= MOST_CALLERS)
    leaves = direction == OUTBOUND
    for behaviour, grave in ((Behaviour.BEACON, leaves & lonely), (Behaviour.TRANSFER, leaves)):
        severities[~grave, behaviour] = severities[~grave, behaviour].clip(max=MEDIUM)

    # The Internet scans every network all day.
    inbound_scans = _is_inbound_scan(np.arange(len(Behaviour)), direction[:, None])
    severities[inbound_scans] = severities[inbound_scans].clip(max=HIGH)

    findings = figures["findings"]
    severities[findings["rows"] == 0] = -1
    chosen = np.lexsort((findings["rows"], severities))[:, -1]
    own = records["side"].astype(np.int64)  # As a behaviour, the odd one that is about its subject.
    each = np.arange(len(records))
    odd = chosen <= Behaviour.ODD_DESTINATION
    chosen = np.where(odd & (findings["rows"][each, own] > 0), own, chosen)
    return Verdicts(
        chosen, direction, severities[each, chosen], peers, services, sizes[each, chosen]
    )
