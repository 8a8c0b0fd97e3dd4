"""A clock, which turns a column's cells into times."""

import re
from dataclasses import dataclass

import numpy as np

from agsketch._kernels import clock as kernel
from agsketch.records.arrays import I64, U8
from agsketch.records.causes import Cause
from agsketch.records.cells import NO_INSTANT, Cells, Numbers, Text
from agsketch.records.timebase import MINUTE, SECOND, TimeBase
from agsketch.system.errors import UsageError
from agsketch.system.wording import quoted

# For numbers: the power of ten from the unit to ticks or nanoseconds.
SHIFTS = {"ticks": 0, "s": 9, "ms": 6, "us": 3, "ns": 0}
UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
DATE_ORDERS = {"day-first": 1, "month-first": 2}
DATES = "dates"  # Those that need no order, such as 2018-03-09 and 9 Mar 2018.
TIMES_OF_DAY = "times of day"
NO_YEAR = "dates without a year"
DIRECTIVES = "YymbBdejHIMSfpzZaA%"

# From 2001 to 2100. A number that lands here under another unit is taken to have that unit.
EARLIEST, LATEST = 10**9 * SECOND, 41 * 10**8 * SECOND

# The kernel's numbers for its `order`, and for the kinds of dial.
_MODES = {**DATE_ORDERS, TIMES_OF_DAY: 3, "ticks": 1}
_UNROUNDED, _NO_YEAR = 2, 4
_HALF_DAY, _WHOLE_DAY = 1, 2


@dataclass(frozen=True)
class Clock:
    style: str  # A key of SHIFTS or DATE_ORDERS, DATES, TIMES_OF_DAY or a strptime pattern.
    minutes: bool = False  # Written to the minute.
    round_so_far: bool = False  # Dates that could be finer, but start with whole minutes.
    dial: bool = False  # It goes round: twelve hours without AM or PM, or 24 without a date.
    # For a dial: the first time, if it is not in the working day. Without a year: when one began.
    start: int | None = None
    since_1970: bool = False  # Numbers, of which the first ones are all later than 1995.
    guessed: bool = False  # Later rows may contradict the unit or the order.
    unrounded: bool = False  # Numbers that a spreadsheet has rounded are unreadable.

    @property
    def lacks_year(self) -> bool:
        has = set(re.findall("%(.)", self.style))
        return self.style == NO_YEAR or bool(has & set("mbB") and not has & set("Yy"))

    @property
    def runs_on(self) -> bool:
        """Whether the day or the year of its times follows from the file before."""
        return self.style == TIMES_OF_DAY or self.lacks_year

    @property
    def base(self) -> TimeBase:
        ticks = self.style == "ticks"
        return TimeBase(
            ticks, 1 if ticks else MINUTE if self.minutes or self.round_so_far else SECOND
        )

    def read(self, cells: Cells, status: U8) -> I64:
        """The cells' times. Rows with none, or an unreadable one, are marked in `status`."""
        if isinstance(cells, Numbers) and (times := self._unparsed(cells)) is not None:
            status[(times == NO_INSTANT) & (status == Cause.OK)] = Cause.NO_TIME
            return times
        text, times = cells.as_text(), np.empty(len(status), np.int64)
        pattern = self.style.encode() if "%" in self.style else b""
        shift, order = SHIFTS.get(self.style, -1), _MODES.get(self.style, 0)
        order = _UNROUNDED if self.unrounded else _NO_YEAR if self.lacks_year else order
        kernel.read_times(text.data, text.spans, shift, order, pattern, times, status)
        return times

    def _unparsed(self, cells: Numbers) -> I64 | None:
        """The times, if the numbers give them without a look at their text."""
        factor = 10 ** SHIFTS.get(self.style, 0)
        if cells.instants or self.style == "ticks":
            return cells.values.copy()
        ends = (factor * int(cells.values.min()), factor * int(cells.values.max()))
        fits = self.style in SHIFTS and ends[0] >= EARLIEST and ends[1] < LATEST
        return factor * cells.values if fits else None

    def dial_state(self) -> I64:
        """What `resolve_dial` or `resolve_years` carries from row to row."""
        if self.lacks_year:
            return np.array([0, 0, self.start or 0, self.start is not None], np.int64)
        kind = _WHOLE_DAY if self.style == TIMES_OF_DAY else _HALF_DAY * self.dial
        return np.array([kind, self.start is not None, self.start or 0, 0], np.int64)

    def describe(self) -> str:
        if self.style in SHIFTS:
            return UNITS.get(self.style, "integer ticks")
        if self.style == TIMES_OF_DAY:
            return f"{TIMES_OF_DAY}, with a new day at each midnight"
        if self.style == NO_YEAR:
            return f"{NO_YEAR}, as if from {1972 if self.start else 1970}"
        words = (
            DATES if self.style == DATES else f"{DATES}, {self.style}".replace("-first", " first")
        )
        if self.dial:
            words += ", on a 12-hour clock without AM/PM (1:00 to 7:59 taken as afternoon)"
        return words


def check_time_format(text: str) -> str:
    """--time-format, with its shorthands written out."""
    if text in SHIFTS or text in DATE_ORDERS:
        return text
    if text == "%s":
        return "s"
    text = text.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    letters = re.findall("%(.?)", text)
    if not letters or not all(letter and letter in DIRECTIVES for letter in letters):
        raise UsageError(
            f"--time-format must be one of {', '.join([*SHIFTS, *DATE_ORDERS])}, or a pattern of "
            f"{' '.join('%' + letter for letter in DIRECTIVES[:-1])}, not {quoted(text)}."
        )
    return text


def attempt(clock: Clock, text: Text) -> tuple[I64, U8]:
    status = np.zeros(len(text.spans), np.uint8)
    return clock.read(text, status), status
