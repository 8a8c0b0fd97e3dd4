"""What kind of incident a record is, and how serious. docs/incidents.md states the rule."""

from typing import NamedTuple

import numpy as np

from agsketch.incidents.networks import HomeNet, addresses, is_address
from agsketch.incidents.record import (
    FIRST_PEER,
    NAME_BYTES,
    TALLIED,
    Behaviour,
    Records,
    distinct,
)
from agsketch.records.arrays import I64
from agsketch.records.cells import Text
from agsketch.records.timebase import TimeBase

LOW, MEDIUM, HIGH, CRITICAL = range(4)
DIRECTIONS = ("external", "inbound", "outbound", "internal", "")  # The last is for names.
EXTERNAL, INBOUND, OUTBOUND, INTERNAL, UNDIRECTED = range(5)

# What measures each behaviour's size, and the sizes from which it is medium and high.
SIZES: dict[Behaviour, tuple[str, float, float]] = {
    Behaviour.ODD_SOURCE: ("rows", 100, 1000),
    Behaviour.ODD_DESTINATION: ("rows", 100, 1000),
    Behaviour.SWEEP: ("hosts", 20, 200),
    Behaviour.PORT_SCAN: ("ports", 20, 200),
    Behaviour.PROBE: ("rows", np.inf, np.inf),
    Behaviour.BEACON: ("rows", 50, 500),
    Behaviour.FLOOD: ("rows", 100, 1000),
    Behaviour.LOGINS: ("rows", 20, 200),
    Behaviour.TRANSFER: ("megabytes", 100, 500),
}


class Verdicts(NamedTuple):
    """One entry a record."""

    behaviour: I64
    direction: I64
    severity: I64
    peers: I64
    services: I64


def _directions(records: Records, home: HomeNet) -> I64:
    """By the subject, and by most of the rows of its main peers."""
    names = np.ascontiguousarray(records["names"][:, : FIRST_PEER + TALLIED])
    starts = NAME_BYTES * np.arange(names.size, dtype=np.int32)
    spans = np.column_stack((starts, starts + np.char.str_len(names).ravel())).astype(np.int32)
    halves = addresses(Text(names.view(np.uint8).ravel(), spans)).reshape(*names.shape, 2)
    inside, known = home.holds(halves), is_address(halves)
    peers = records["figures"]["peers"]
    votes = (peers["rows"] - peers["doubt"]) * known[:, FIRST_PEER:]
    peers_inside = 2 * (votes * inside[:, FIRST_PEER:]).sum(axis=1) > votes.sum(axis=1)
    src, dst = np.where(records["side"], (peers_inside, inside[:, 0]), (inside[:, 0], peers_inside))
    return np.where(known[:, 0] & votes.any(axis=1), 2 * src + dst, UNDIRECTED)


def judge(records: Records, home: HomeNet, base: TimeBase) -> Verdicts:
    figures = records["figures"]
    peers = distinct(figures["peers"], figures["rows"])
    services = distinct(figures["services"], figures["rows"])
    direction = _directions(records, home)
    severities = np.zeros((len(records), len(Behaviour)), np.int64)
    for behaviour, (measure, medium, high) in SIZES.items():
        rows = figures["findings"]["rows"][:, behaviour]
        size = {
            "rows": rows,
            "hosts": np.minimum(rows, np.where(records["side"], 1, peers)),
            "ports": np.minimum(rows, np.where(records["side"], 1, services)),
            "megabytes": figures["sent_bytes"] / 1e6,
        }[measure]
        severity = (size >= medium).astype(np.int64) + (size >= high)
        severity += (severity > LOW) & np.isin(direction, (OUTBOUND, INTERNAL))
        severities[:, behaviour] = np.where(rows > 0, severity, -1)
    rows = figures["findings"]["rows"]
    chosen = np.lexsort((rows, severities))[:, -1]
    return Verdicts(chosen, direction, severities.max(axis=1), peers, services)
