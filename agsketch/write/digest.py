"""What is kept of a scored stream for people to read."""

from collections.abc import Sequence
from typing import NamedTuple

from agsketch.arrays import F64, I64
from agsketch.detect.protocol import Reason, Scores
from agsketch.read.batch import Edges
from agsketch.timebase import TimeBase
from agsketch.write.incidents import Incidents
from agsketch.write.overview import Overview


class Digest:
    def __init__(self, reasons: Sequence[Reason], for_page: bool) -> None:
        self.incidents = Incidents(reasons)
        self.overview = Overview() if for_page else None

    def add(self, edges: Edges, scores: Scores, base: TimeBase) -> None:
        """Take the next edges, in the order of scoring."""
        self.incidents.add(edges, scores, base)
        if self.overview:
            self.overview.add(edges.times, scores, base)


class Curves(NamedTuple):
    """One detector's accuracy, for the page."""

    false_positive_rate: F64
    recall: F64
    precision: F64
    times: I64
    auc_so_far: F64
