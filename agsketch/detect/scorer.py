"""A stream's detectors: one for each group, each with its own timeline."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import formatter, timeline
from agsketch.detect.build import build_core
from agsketch.detect.protocol import KeepsTime
from agsketch.detect.settings import Settings, with_bin
from agsketch.read.request import ReadSoFar, Request
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import MINUTE, SECOND, TimeBase
from agsketch.system.errors import Error, UsageError
from agsketch.system.wording import quoted

UNGROUPED = ""

# The places in a timeline's state; see cython_ext/detect/timeline.pyx.
STARTED, LATEST, NOW, DOUBT, LATE, WILD = range(6)


# More groups than --by allows by default may take this much memory in all.
GROUPS_MEMORY = 4 << 30

Arrays: TypeAlias = dict[str, NDArray[Any]]


class Lane:
    """One detector, and the timeline that turns its times into bins."""

    def __init__(self, settings: Settings, paced: bool, saved: Arrays | None = None) -> None:
        self.settings = settings
        self.core = build_core(settings)
        self.timed = self.core if isinstance(self.core, KeepsTime) else None
        self.timeline = np.zeros(6, np.int64)
        self.arrays = {**self.core.arrays, "timeline": self.timeline}
        if paced:
            self.arrays["pace"] = np.zeros(timeline.PACE_SIZE, np.int64)
        for name, values in (saved or {}).items():
            self.arrays[name][...] = values

    def __reduce__(self) -> tuple[Any, ...]:
        return Lane, (self.settings, "pace" in self.arrays, self.arrays)

    def score(self, edges: Edges, base: TimeBase) -> Scores:
        bins = np.empty(edges.size, np.int64)
        timeline.to_bins(edges.time, base.width, self.timeline, bins, self.arrays.get("pace"))
        scores = Scores.empty(len(bins))
        if self.timed:
            self.timed.base = base
        self.core.score(edges, bins, scores)
        return scores


class Scorer:
    """All that a stream remembers, which is what a state file holds."""

    def __init__(self, settings: Settings, paced: bool = True) -> None:
        """Streams that began in a state of version 1 are not `paced`: there, all late rows count
        in the current bin."""
        self.settings, self.paced = settings, paced
        self.lanes: dict[str, Lane] = {}
        self.base: TimeBase | None = None  # The first edges settle this and the next.
        self.grouped = False
        self.earlier = ReadSoFar()
        # What `agsketch score` keeps beside the detectors. A scorer only carries it.
        self.kept: dict[str, Arrays] = {}
        self.last_run: dict[str, Any] = {}
        self._unchecked = True
        self._suspect: tuple[int, int] | None = None  # A replay's first time, and the state's.
        # Built at once, so that a sketch too large is refused before any input is read.
        self._spare: Lane | None = Lane(settings, paced)
        self.reasons: tuple[Reason, ...] = self._spare.core.reasons
        self.keeps_time = self._spare.timed is not None  # Then it ignores the bins.
        self._lane_bytes = sum(array.nbytes for array in self._spare.arrays.values())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_spare": None}

    def lane(self, group: str) -> Lane:
        if group not in self.lanes:
            self.lanes[group], self._spare = self._spare or Lane(self.settings, self.paced), None
        return self.lanes[group]

    def add_groups(self, groups: Sequence[str]) -> None:
        """Give each group its lane, or refuse them all before any takes up memory."""
        new = [group for group in groups if group not in self.lanes]
        count = len(self.lanes) + len(new)
        option = "--memory" if "memory" in self.settings.as_dict() else "--cols"

        def refusal(limit: str) -> Error:
            return Error(
                f"--by has at least {count:,} groups, whose sketches of "
                f"{self._lane_bytes / 2**20:,.1f} MiB each would need "
                f"{count * self._lane_bytes / 2**30:,.2f} GiB, more than {limit}. Choose a "
                f"coarser column, or lower {option}."
            )

        if new and count > Request.max_groups and count * self._lane_bytes > GROUPS_MEMORY:
            raise refusal(f"the {GROUPS_MEMORY >> 30} GiB that --max-groups can allow")
        try:
            for group in new:
                self.lane(group)
        except (UsageError, MemoryError):
            for group in new:
                self.lanes.pop(group, None)
            raise refusal("the memory that is available") from None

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

    def score(self, edges: Edges, groups: Sequence[str] = ()) -> Scores:
        """Score the next edges. `groups` names the numbers in their `group` column."""
        base, self.grouped = self.time_base, "group" in edges
        if not self.grouped:
            scores = self.lane(UNGROUPED).score(edges, base)
        else:
            self.add_groups(groups)
            scores = Scores.empty(edges.size)
            order: I64 = np.argsort(edges.group, kind="stable")
            ends = np.cumsum(np.bincount(edges.group))
            for name, picks in zip(groups, np.split(order, ends), strict=False):
                if len(picks):
                    scores.put(picks, self.lane(name).score(edges.take(picks), base))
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

    def check_minutes(self, times: I64) -> list[str]:
        """For bins of a minute that rest on a guess: narrow them to seconds, if these times are
        finer and every edge so far lies at one instant, so that no score changes. Else warn."""
        if self.time_base != (False, MINUTE) or self.settings["bin"] or not (times % MINUTE).any():
            return []
        start = times[0] if self.reached is None else self.reached
        moved = any(lane.timeline[NOW] or lane.timeline[LATE] for lane in self.lanes.values())
        before = times[: (times % MINUTE != 0).argmax()]
        if moved or len(self._latest_bins()) > 1 or (before != start).any():
            return ["the first times were whole minutes, and so are the bins. --bin sets them."]
        for lane in self.lanes.values():
            lane.timeline[LATEST] *= MINUTE // SECOND
        self.base = self.time_base._replace(width=SECOND)
        return []

    def check_replay(self, edges: Edges) -> list[str]:
        """Note if the first edge after loading a state is older than it, and perhaps warn now."""
        if not (self._unchecked and edges.size):
            return []
        self._unchecked, reached = False, self.reached
        if reached is not None and edges.time[0] < reached:
            self._suspect = int(edges.time[0]), reached
        return [] if self.paced else self._replay_warning()

    def _replay_warning(self) -> list[str]:
        """Logs that overlap go on to later times, so only input that does not is suspect."""
        suspect, self._suspect = self._suspect, None
        if suspect is None or suspect[1] != self.reached:
            return []
        start, reached = map(self.time_base.show, suspect)
        return [
            f"the input starts at {start}, but the state has reached {reached}, so this is "
            "probably a replay. Its older rows count as late. To score them afresh, leave out "
            "--state."
        ]

    def warnings(self) -> list[str]:
        """The stream's warnings; of many groups, only the first that has any."""
        replay = self._replay_warning()
        for group, lane in self.lanes.items():
            if found := lane.core.warnings():
                where = f"in the group {quoted(group)}, " if self.grouped else ""
                return replay + [where + text for text in found]
        return replay
