"""Which column holds the time, by its name and by what its cells look like."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agsketch.read.clock.clock import SHIFTS, TIMES_OF_DAY, Clock, attempt
from agsketch.read.clock.inference import (
    DAY,
    YEAR,
    AmbiguousDateOrder,
    UnreadableTime,
    find_clock,
    is_date,
    is_grouped,
    is_number,
)
from agsketch.read.containers.interface import Column
from agsketch.read.formats.names import (
    NAMES,
    Match,
    Moment,
    filled,
    matches,
    matching,
    mostly,
    name_parts,
    unit_in_name,
)
from agsketch.read.layout.evidence import (
    are_services,
    is_address,
    is_epoch,
    is_time_of_day,
    numbers,
    rises,
    trends_up,
)
from agsketch.read.layout.sample import MOST_PLAIN, Sample
from agsketch.records.arrays import F64
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.records.timebase import SECOND
from agsketch.system.wording import quoted

FEW_ROWS = 4  # Fewer, of a live stream, cannot show which of its columns rises.
MOST_CANDIDATES = 12

# Records whose own times say nothing of a flow's.
_BYSTANDER = matches("process|host|user|agent|file|tls|x509|observer|exporter|threat|stats")


class Timing(NamedTuple):
    """A column whose name fits a time, and what the sample's edges have in it."""

    match: Match
    cells: list[str]
    times: F64  # In seconds, or ticks. NaN where a row has none.
    style: str

    @property
    def known(self) -> F64:
        return self.times[~np.isnan(self.times)]

    @property
    def span(self) -> float:
        return float(np.ptp(self.known)) if len(self.known) else 0.0

    @property
    def is_real(self) -> bool:
        """Whether it has dates since 1990."""
        dated = self.style != "ticks" and len(self.known) > 0
        return dated and bool(np.median(self.known) > 20 * YEAR / SECOND)

    def after(self, other: "Timing") -> float:
        """By how much these times usually follow the other's, or NaN if that cannot be told."""
        lags = self.times - other.times
        lags = lags[~np.isnan(lags)]
        return float(np.median(lags)) if len(lags) and self.is_real == other.is_real else np.nan


def _timing(sample: Sample, match: Match, rows: Sequence[int], given: str | None) -> Timing:
    name, every = sample.names[match.column], sample.cells(match.column)
    if (date := date_for(sample, match.column)) is not None:
        every = [f"{a} {b}" for a, b in zip(sample.cells(date), every, strict=True)]
    cells = [every[row] for row in rows]
    clock = Clock("day-first")
    for spelled in dict.fromkeys((given, None)):
        try:
            clock = find_clock(cells, spelled, usual=unit_in_name(name))
            break
        except AmbiguousDateOrder:
            break
        except UnreadableTime:
            continue
    times, status = attempt(clock, Text.of(cells))
    unit = 1 if clock.base.ticks else SECOND
    return Timing(match, cells, np.where(status == Cause.OK, times / unit, np.nan), clock.style)


