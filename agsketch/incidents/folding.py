"""Flagged rows folded into a ranked list of incidents. docs/output.md has the rules."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agsketch._kernels import incidents as kernel
from agsketch.read.rows import Rows
from agsketch.records.arrays import U8
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import MINUTE, TimeBase
from agsketch.system.wording import printable

OPEN = 2048  # A power of two.
KEPT = 1000
MAIN_PEERS = 3
QUIET_BINS = 60
LEAST_QUIET = 10 * MINUTE

# These match cython_ext/incidents/incidents.pyx.
NAME_BYTES = 64
EXACT_PEERS = 6
NODE = np.dtype(
    [
        ("key", "u8"),
        ("unnamed_row", "i8"),
        ("rows", "i8"),
        ("doubt", "i8"),
        ("name", f"S{NAME_BYTES}"),
    ]
)
INCIDENT = np.dtype(
    [
        *[(name, "i8") for name in ("rows", "first_row", "first", "last")],
        *[(name, "f8") for name in ("weight", "peak", "own_peak")],
        *[("observed", "f4"), ("expected", "f4")],
        *[("reason", "i4"), ("side", "u2"), ("group", "u2"), ("registers", "u1", 64)],
        *[("subject", NODE), ("peers", NODE, EXACT_PEERS)],
    ]
)


class Incident(NamedTuple):
    """The fields are the columns of incidents.csv."""

    rank: int
    node: str
    role: str
    kind: str
    first: str
    last: str
    rows: int
    peak_score: float
    peers: int
    main_peers: list[str]
    reason: str
    first_row: int
    group: str


def _name(node: Any) -> str:
    text = node["name"].decode("utf-8", "ignore")
    return printable(text) + "..." * (len(node["name"]) == NAME_BYTES)


def _distinct_peers(entry: Any) -> int:
    """Exact while they all have a place; else HyperLogLog's estimate (Flajolet et al. 2007)."""
    peers, registers = entry["peers"], entry["registers"]
    if not peers["doubt"].any():
        return int(np.count_nonzero(peers["rows"]))
    size, empty = len(registers), int((registers == 0).sum())
    estimate = 0.709 * size**2 / float((0.5**registers).sum())
    if estimate <= 2.5 * size and empty:
        estimate = size * math.log(size / empty)
    return min(max(int(float(f"{estimate:.2g}")), len(peers) + 1), int(entry["rows"]))


class Incidents:
    """Takes edges in the order of scoring, and then or later the batches that name their nodes."""

    def __init__(self, reasons: Sequence[Reason]) -> None:
        self._reasons = reasons
        self._sides: U8 = np.array([reason.subject == "dst" for reason in reasons], np.uint8)
        self._tags = np.zeros(OPEN, np.uint64)
        self._table = np.zeros((OPEN + KEPT) * kernel.INCIDENT_BYTES, np.uint8)
        self._totals = np.zeros(2, np.int64)

    @property
    def total(self) -> int:
        """All that were opened, of which the KEPT heaviest are ranked."""
        return int(self._totals[0])

    def add(self, edges: Edges, scores: Scores, base: TimeBase) -> None:
        quiet = min(max(QUIET_BINS * base.width, 0 if base.ticks else LEAST_QUIET), 2**63)
        kernel.fold(self._tags, self._table, self._totals, quiet, self._sides, edges, scores)

    def name(self, rows: Rows) -> None:
        if self.total and len(rows):
            kernel.copy_names(self._table, rows.first_row, rows.text("src"), rows.text("dst"))

    def ranked(self, base: TimeBase, groups: Sequence[str], most: int = KEPT) -> list[Incident]:
        table = self._table.view(INCIDENT)
        order = np.lexsort((table["first_row"], -table["weight"]))[: min(most, KEPT)]
        entries = table[order[table["rows"][order] > 0]]
        return [self._read(rank, entry, base, groups) for rank, entry in enumerate(entries, 1)]

    def _read(self, rank: int, entry: Any, base: TimeBase, groups: Sequence[str]) -> Incident:
        reason, peers = self._reasons[entry["reason"]], entry["peers"]
        main = peers[np.argsort(peers["doubt"] - peers["rows"], kind="stable")[:MAIN_PEERS]]
        return Incident(
            rank=rank,
            node=_name(entry["subject"]),
            role="destination" if entry["side"] else "source",
            kind=reason.kind,
            first=base.show(entry["first"]),
            last=base.show(entry["last"]),
            rows=int(entry["rows"]),
            peak_score=float(f"{entry['peak']:.9g}"),
            peers=_distinct_peers(entry),
            main_peers=[_name(peer) for peer in main if peer["rows"]],
            reason=reason.explain(float(entry["observed"]), float(entry["expected"])),
            first_row=int(entry["first_row"]),
            group=printable(groups[entry["group"]]) if groups else "",
        )
