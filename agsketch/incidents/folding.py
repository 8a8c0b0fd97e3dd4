"""Flagged rows folded into a ranked list of incidents. docs/incidents.md has the rules."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import incidents as kernel
from agsketch.incidents.describing import Describer
from agsketch.incidents.incident import SEVERITIES, Incident
from agsketch.incidents.networks import HomeNet
from agsketch.incidents.record import INCIDENT, Records, behaviour_of
from agsketch.incidents.severity import Verdicts, judge
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64, U8
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import MINUTE, TimeBase

__all__ = ["KEPT", "FindRows", "Incident", "Incidents"]

KEPT = 1000
QUIET_BINS = 60
LEAST_QUIET = 10 * MINUTE
DAY = 24 * 60 * MINUTE
LATELY, LATELY_BINS = 3 * DAY // 2, 2160  # On a clock, and on ticks.
LONGEST = 2**58  # Bounds a span of time, so that the kernel's multiples of it fit.
COPIES = 256

# Gives the chunks that hold some rows, to whoever needs their text before those are written.
FindRows: TypeAlias = Callable[[I64], Iterable[Rows]]


def _copy_names(slots: U8, unnamed: U8, rows: Rows) -> None:
    if len(rows) and unnamed.any():
        kernel.copy_names(slots, unnamed, rows.first_row, rows.text("src"), rows.text("dst"))


def _holding_names(records: Records, find: FindRows) -> Iterable[Rows]:
    wanted = records["name_rows"]
    return find(wanted[wanted > 0]) if wanted.any() else ()


class Incidents:
    """Takes edges in the order of scoring, and then or later the batches that name their nodes.

    `groups` is the list of the names of --by, which may grow meanwhile. Unless `detailed`, rows
    get no `incident` column, and incidents no timeline or samples.
    """

    def __init__(
        self,
        reasons: Sequence[Reason],
        groups: Sequence[str] = (),
        home: HomeNet | None = None,
        detailed: bool = True,
    ) -> None:
        self._reasons, self._groups, self._detailed = reasons, groups, detailed
        self._home = home or HomeNet()
        self._behaviours = np.array([behaviour_of(reason) for reason in reasons], np.uint8)
        self._group_keys = np.zeros(0, np.uint64)
        self._index = np.zeros(kernel.INDEX_BYTES, np.uint8)
        self._slots = np.zeros(kernel.SLOT_COUNT * kernel.INCIDENT_BYTES, np.uint8)
        self._counts = self._index[:16].view(np.int64)  # Index.listed and Index.made.
        self._unnamed = self._index[-kernel.SLOT_COUNT :]
        # All that must outlive a run. Their shapes are fixed.
        self.arrays: dict[str, NDArray[Any]] = {"index": self._index, "slots": self._slots}

    @property
    def records(self) -> Records:
        """A view of all that are in memory."""
        return self._slots.view(INCIDENT)[: self._counts[1]]

    @property
    def total(self) -> int:
        """All that have a row in this run, of which KEPT are ranked."""
        return int(self._counts[0])

    def resume(self, continuing: bool) -> None:
        """Go on from saved `arrays`. A run that is `continuing` the last one's outputs also
        lists that one's incidents, and counts their rows on."""
        if not continuing:
            kernel.begin_list(self._index, self._slots)

    def add(
        self,
        edges: Edges,
        scores: Scores,
        base: TimeBase,
        find: FindRows = lambda _: (),
        changed: Callable[[Records], None] | None = None,
    ) -> None:
        """Fold the flagged edges. `changed` gets copies of incidents as they open, grow and
        close, with the names that `find` leads to."""
        ids = None
        if self._detailed:
            ids = scores["incident"] = np.zeros(edges.size, np.uint64)
        self._key_groups(edges)
        step = min(base.width, LONGEST // QUIET_BINS)
        quiet = max(QUIET_BINS * step, 0 if base.ticks else LEAST_QUIET)
        lately = min(LATELY_BINS * step, LONGEST) if base.ticks else LATELY
        spans = step, quiet, lately, 2**62 if base.ticks else DAY
        copies = np.empty(COPIES * kernel.INCIDENT_BYTES, np.uint8) if changed else None
        tables, keys, done = (self._index, self._slots), (self._behaviours, self._group_keys), 0
        while done < edges.size:
            done, count = kernel.fold(*tables, edges, scores, done, *keys, *spans, ids, copies)
            if changed and copies is not None and count:
                changed(self._named(copies, count, find))

    def _key_groups(self, edges: Edges) -> None:
        """Ids rest on a group's name, since its number depends on the order of the rows."""
        count = int(edges.group.max(initial=0)) + 1 if "group" in edges else 0
        if count > len(self._group_keys):
            names = [*self._groups, *map(str, range(len(self._groups), count))]
            marked = Text.of(f"[{name}]" for name in names)
            self._group_keys = marked.node_keys(np.zeros(len(names), np.uint8), Cause.OK)

    def _named(self, copies: U8, count: int, find: FindRows) -> Records:
        records, unnamed = copies.view(INCIDENT)[:count], np.ones(count, np.uint8)
        for rows in _holding_names(records, find):
            _copy_names(copies, unnamed, rows)
            self.name(rows)
        return records

    def name(self, rows: Rows) -> None:
        _copy_names(self._slots, self._unnamed, rows)

    def find_names(self, find: FindRows) -> None:
        """Name all incidents from the chunks that hold their nodes."""
        for rows in _holding_names(self.records, find):
            self.name(rows)

    def judge(self, records: Records, base: TimeBase) -> Verdicts:
        return judge(records, self._home, base)

    def describe(self, records: Records, verdicts: Verdicts, base: TimeBase) -> list[Incident]:
        return list(Describer(self._reasons, base, self._groups).describe(records, verdicts))

    def _listed(self, base: TimeBase) -> tuple[Records, Verdicts]:
        records = self.records[self.records["rows"] > 0]
        return records, self.judge(records, base)

    def severities(self, base: TimeBase) -> dict[str, int]:
        """How many of each severity this run has, the gravest first."""
        counts = np.bincount(self._listed(base)[1].severity, minlength=len(SEVERITIES))
        return dict(zip(SEVERITIES[::-1], counts[::-1].tolist(), strict=True))

    def ranked(
        self, base: TimeBase, groups: Sequence[str] = (), most: int = KEPT
    ) -> list[Incident]:
        """By severity; the new before the known; scans from outside last; and then by size."""
        self._groups = groups or self._groups
        records, verdicts = self._listed(base)
        keys = records["first_row"], -records["figures"]["weight"], -verdicts.size
        rising = verdicts.inbound_scans, records["returned"], -verdicts.severity
        order = np.lexsort((*keys, *rising))[: min(most, KEPT)]
        return self.describe(records[order], verdicts.take(order), base)