def _flaw(timing: Timing, others: Sequence[Timing]) -> str | None:
    """Why a column is worse than some other, whatever their names."""
    count, moment = len(filled(timing.cells)), timing.match.tier
    most = max((len(other.known) for other in others), default=0)
    real = [other for other in others if other.is_real and 2 * len(other.known) > most]
    if count < most * (0.5 if moment == Moment.EVENT else 0.9):
        return "is often empty"
    if timing.is_real and real and 10 * (np.abs(timing.known) < DAY / SECOND).sum() > count:
        return "often has times in 1970"
    if not len(timing.known):  # Unless it is a time in a spelling that --time-format must give.
        return (
            None if mostly(timing.cells, matches(r".*(\d.*){4}")) or not most else "holds no times"
        )
    if timing.style == TIMES_OF_DAY:
        finer = [other for other in real if other.match.tier <= moment]
        return "has no dates" if finer else None
    if timing.is_real:
        finer = [other for other in real if (other.known % (DAY // SECOND)).any()]
        dates_only = timing.style not in SHIFTS and not mostly(
            timing.cells, matches(r".*(:|T\d).*")
        )
        return "has no times of day" if dates_only and finer else None
    if not real or Clock(timing.style).lacks_year:
        return None
    widest = max(other.span for other in real)
    if timing.style not in SHIFTS:
        return "has only times in 1970" if timing.span <= 2 * widest else None
    if moment != Moment.EVENT and moment != Moment.VAGUE:
        return "does not count from 1970" if widest or not timing.span else None
    ordered = trends_up(timing.known.tolist()) or (not timing.span and timing.known[0])
    return None if ordered else "holds no times"


def _rank(timing: Timing, sound: Sequence[Timing], name: str, source: str) -> tuple[int, int]:
    """A start beats an end, which beats the time of logging. Values show what names leave open."""
    depth, moment, _ = timing.match
    events = [other for other in sound if other.match.tier == Moment.EVENT]
    ends = [other for other in sound if other.match.tier == Moment.END]
    far = events and not abs(events[0].after(timing)) < 7 * DAY / SECOND
    if moment == Moment.START and far and timing.is_real and "flow" not in name.lower():
        moment = Moment.EVENT  # It may be the start of something else.
    elif moment == Moment.EVENT and ends and timing.after(ends[0]) > 0:
        moment = Moment.LOGGED
    record = name.rpartition(".")[0]  # The time beside the addresses beats that of a wrapper.
    own = record and source.startswith(f"{record}.") and events and events[0].after(timing) > 0
    return moment, -1 if own else depth


def _may_be_time(sample: Sample, match: Match) -> bool:
    """Names such as "last" and "received" are also those of other things, so need clock times."""
    if match.depth and any(map(_BYSTANDER, name_parts(sample.names[match.column])[:-1])):
        return False
    if match.tier < Moment.END or sample.names[match.column] == "syslog_time":
        return True
    return mostly(sample.cells(match.column), _is_clock_time)


def _own_first(sample: Sample, found: list[Match]) -> list[Match]:
    """The times of the objects around a record count only if it has no clock time itself."""
    around = [each for each in found if sample.names[each.column].startswith("parent.")]
    own = [each for each in found if each not in around]
    if around and any(mostly(sample.cells(each.column), _is_clock_time) for each in own):
        return own
    # Ticks of its own also beat a time that all the records share.
    return [*own, *(e for e in around if not own or len(set(sample.cells(e.column))) > 1)]


def _is_clock_time(cell: str) -> bool:
    return bool(is_epoch(cell) or re.search(r"\d:\d\d|\d{4}-\d\d-\d\d", cell))


def time_by_name(sample: Sample, chosen: Mapping[str, int], given: str | None) -> int:
    """The time among columns with names. `given` is --time-format."""
    found = [
        match
        for match in sample.candidates("time")
        if match.column not in chosen.values() and _may_be_time(sample, match)
    ]
    found = _own_first(sample, found)[:MOST_CANDIDATES]
    if not found:
        return _time_without_name(sample, chosen)
    if len(found) == 1:
        return _unless_duration(sample, found[0].column, chosen)
    ends = zip(*(sample.cells(chosen[role]) for role in ("src", "dst")), strict=True)
    rows = [i for i, pair in enumerate(ends) if len(filled(list(pair))) == 2]
    timings = [
        _timing(sample, match, rows or range(len(sample.cells(0))), given) for match in found
    ]
    dates = {date_for(sample, match.column) for match in found}
    timings = [each for each in timings if each.match.column not in dates]
    flaws = {each.match: _flaw(each, [t for t in timings if t is not each]) for each in timings}
    sound = [each for each in timings if not flaws[each.match]] or timings
    source = sample.names[chosen["src"]]
    ranks = {t.match: _rank(t, sound, sample.names[t.match.column], source) for t in sound}
    best, *tied = [each for each in sound if ranks[each.match] == min(ranks.values())]
    if best.match.tier == Moment.LOGGED:  # All are later than the flow, so the finest will do.
        best, tied = max([best, *tied], key=lambda each: len(np.unique(each.known))), []
    tied = [each for each in tied if not abs(each.after(best)) < 1]
    column = sample.only("time", [each.match.column for each in (best, *tied)])
    others = [each for each in sound if each.is_real and each.match.tier != Moment.START]
    if others and best.match.tier == Moment.START and best.is_real:
        sample.other_time = min(others, key=lambda each: ranks[each.match]).match.column
    passed = min(timings, key=lambda each: (each.match.tier, each.match.depth))
    if passed.match.tier < best.match.tier and flaws[passed.match] and filled(passed.cells):
        sample.note(
            f"{quoted(sample.names[passed.match.column])} {flaws[passed.match]}, so the time is "
            f"taken from {quoted(sample.names[column])}. --time names another column."
        )
    return column


def _free(sample: Sample, chosen: Mapping[str, int]) -> list[int]:
    return [i for i in range(min(sample.width, 200)) if i not in chosen.values()]


def _has_dates(cells: list[str]) -> bool:
    return mostly(cells, matches(r".*\d:\d\d.*|\d{4}-\d\d-\d\d")) and mostly(cells[:20], is_date)


def _unless_duration(sample: Sample, column: int, chosen: Mapping[str, int]) -> int:
    """Fractions that do not rise may be durations, if another column has dates."""
    cells = sample.cells(column)[:200]
    if len(cells) < 6 or not mostly(cells, matches(r"\d{1,4}\.\d+")) or trends_up(numbers(cells)):
        return column
    dated = [i for i in _free(sample, chosen) if _has_dates(sample.cells(i))]
    return sample.only("time", [column, *(i for i in dated if i < len(sample.names))])


def _time_without_name(sample: Sample, chosen: Mapping[str, int]) -> int:
    """No name is a known one. That of the only column of clock times must at least suggest one."""
    free, cells = _free(sample, chosen), sample.cells
    alike = [i for i in free if mostly(cells(i), is_epoch) or _has_dates(cells(i))]
    hint = re.compile("time|stamp|date|seen|_at$|^(day|hour|minute)$", re.IGNORECASE).search
    if len(alike) == 1 and alike[0] < len(sample.names) and hint(sample.names[alike[0]]):
        return alike[0]
    raise sample.missing("time", [i for i in alike if i < len(sample.names)])


def end_of_flow(sample: Sample, time: Column, clock_cells: Sequence[str]) -> int | None:
    """The column that tells when a flow ended, if it is written as its start is."""
    if (pinned := sample.pinned("end")) is not None or sample.format.closed:
        return pinned if time.first == sample.pinned("time") else None
    found = sample.matching(NAMES["time"])
    starts = [each.column for each in found if each.tier <= Moment.EVENT]
    ends = [each.column for each in found if each.tier == Moment.END]
    if time.first != time.last or time.first not in starts or not ends:
        return None
    shapes = [
        {re.sub(r"[.,]\d+", "", cell).translate(_SHAPE) for cell in filled(list(cells))[:20]}
        for cells in (clock_cells, sample.cells(ends[0]))
    ]
    return ends[0] if shapes[0] & shapes[1] else None


_SHAPE = str.maketrans("123456789", "000000000")


def ends_time(sample: Sample, column: int) -> bool:
    """Whether a column is the AM, PM or zone of a time that spaces have split."""
    spaced = sample.table.delimiter == " " and column < sample.width
    return spaced and mostly(sample.cells(column), matches(r"[ap]m|utc|gmt|[-+]\d\d:?\d\d"))


def _is_split(sample: Sample, first: int) -> bool:
    return (
        0 <= first < sample.width - 1
        and mostly(sample.cells(first + 1), is_time_of_day)
        and mostly(sample.table.joined_cells(first, first + 1)[:50], is_date)
    )


def date_for(sample: Sample, column: int) -> int | None:
    """The column with the dates for one with times of day: that before it, or one named date."""
    if not mostly(sample.cells(column), is_time_of_day):
        return None
    if _is_split(sample, column - 1):
        return column - 1
    for _, _, date in matching(("(start|event|log)?(date|day)",), tuple(sample.names)):
        both = zip(sample.cells(date)[:50], sample.cells(column), strict=False)
        if mostly([f"{day} {time}".strip() for day, time in both], is_date):
            return date
    return None


def time_column(sample: Sample, column: int) -> Column:
    """The time may be split by an unquoted delimiter, or into a date and a time of day."""
    name, table = sample.names[column], sample.table
    extra = sample.width - len(table.names or sample.names)
    if extra > 0 and mostly(table.joined_cells(column, column + extra), is_date):
        sample.extra, sample.extra_after = extra, column
        return Column(name, column, column + extra)
    for first in (column - 1, column):
        if _is_split(sample, first):
            last = first + 1
            while ends_time(sample, last + 1):
                last += 1
            return Column(" + ".join(sample.names[first : last + 1]), first, last)
    return Column(name, column, column)


def _is_grouped_epoch(cell: str) -> bool:
    return bool(is_grouped(cell) and re.match(r"1\D\d{3}\D\d{3}\D\d{3}", cell))


def _is_flow_field(sample: Sample, column: int, addresses: Sequence[int]) -> bool:
    """Whether the numbers in a column beside addresses are ports, sizes or durations."""
    cells = filled(sample.cells(column))
    values = numbers(cells)
    if len(addresses) < 2 or not values or mostly(cells, is_epoch):
        return False
    if max(values) < 65536 and all(cell.isdigit() for cell in cells):
        follow = [i + 1 for i in addresses if i + 1 < sample.width and i + 1 not in addresses]
        if len(follow) > 1 and column in follow:
            return True
        ephemeral = min(values) >= 32768 and column - 1 in addresses and column + 1 < sample.width
        if ephemeral and are_services(numbers(sample.cells(column + 1))):
            return True
        if are_services(values) and not (len(set(values)) > 3 and trends_up(values)):
            return True
    skewed = len(values) >= 6 and np.mean(values) > 2 * np.median(values) > 0
    return bool(skewed and not trends_up(values) and np.mean(np.diff(values) < 0) > 0.25)


def _of_three_numbers(sample: Sample) -> list[int]:
    """Source, destination and time, unless the values say that the time is first."""
    first, second, last = (numbers(sample.cells(i)) for i in range(3))
    epochs = [mostly(sample.cells(i), is_epoch) for i in range(3)]
    if epochs == [True, False, False] and max(first) < 1.15 * min(first):
        return [0]
    if epochs[2] or not rises(first) or trends_up(last) or len(first) < 20:
        return [2]
    return [0, 2] if len({*second} & {*last}) > 2 * len({*second} & {*first}) + 2 else [2]


def _by_content(sample: Sample, free: list[int], given: str | None) -> list[int]:
    cells, width = sample.cells, sample.width
    if sample.table.format == "KONECT":  # Source, target, weight, time.
        return [3] if 3 in free else []
    dates = [i for i in free if mostly(cells(i), is_date)]
    if dates or width < 3:
        return dates
    numeric = [i for i in free if mostly(cells(i), is_number)]
    if width == 3 and len(numeric) == 3:
        return _of_three_numbers(sample)
    if width == 3 and 2 in free and (given or (2 not in numeric and numeric != [0])):
        return [2]
    addresses = [i for i in range(width) if mostly(cells(i), is_address)]
    numeric = [i for i in numeric if not _is_flow_field(sample, i, addresses)]
    later = [i for i in numeric if i >= 2]
    if width == 3:
        return later or (numeric if numeric == [0] else [])
    for candidates in (later, numeric):
        if epochs := [i for i in candidates if mostly(cells(i), is_epoch)]:
            return epochs
    if width > MOST_PLAIN:
        return [i for i in numeric if rises(numbers(cells(i)))]
    if grouped := [i for i in free[2:] if mostly(cells(i), _is_grouped_epoch)]:
        return grouped
    if not sample.table.whole and len(cells(0)) < FEW_ROWS:
        return later
    varied = [i for i in later if set(cells(i)) - {"0", "1"}] or later
    return [i for i in varied if rises(numbers(cells(i)))] or varied


def time_by_content(sample: Sample, chosen: Mapping[str, int], given: str | None) -> int:
    """The time among columns without names. `given` is --time-format."""
    free = [i for i in range(sample.width) if i not in chosen.values()]
    if found := _by_content(sample, free, given):
        return sample.only("time", found)
    raise sample.missing("time")
