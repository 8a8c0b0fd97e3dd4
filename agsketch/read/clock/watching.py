"""What a stream's times show only in the long run: a coarse clock, and the end of summer time."""

import numpy as np
from numpy.typing import NDArray

from agsketch.read.clock.inference import DAY, HOUR
from agsketch.records.arrays import I64
from agsketch.records.timebase import MINUTE, TimeBase

FEW_ROWS = 20  # So many may lie whole hours apart by chance.
REPEATING_ROWS = 10  # So many in a row are not just long flows that were logged at their end.
SWITCH_MONTHS = (3, 4, 10, 11)  # In which clocks go back, south and north of the equator.

SUMMER_TIME = (
    "goes back an hour, as a local clock does when summer time ends. That hour's traffic counts "
    "twice, and will look like a burst. Write the times in UTC, as TZ=UTC nfdump does."
)


class StepWatch:
    """Finds out whether all times lie whole days or hours apart."""

    def __init__(self) -> None:
        self.steps = [DAY, HOUR]  # Those that still fit.
        self._first: int | None = None
        self._rows = self._span = 0

    def add(self, times: I64) -> None:
        if not len(times):
            return
        self._first = int(times[0]) if self._first is None else self._first
        apart = times - self._first
        self.steps = [step for step in self.steps if not (apart % step).any()]
        self._rows, self._span = self._rows + len(times), max(self._span, int(np.abs(apart).max()))

    def hints(self, base: TimeBase) -> list[str]:
        """Advice, if the bins are finer than the times."""
        step = self.steps[0] if self.steps else 0
        if base.ticks or base.width >= step or self._rows < FEW_ROWS or not self._span:
            return []
        unit, width = ("day", "24h") if step == DAY else ("hour", "1h")
        return [
            f"all times are whole {unit}s apart, so in bins of {base.describe()} each {unit}'s "
            f"rows look like a burst. Give --bin {width}."
        ]


def _is_switch_day(days: I64) -> NDArray[np.bool_]:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    sundays: NDArray[np.bool_] = days % 7 == 3  # 1970 began on a Thursday.
    return np.isin(months, SWITCH_MONTHS) & sundays


class SummerTimeWatch:
    """Finds the place where a local clock goes back an hour on a Sunday night, and stays there."""

    def __init__(self) -> None:
        self._latest: int | None = None
        self._run = 0  # The last rows that were all behind.

    def find(self, times: I64) -> int | None:
        """The place, among these times, at which it becomes clear."""
        if not len(times):
            return None
        before = int(times[0]) if self._latest is None else self._latest
        self._latest = max(before, int(times.max()))
        run, self._run = self._run, 0
        if not _is_switch_day(np.arange(before // DAY, self._latest // DAY + 1)[:400]).any():
            return None
        latest = np.maximum(np.maximum.accumulate(times), before)
        lag = latest - times
        behind = np.flatnonzero((lag > HOUR // 2) & (lag <= HOUR + MINUTE))
        night = latest[behind]
        behind = behind[_is_switch_day(night // DAY) & (night % DAY <= 4 * HOUR)]
        behind = np.concatenate((np.arange(-run, 0), behind))
        in_a_row = behind[::-1] == len(times) - 1 - np.arange(len(behind))
        self._run = min(int(in_a_row.sum()), REPEATING_ROWS - 1)
        ends = behind[REPEATING_ROWS - 1 :]
        found = ends[ends - behind[: len(ends)] == REPEATING_ROWS - 1]
        return int(found[0]) if len(found) else None
