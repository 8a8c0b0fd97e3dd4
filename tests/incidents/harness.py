"""Flagged rows made by hand, and the incidents that they fold into."""

from types import SimpleNamespace

import numpy as np

from agsketch.incidents.record import FLOW_KINDS
from agsketch.incidents.triage import Triage
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.flows import Outcome, Scope, flow_columns
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.write.digest import Digest

PHRASE = "{} seen, expected {}"
BARE = [Reason("fan-out", "src", PHRASE), Reason("fan-in", "dst", PHRASE)]
FLOWS = [Reason(kind, "pair", PHRASE) for kind in FLOW_KINDS]
TICKS, CLOCK = TimeBase(True, 1), TimeBase(False, SECOND)
MONDAY = 1709510400  # 2024-03-04 00:00:00
HOUR, DAY = 3600, 86400


def row(src, dst, time, kind, score=20, port=443, sent=100, outcome=Outcome.ANSWERED):
    """A score of 0 is not flagged. A flow's time is in seconds from MONDAY."""
    return SimpleNamespace(**locals())


class Chunk(SimpleNamespace):
    def __len__(self):
        return len(self.text("src").spans)


class Folder:
    """A digest that is fed such rows."""

    def __init__(self, reasons=FLOWS, triage=None, **details):
        self.reasons, self.base = reasons, TICKS if reasons is BARE else CLOCK
        self.digest = Digest(reasons, triage=triage or Triage(), **details)
        self.incidents, self.ids, self.done = self.digest.incidents, [], 0

    def add(self, rows, chunk=None):
        rows = list(rows)
        for start in range(0, len(rows), chunk or len(rows)):
            self._add(rows[start : start + (chunk or len(rows))])
        return self

    def _add(self, rows):
        def column(name, kind=None):
            return np.array([getattr(each, name) for each in rows], kind)

        text = {end: Text.of(column(end).tolist()) for end in ("src", "dst")}
        edges = Edges(
            {k: v.node_keys(np.zeros(len(rows), "u1"), Cause.OK) for k, v in text.items()}
        )
        edges.update(time=column("time", "i8"), row=self.done + 1 + np.arange(len(rows)))
        if self.reasons is FLOWS:
            private = np.char.startswith(column("src"), "10.")
            edges.update(
                flow_columns(edges),
                time=(edges.time + MONDAY) * SECOND,
                src_port=(edges.row % 60000).astype("i4"),
                dst_port=column("port", "i4"),
                protocol=np.full(len(rows), 6, "i2"),
                bytes=column("sent", "f4"),
                sent_bytes=column("sent", "f4"),
                outcome=column("outcome", "u1"),
                src_scope=np.where(private, Scope.PRIVATE, Scope.PUBLIC).astype("u1"),
            )
        kinds, scores = [reason.kind for reason in self.reasons], Scores.empty(len(rows))
        scores.score[:] = scores.observed[:] = column("score")
        scores.reason[:] = [kinds.index(each.kind) for each in rows]
        scores.flag[:], scores.expected[:], scores.threshold[:] = scores.score > 0, 1, 10
        chunk = Chunk(text=text.get, cells=text, values=edges, first_row=self.done + 1)
        self.digest.triage.annotate(chunk)
        self.digest.add(edges, scores, self.base, lambda _: [chunk])
        self.incidents.name(chunk)
        self.ids += scores.incident[scores.flag > 0].tolist()
        self.done += len(rows)

    def next_run(self, continuing=False, **details):
        """One that starts from this one's saved arrays."""
        later = Folder(self.reasons, **details)
        for name, values in self.incidents.arrays.items():
            later.incidents.arrays[name][...] = values
        later.incidents.resume(continuing)
        return later

    @property
    def ranked(self):
        return self.incidents.ranked(self.base)


def fold(rows, reasons=FLOWS, **details):
    return Folder(reasons, **details).add(rows).ranked
