"""A stream's detectors: one for each group, each with its own timeline."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import formatter, timeline
from agsketch.arrays import I64
from agsketch.detect.build import build_core
from agsketch.detect.protocol import Reason, Scores
from agsketch.detect.settings import Settings, with_bin
from agsketch.read.batch import Edges
from agsketch.read.request import Earlier
from agsketch.text import quoted
from agsketch.timebase import TimeBase

UNGROUPED = ""

# The places in a timeline's state; see cython_ext/timeline.pyx.
STARTED, LATEST, NOW, DOUBT, LATE, WILD = range(6)


class Lane:
    """One detector, and the timeline that turns its times into bins."""

    def __init__(self, settings: Settings, saved: dict[str, NDArray[Any]] | None = None) -> None:
        self.settings = settings
        self.core = build_core(settings)
        self.timeline = np.zeros(6, np.int64)
        self.arrays = {**self.core.arrays, "timeline": self.timeline}
        for name, values in (saved or {}).items():
            self.arrays[name][...] = values

    def __reduce__(self) -> tuple[Any, ...]:
        return Lane, (self.settings, self.arrays)

    def score(self, edges: Edges, width: int) -> Scores:
        bins = np.empty(len(edges.times), np.int64)
        timeline.to_bins(edges.times, width, self.timeline, bins)
        scores = Scores.empty(len(bins))
        self.core.score(edges.src, edges.dst, bins, scores)
        return scores


class Scorer:
    """All that a stream remembers, which is what a state file holds."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.lanes: dict[str, Lane] = {}
        self.base: TimeBase | None = None  # The first edges settle this and the next.
        self.grouped = False
        self.earlier = Earlier()
        self._unchecked = True
        # Built at once, so that a sketch too large is refused before any input is read.
        self._spare: Lane | None = Lane(settings)
        self.reasons: tuple[Reason, ...] = self._spare.core.reasons

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_spare": None}

    def lane(self, group: str) -> Lane:
        if group not in self.lanes:
            self.lanes[group], self._spare = self._spare or Lane(self.settings), None
        return self.lanes[group]

    @property
    def groups(self) -> list[str]:
        return list(self.lanes) if self.grouped else []

    def settle(self, base: TimeBase) -> None:
        """Take the bin from the first input's clock. Later inputs continue in the same bins."""
        if self.base is None:
            self.base = with_bin(base, self.settings["bin"])

    @property
    def ticks(self) -> bool | None:
        """Whether the stream's times are ticks, once it has begun."""
        return self.base.ticks if self.base else None

    @property
    def time_base(self) -> TimeBase:
        assert self.base, "settle() comes before the first edge"
        return self.base

    def score(self, edges: Edges) -> Scores:
        width = self.time_base.width
        self.grouped = edges.groups is not None
        if edges.groups is None:
            scores = self.lane(UNGROUPED).score(edges, width)
        else:
            scores = Scores.empty(len(edges.times))
            codes, names = edges.groups
            order: I64 = np.argsort(codes, kind="stable")
            ends = np.cumsum(np.bincount(codes, minlength=len(names)))
            for name, picks in zip(names, np.split(order, ends), strict=False):
                if len(picks):
                    scores.put(picks, self.lane(name).score(edges.take(picks), width))
        return scores

    def round(self, scores: Scores) -> Scores:
        """Make the scores the numbers that the command line's text reads back as."""
        if self.settings.digits == 9:
            formatter.round_to_nine(scores.score)
        return scores

    def count(self, place: int) -> int:
        """LATE rows or WILD times, since the stream's start."""
        return sum(int(lane.timeline[place]) for lane in self.lanes.values())

    def _latest_bins(self) -> set[int]:
        timelines = [lane.timeline for lane in self.lanes.values()]
        return {int(each[LATEST]) for each in timelines if each[STARTED]}

    @property
    def reached(self) -> int | None:
        """The time at which the stream's latest bin starts."""
        latest = self._latest_bins()
        return max(latest) * self.base.width if self.base and latest else None

    def narrow(self, width: int) -> None:
        """Change to narrower bins. It is exact while every edge lies at the start of one bin."""
        for lane in self.lanes.values():
            lane.timeline[LATEST] *= self.time_base.width // width
        self.base = self.time_base._replace(width=width)

    @property
    def in_first_bin(self) -> bool:
        moved = any(lane.timeline[NOW] or lane.timeline[LATE] for lane in self.lanes.values())
        return not moved and len(self._latest_bins()) <= 1

    def check_replay(self, edges: Edges) -> list[str]:
        """Warn if the first edge after loading a state is older than it."""
        if not (self._unchecked and len(edges.times)):
            return []
        self._unchecked, reached = False, self.reached
        if self.base is None or reached is None or edges.times[0] >= reached:
            return []
        return [
            f"the input starts at {self.base.show(edges.times[0])}, but the state has reached "
            f"{self.base.show(reached)}, so this is probably a replay. Older rows count in the "
            "state's latest bin. To score them afresh, leave out --state."
        ]

    def warnings(self) -> list[str]:
        """The detectors' warnings; of many groups, only the first that has any."""
        for group, lane in self.lanes.items():
            if found := lane.core.warnings():
                return [f"in the group {quoted(group)}, " * self.grouped + text for text in found]
        return []
