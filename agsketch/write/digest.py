"""What is kept of a scored stream for people to read."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from agsketch.incidents.folding import Incidents
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import TimeBase
from agsketch.write.page.overview import Overview

# Gives the chunks that hold some rows, to whoever needs their text before those are written.
FindRows: TypeAlias = Callable[[I64], Iterable[Rows]]


class Digest:
    def __init__(self, reasons: Sequence[Reason], for_page: bool) -> None:
        self.incidents = Incidents(reasons)
        self.overview = Overview() if for_page else None

    def add(self, edges: Edges, scores: Scores, base: TimeBase, find: FindRows) -> None:
        """Take the next edges, in the order of scoring."""
        self.incidents.add(edges, scores, base)
        if self.overview:
            self.overview.add(edges.time, scores, base)
