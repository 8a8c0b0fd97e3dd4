"""How a column's text tells the time."""

import re
from dataclasses import dataclass, replace

import numpy as np

from agsketch._kernels import clock as kernel
from agsketch.arrays import I64, U8
from agsketch.errors import Error, UsageError
from agsketch.read.batch import Cause, Text
from agsketch.text import quoted
from agsketch.timebase import MINUTE, SECOND, TimeBase

# For numbers: the power of ten from the unit to ticks or nanoseconds.
SHIFTS = {"ticks": 0, "s": 9, "ms": 6, "us": 3, "ns": 0}
UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
ORDERS = {"day-first": 1, "month-first": 2}
DATES = "dates"  # Those that need no order, such as 2018-03-09 and 9 Mar 2018.
TIMES_OF_DAY = "times of day"
DIRECTIVES = "YymbBdejHIMSfpzZaA%"
HOUR = 60 * MINUTE
YEAR = 365 * 24 * HOUR

# The kernel's numbers for its `order`, and for the kinds of dial.
_MODES = {**ORDERS, TIMES_OF_DAY: 3, "ticks": 1}
_HALF_DAY, _WHOLE_DAY = 1, 2

is_number = re.compile(r"-?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?", re.I | re.ASCII).fullmatch
is_grouped = re.compile(r"\d{1,3}([,.'\s])\d{3}(\1\d{3})+([.,]\d+)?").fullmatch  # 1,520,628,556
_to_the_minute = re.compile(r"[^:]*(?<!\d)\d\d?:\d\d(?![:\d]).*|\d{8}T\d{4}(?!\d).*").fullmatch


class UnreadableTime(Error):
    """The message lacks the file and the line, which the caller adds."""


class AmbiguousDate(UnreadableTime):
    """The sample reads as well day first as month first."""


@dataclass(frozen=True)
class Clock:
    style: str  # A key of SHIFTS or ORDERS, DATES, TIMES_OF_DAY or a strptime pattern.
    minutes: bool = False  # Written to the minute.
    dial: bool = False  # It goes round: twelve hours without AM or PM, or 24 without a date.
    start: int | None = None  # For a dial: the first time, if it is not in the working day.
    since_1970: bool = False  # Numbers, of which the first ones are all later than 1995.
    guessed: bool = False  # Later rows may contradict the unit or the order.

    @property
    def base(self) -> TimeBase:
        ticks = self.style == "ticks"
        return TimeBase(ticks, 1 if ticks else MINUTE if self.minutes else SECOND)

    def read(self, text: Text, status: U8) -> I64:
        """The cells' times. Rows with none, or an unreadable one, are marked in `status`."""
        times = np.empty(len(status), np.int64)
        pattern = self.style.encode() if "%" in self.style else b""
        shift, order = SHIFTS.get(self.style, -1), _MODES.get(self.style, 0)
        kernel.read_times(text.data, text.spans, shift, order, pattern, times, status)
        return times

    def dial_state(self) -> I64:
        """What `resolve_dial` carries from row to row."""
        kind = _WHOLE_DAY if self.style == TIMES_OF_DAY else _HALF_DAY * self.dial
        return np.array([kind, self.start is not None, self.start or 0, 0], np.int64)

    def describe(self) -> str:
        if self.style in SHIFTS:
            return UNITS.get(self.style, "integer ticks")
        if self.style == TIMES_OF_DAY:
            return f"{TIMES_OF_DAY}, with a new day at each midnight"
        words = (
            DATES if self.style == DATES else f"{DATES}, {self.style}".replace("-first", " first")
        )
        if self.dial:
            words += ", on a 12-hour clock without AM/PM (1:00 to 7:59 taken as afternoon)"
        return words


