"""Times that come as Python values, read as their text in a file would be."""

from typing import Any

import numpy as np
import pandas as pd

from agsketch.arrays import I64, U8
from agsketch.errors import Error
from agsketch.read import frames, limits
from agsketch.read.batch import Cause, Text
from agsketch.read.clock import SHIFTS, AmbiguousDate, Clock, find_clock
from agsketch.read.reread import EARLIEST, LATEST, Timed, reread


def _cells(values: "pd.Series[Any]") -> list[str]:
    text = frames.text_of(values)
    return [text.cell(i) for i in range(len(values))]


class Times:
    """The first values of each kind settle how all are read, so batches may be of any size."""

    def __init__(self) -> None:
        self._clocks: dict[tuple[bool, str | None], Clock] = {}
        self._dials: dict[Clock, I64] = {}
        self._doubts: dict[str, str] = {}  # One warning of each kind, until they are taken.

    def note(self, warning: str) -> None:
        self._doubts[warning] = warning

    def take_warnings(self) -> list[str]:
        found, self._doubts = list(self._doubts.values()), {}
        return found

    def of_series(
        self, columns: frames.Columns, given: str | None, ticks: bool | None, status: U8
    ) -> tuple[I64, Clock | None]:
        """The times and their clock, which is None for datetimes."""
        values = columns.time
        assert values is not None
        if values.dtype == object and pd.api.types.infer_dtype(values) in ("datetime", "date"):
            values = pd.to_datetime(values, utc=True)
        if values.dtype.kind in "mM":
            return self._of_datetimes(values, status), None
        clock = self._clock(values, columns, given, ticks)
        numbers = frames.integers(values)
        if numbers is not None and clock.style == "ticks":
            return numbers, clock
        if numbers is not None and clock.style in SHIFTS:
            factor = 10 ** SHIFTS[clock.style]
            if EARLIEST <= factor * int(numbers.min()) <= factor * int(numbers.max()) < LATEST:
                return factor * numbers, clock
        times = np.empty(len(values), np.int64)
        for block, text in frames.blocks(values):
            times[block] = self._read(clock, text, status[block])
        return times, clock

    def _of_datetimes(self, values: "pd.Series[Any]", status: U8) -> I64:
        if (
            isinstance(values.dtype, pd.DatetimeTZDtype | pd.ArrowDtype)
            and values.dtype.kind == "M"
        ):
            values = pd.to_datetime(values, utc=True).dt.tz_localize(None)
        moments = values.to_numpy()
        numbers, factor = moments.view(np.int64), 10 ** SHIFTS[np.datetime_data(moments.dtype)[0]]
        most = np.iinfo(np.int64).max // factor
        bad = np.flatnonzero((numbers > most) | (numbers < -most))  # NaT is the lowest number.
        bad = bad[status[bad] == Cause.OK]
        status[bad] = np.where(np.isnat(moments[bad]), Cause.NO_TIME, Cause.BAD_TIME)
        times: I64 = factor * numbers
        return times

    def _clock(
        self,
        values: "pd.Series[Any]",
        columns: frames.Columns,
        given: str | None,
        ticks: bool | None,
    ) -> Clock:
        key = (values.dtype.kind in "iuf", given)
        if key not in self._clocks:
            known = values.dropna() if values.head(limits.SAMPLE_ROWS).hasnans else values
            hints: dict[str, Any] = {"usual": columns.usual_time_format, "ticks": ticks}
            hints["dial"] = bool(columns.format and columns.format.dial)
            try:
                clock = find_clock(_cells(known.head(limits.SAMPLE_ROWS)), given, **hints)
            except AmbiguousDate:  # A later date may read only one way.
                spread = known.iloc[:: 1 + len(known) // (10 * limits.SAMPLE_ROWS)]
                clock = find_clock(_cells(spread), given, whole=True, **hints)
            floats = values.dtype.kind == "f" and not values.hasnans  # Not integers with gaps.
            if floats and clock.style == "ticks" and not given and not ticks:
                clock = Clock("s")
            self._clocks[key] = clock
        return self._clocks[key]

    def _read(self, clock: Clock, text: Text, status: U8) -> I64:
        times = clock.read(text, status)
        dial = self._dials.setdefault(clock, clock.dial_state())
        for doubt in sorted(reread(Timed(clock, text, times, status), dial)):
            if doubt.fatal:
                raise Error(doubt.about(text))
            self._doubts.setdefault(doubt.words, doubt.about(text))
        return times

    def of_value(
        self, value: Any, given: str | None, ticks: bool | None
    ) -> tuple[int, Clock | None]:
        """As `of_series`, for one value and without its overhead."""
        if hasattr(value, "timetuple") or isinstance(value, np.datetime64):
            moment = pd.Timestamp(value)
            if moment is not pd.NaT and pd.Timestamp.min.year < moment.year < pd.Timestamp.max.year:
                return moment.value, None
            raise Error(f"cannot read the time {value!r}.")
        key, cell = (not isinstance(value, str), given), str(value).strip()
        if key not in self._clocks:
            self._clocks[key] = find_clock([cell], given, ticks=ticks)
        clock, status = self._clocks[key], np.zeros(1, np.uint8)
        time = self._read(clock, Text.of([cell]), status)
        if status[0]:
            raise Error(f"cannot read the time {value!r} as {clock.describe()}.")
        return int(time[0]), clock
