"""A second look at times that contradict the clock that a file's first rows suggested."""

from typing import NamedTuple

import numpy as np

from agsketch._kernels import clock as kernel
from agsketch.read.clock.clock import DATE_ORDERS, EARLIEST, LATEST, SHIFTS, UNITS, Clock, attempt
from agsketch.records.arrays import I64, U8
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, Text
from agsketch.records.timebase import SECOND
from agsketch.system.wording import quoted


class TimeColumn(NamedTuple):
    """Cells, and what a clock made of them."""

    clock: Clock
    cells: Cells
    times: I64
    status: U8


class TimeWarning(NamedTuple):
    """What to say after the time of a row. A fatal one shows that earlier rows were misread."""

    row: int
    words: str
    fatal: bool = False

    def about(self, times: Text) -> str:
        return f"the time {quoted(times.cell(self.row))} {self.words}"


def _read(column: TimeColumn, rows: I64, style: str) -> tuple[I64, I64]:
    """Those of the rows that can be read in another style, and their times."""
    if not len(rows):
        return rows, rows
    times, status = attempt(Clock(style), column.cells.as_text().take(rows))
    return rows[status == Cause.OK], times[status == Cause.OK]


def _recent(column: TimeColumn, rows: I64, unit: str) -> tuple[I64, I64]:
    rows, times = _read(column, rows, unit)
    recent = (times >= EARLIEST) & (times < LATEST)
    return rows[recent], times[recent]


def _put(column: TimeColumn, rows: I64, times: I64) -> None:
    column.times[rows], column.status[rows] = times, Cause.OK


def _of_ticks(column: TimeColumn, unreadable: I64) -> list[TimeWarning]:
    doubts = []
    if len(unreadable):
        rows, times = _read(column, unreadable, "s")
        _put(column, rows, times // SECOND)
        words = (
            "has a fraction, but the first rows had integer ticks, so fractions were cut off. "
            "To keep them, give --time-format s."
        )
        doubts += [TimeWarning(row, words) for row in rows[:1]]
    if column.times.max() >= 1000 * EARLIEST // SECOND:
        for unit in ("ms", "us", "ns"):
            words = (
                f"looks like {UNITS[unit]} since 1970, but was read as ticks, like the first "
                f"rows. If it is a clock time, give --time-format {unit}."
            )
            rows, _ = _recent(column, np.flatnonzero(column.status == Cause.OK), unit)
            doubts += [TimeWarning(row, words) for row in rows[:1]]
    return doubts


def _of_unit(column: TimeColumn, unreadable: I64, unit: str) -> list[TimeWarning]:
    """Too fine a unit gives the first weeks of 1970, and too coarse a one gives no time."""
    if unit != "s" and column.times.min() < LATEST // 1000:
        early = np.flatnonzero((column.times < LATEST // 1000) & (column.status == Cause.OK))
        unreadable = np.append(unreadable, early)
    doubts = []
    for other in UNITS if len(unreadable) else ():
        rows, times = _recent(column, unreadable, other)
        _put(column, rows, times)
        words = f"was read as {UNITS[other]}, though the first rows had {UNITS[unit]}."
        doubts += [
            TimeWarning(row, f"{words} --time-format sets one unit for all.") for row in rows[:1]
        ]
    return doubts


def _of_order(column: TimeColumn, unreadable: I64, order: str) -> list[TimeWarning]:
    (other,) = set(DATE_ORDERS) - {order}
    words = (
        f"can only be {other}, but the rows before it were taken as {order}. Say which with "
        f"--time-format {other} or --time-format {order}."
    )
    return [TimeWarning(row, words, fatal=True) for row in _read(column, unreadable, other)[0][:1]]


def _of_dial(column: TimeColumn, clock: Clock, state: I64) -> list[TimeWarning]:
    row = kernel.resolve_dial(column.times, column.status, state)
    if row < 0:
        return []
    date = "%d/%m/%Y" if clock.style == "day-first" else "%m/%d/%Y"
    words = (
        "is on a 24-hour clock, but the rows before it were taken to be on a 12-hour one. Give "
        f"the pattern, such as --time-format '{date} %H:%M{':%S' * (not clock.minutes)}'."
    )
    return [TimeWarning(row, words, fatal=True)]


def _of_years(column: TimeColumn, state: I64) -> list[TimeWarning]:
    row = kernel.resolve_years(column.times, column.status, state)
    words = (
        "shows a leap year, which the first rows did not. The gaps between rows stay right, but "
        "from here to New Year, dates in reports are one day late."
    )
    return [TimeWarning(row, words)] if row >= 0 else []


def _of_rounding(column: TimeColumn) -> list[TimeWarning]:
    rows = np.flatnonzero(column.status == Cause.BAD_TIME)
    words = (
        "has been rounded by a spreadsheet, and so may others. Use the original file, or "
        "--time row for the row number."
    )
    return [TimeWarning(row, words, True) for row in _read(column, rows, column.clock.style)[0][:1]]


def reread(column: TimeColumn, dial: I64) -> list[TimeWarning]:
    """Complete and mend the column's times in place. `dial` is carried from batch to batch."""
    clock, doubts = column.clock, []
    if clock.lacks_year:
        return _of_years(column, dial)
    if clock.unrounded and (rounded := _of_rounding(column)):
        return rounded
    if clock.guessed and len(column.times):
        unreadable = np.flatnonzero(column.status == Cause.BAD_TIME)
        check = _of_unit if clock.style in SHIFTS else _of_order
        ticks = clock.base.ticks
        doubts = _of_ticks(column, unreadable) if ticks else check(column, unreadable, clock.style)
    return doubts + (_of_dial(column, clock, dial) if clock.dial else [])