def check_time_format(text: str) -> str:
    """--time-format, with its shorthands written out."""
    if text in SHIFTS or text in ORDERS:
        return text
    if text == "%s":
        return "s"
    text = text.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    letters = re.findall("%(.?)", text)
    if not letters or not all(letter and letter in DIRECTIVES for letter in letters):
        raise UsageError(
            f"--time-format must be one of {', '.join([*SHIFTS, *ORDERS])}, or a pattern of "
            f"{' '.join('%' + letter for letter in DIRECTIVES[:-1])}, not {quoted(text)}."
        )
    return text


def attempt(clock: Clock, text: Text) -> tuple[I64, U8]:
    status = np.zeros(len(text.spans), np.uint8)
    return clock.read(text, status), status


def is_date(cell: str) -> bool:
    if is_number(cell) or not cell[-1:]:
        return False
    return any(attempt(Clock(order), Text.of([cell]))[1][0] == Cause.OK for order in ORDERS)


def unit_of(values: I64 | list[float], fractions: bool, ticks: bool | None) -> str:
    """The unit of a column of numbers, by their size: 1973 to 2261 are 1e8 to 9.2e9 seconds.

    The lower quartile decides, so that a few wild values cannot. `ticks` says what the stream
    was so far, if it has begun.
    """
    if ticks:
        return "ticks"
    size = np.sort(values)[len(values) // 4]
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 1e8 <= size / per_second < 9.2e9:
            return unit
    return "s" if (fractions or ticks is False) and size < 1e8 else "ticks"


def _number_style(cells: list[str], unit: str | None, ticks: bool | None) -> str:
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d", cell) for cell in cells):
        return "%Y%m%d%H%M%S"
    grouped = [bool(re.fullmatch(r"0|[1-9]\d{0,2}(,\d{3})?", cell)) for cell in cells]
    if all(grouped) and any("," in cell for cell in cells):
        raise UnreadableTime(
            f"the comma in the time {quoted(next(cell for cell in cells if ',' in cell))} may mark "
            "thousands or decimals. For decimals give --time-format s; for thousands, save the "
            "file without them."
        )
    if all(re.fullmatch(r"\d([.,]\d{1,5})?E\+(09|1\d)", cell) for cell in cells):
        raise UnreadableTime(
            f"a spreadsheet has rounded the times, as in {quoted(cells[0])}. Use the original "
            "file, or --time row for the row number."
        )
    if unit and unit != "s":
        return unit
    values = [float(cell.replace(",", ".")) for cell in cells]
    fractions = not all(value.is_integer() for value in values)
    if not unit and ticks is None and fractions and min(values) > 36526 and max(values) < 51136:
        raise UnreadableTime(
            f"{quoted(cells[0])} may be seconds, or a spreadsheet's number for a date from 2000 "
            "to 2039. For seconds give --time-format s; else save the column formatted as dates."
        )
    return unit_of(
        values, bool(unit) or not all(cell.lstrip("-").isdigit() for cell in cells), ticks
    )


def _date_clock(cells: list[str], usual: str | None, whole: bool) -> Clock:
    text = Text.of(cells)
    plain = attempt(Clock(DATES), text)[1] == Cause.OK
    (day_times, day), (month_times, month) = (attempt(Clock(order), text) for order in ORDERS)
    ordered = ((day == Cause.OK) | (month == Cause.OK)) & ~plain
    if not ordered.any():
        undated = attempt(Clock(TIMES_OF_DAY), text)[1] == Cause.OK
        return Clock(TIMES_OF_DAY, dial=True) if undated.sum() > plain.sum() else Clock(DATES)
    example = cells[int(ordered.argmax())]
    if re.match(r"\d\d-\d\d-\d\d(?!\d)", example):
        raise UnreadableTime(
            f"{quoted(example)} may have the year first or last. Say which with --time-format: "
            "day-first, month-first, or a pattern such as '%y-%m-%d %H:%M:%S'."
        )
    by_day, by_month = int((day < month).sum()), int((month < day).sum())
    if max(by_day, by_month) > 10 * min(by_day, by_month):
        return Clock("day-first" if by_day > by_month else "month-first")
    choose = "Say which with --time-format day-first or --time-format month-first."
    if by_day:
        raise UnreadableTime(f"some dates have the day first and some the month. {choose}")
    if re.match(r"\d+\.\d+\.\d{4}", example) or (whole and (day_times == month_times).all()):
        return Clock("day-first", guessed=True)
    if usual in ORDERS:
        return Clock(usual, guessed=True)
    raise AmbiguousDate(f"{quoted(example)} may have the day or the month first. {choose}")


def _with_dial(clock: Clock, cells: list[str]) -> Clock:
    """Turn the dial on if the hours allow it, and see whether the rows start out at night."""
    written, status = attempt(clock, Text.of(cells))
    tame = np.flatnonzero(np.abs(written - np.median(written)) < YEAR)
    on_dial = re.compile(r"[\d/.-]+ +(0?[1-9]|1[0-2]):[\d:.]+").fullmatch
    if not len(tame) or not all(on_dial(cells[i]) for i in tame):
        return clock
    written, status = written[tame], status[tame]

    def midnights(start: int | None) -> tuple[int, int]:
        times = written.copy()
        kernel.resolve_dial(times, status, replace(clock, dial=True, start=start).dial_state())
        steps = (np.diff(times // (24 * HOUR)) != 0) & (np.abs(np.diff(times)) <= 2 * HOUR)
        return int(steps.sum()), int(times[0])

    crossings, first = midnights(None)
    other = first + 12 * HOUR * (1 if first % (24 * HOUR) < 12 * HOUR else -1)
    return replace(clock, dial=True, start=other if midnights(other)[0] > crossings else None)


def find_clock(
    cells: list[str],
    given: str | None,
    *,
    usual: str | None = None,
    dial: bool = False,
    ticks: bool | None = None,
    whole: bool = False,
) -> Clock:
    """Work out the clock of a sample of cells.

    `given` is --time-format. `usual` is the unit or order that the format or the column's name
    suggests, of which "s" only rules out ticks. `dial` says whether it may have 12 hours, and
    `whole` whether the sample is all there is.
    """
    cells = [cell for cell in cells if cell not in ("", "-")]
    if not cells:
        raise UnreadableTime("the time column is empty. Name another with --time, or --time row.")
    numbers = list(filter(is_number, cells))
    if given:
        clock = Clock(given)
    elif 2 * len(numbers) >= len(cells):
        style = _number_style(numbers, usual if usual in SHIFTS else None, ticks)
        clock = Clock(style, guessed=style in SHIFTS and (usual == "s" or usual not in SHIFTS))
    else:
        clock = _date_clock(cells, usual, whole)
    style = clock.style
    times, status = attempt(clock, Text.of(cells))
    readable = status == Cause.OK
    if 2 * readable.sum() < len(cells):
        example = cells[int(readable.argmin())]
        if is_grouped(example):
            raise UnreadableTime(
                f"the time {quoted(example)} has marks between its thousands. Save the file "
                "without them, or name another column with --time."
            )
        how = f" as {clock.describe()}" if style in SHIFTS else ""
        hint = "s or ms" if is_number(example) else "'%d.%m.%Y %H:%M'"
        raise UnreadableTime(
            f"cannot read the time {quoted(example)}{how}, nor most others. Describe it with "
            f"--time-format, such as {hint}, or name another column with --time."
        )
    cells = [cell for cell, good in zip(cells, readable, strict=True) if good]
    if "%" in style:
        return replace(clock, minutes="%M" in style and "%S" not in style)
    if style in SHIFTS:
        firsts = times[readable][: max(1, len(cells) - 1)]  # The last row may be cut off.
        return replace(clock, since_1970=style in UNITS and bool(firsts.min() > 25 * YEAR))
    clock = replace(clock, minutes=2 * len(list(filter(_to_the_minute, cells))) > len(cells))
    return _with_dial(clock, cells) if dial and style in ORDERS else clock
