"""Working out a column's clock from a sample of its cells."""

import itertools
import re
from dataclasses import replace

import numpy as np

from agsketch._kernels import clock as kernel
from agsketch.read.clock.clock import (
    DATE_ORDERS,
    DATES,
    NO_YEAR,
    SHIFTS,
    TIMES_OF_DAY,
    UNITS,
    Clock,
    attempt,
)
from agsketch.records.arrays import I64
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.timebase import MINUTE
from agsketch.system.errors import Error
from agsketch.system.wording import quoted

HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY
_LEAP_DAY = 2 * 365 + 59  # 29 February 1972, the year in which dates without one are read.

_DATE_PATTERNS = ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d %b %Y", "%b %d %Y")
_TIME_PATTERNS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S:%f", "%H.%M.%S", "%H-%M-%S", "%H:%M")

is_number = re.compile(r"-?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?", re.I | re.ASCII).fullmatch
is_grouped = re.compile(r"\d{1,3}([,.'\s])\d{3}(\1\d{3})+([.,]\d+)?").fullmatch  # 1,520,628,556
_to_the_minute = re.compile(r"[^:]*(?<!\d)\d\d?:\d\d(?![:\d]).*|\d{8}T\d{4}(?!\d).*").fullmatch


class UnreadableTime(Error):
    """The message lacks the file and the line, which the caller adds."""


class NoTimes(UnreadableTime):
    """The sample's cells are all empty."""


class AmbiguousDateOrder(UnreadableTime):
    """The sample reads as well day first as month first."""


def is_date(cell: str) -> bool:
    if is_number(cell) or not cell[-1:]:
        return False
    styles = (*DATE_ORDERS, NO_YEAR)
    return any(attempt(Clock(style), Text.of([cell]))[1][0] == Cause.OK for style in styles)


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
    (day_times, day), (month_times, month) = (attempt(Clock(order), text) for order in DATE_ORDERS)
    ordered = ((day == Cause.OK) | (month == Cause.OK)) & ~plain
    if not ordered.any():
        undated = attempt(Clock(TIMES_OF_DAY), text)[1] == Cause.OK
        if 2 * (attempt(Clock(NO_YEAR), text)[1] == Cause.OK).sum() > len(cells):
            return Clock(NO_YEAR)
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
    if usual in DATE_ORDERS:
        return Clock(usual, guessed=True)
    raise AmbiguousDateOrder(f"{quoted(example)} may have the day or the month first. {choose}")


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


def _advice(example: str) -> str:
    """What to do about a time that cannot be read. A pattern is given only if it reads it."""
    text, other = Text.of([example]), "name another column with --time."
    zone = re.search(r" ?[A-Za-z]*$", example)
    for date, between, time in itertools.product(_DATE_PATTERNS, " T_-", _TIME_PATTERNS):
        pattern = f"{date}{between}{time}{zone[0] if zone else ''}"
        if attempt(Clock(pattern), text)[1][0] == Cause.OK:
            return f"If it is as it seems, give --time-format '{pattern}'. Or {other}"
    if re.search(r"\d\W+[^\W\d]{3,}\W+\d{4}", example):
        return f"Months must have numbers or English names: save them so, or {other}"
    hint = "s or ms" if is_number(example) else "'%d.%m.%Y %H:%M'"
    return f"Describe it with --time-format, such as {hint}, or {other}"


def find_clock(
    cells: list[str],
    given: str | None,
    *,
    usual: str | None = None,
    dial: bool = False,
    ticks: bool | None = None,
    whole: bool = False,
    in_parts: bool = False,
) -> Clock:
    """Work out the clock of a sample of cells.

    `given` is --time-format. `usual` is the unit or order that the format or the column's name
    suggests, of which "s" only rules out ticks. `dial` says whether it may have 12 hours, and
    `whole` whether the sample is all there is. A stream that comes `in_parts` of any size
    has its bins chosen by its first time alone.
    """
    cells = [cell for cell in cells if cell not in ("", "-")]
    if not cells and usual == DATES:  # The format says what they will be.
        return Clock(given or DATES)
    if not cells:
        raise NoTimes("the time column is empty. Name another with --time, or --time row.")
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
        raise UnreadableTime(
            f"cannot read the time {quoted(example)}{how}, nor most others. {_advice(example)}"
        )
    cells = [cell for cell, good in zip(cells, readable, strict=True) if good]
    if clock.lacks_year and (times[readable] // DAY == _LEAP_DAY).any():
        clock = replace(clock, start=2 * YEAR)
    if "%" in style:
        return replace(clock, minutes="%M" in style and "%S" not in style)
    if style in SHIFTS:
        firsts = times[readable][: max(1, len(cells) - 1)]  # The last row may be cut off.
        recent = style in UNITS and bool(firsts.min() > 25 * YEAR)
        return replace(clock, since_1970=recent, unrounded=style in UNITS and not given)
    if 2 * len(list(filter(_to_the_minute, cells))) > len(cells):
        clock = replace(clock, minutes=True)
    elif not (times[readable][: 1 if in_parts else None] % MINUTE).any():
        clock = replace(clock, round_so_far=True)
    return _with_dial(clock, cells) if dial and style in DATE_ORDERS else clock
