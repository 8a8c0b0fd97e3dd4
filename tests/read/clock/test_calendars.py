"""Times without a year, in other spellings, rounded, coarse, or on a clock that goes back."""

import random
from datetime import datetime, timedelta

import pytest

from agsketch.records.timebase import MINUTE, SECOND, TimeBase
from tests.read.harness import nanos, read, refusal, timed

SAMPLE = 1001
DAY = 86400


def seconds_from_first(*cells, **asked):
    times = read(timed(*cells), 64, **asked).times
    return [(time - times[0]) // SECOND for time in times]


@pytest.mark.parametrize(
    ("cell", "time"),
    [
        ("2024/100 23:59:59.1", "2024-04-09T23:59:59.1"),
        ("2023-365T01:00:00Z", "2023-12-31T01:00"),
        ("14/03/2024 11:55:00 p. m.", "2024-03-14T23:55"),
        ("14/03/2024 12:05:00 a.\xa0m.", "2024-03-14T00:05"),
        ("14/03/2024 01:05:00 下午", "2024-03-14T13:05"),
        ("Mar  5 14:00:00", "1970-03-05T14:00"),
        ("Tue 5 Mar 14:00:00.25", "1970-03-05T14:00:00.25"),
        ("03/05-14:00:00.123456", "1970-03-05T14:00:00.123456"),
        ("Feb 29 14:00:00", "1972-02-29T14:00"),
    ],
)
def test_spellings(cell, time):
    assert read(timed(cell)).times == [nanos(time)]


@pytest.mark.parametrize("asked", [{}, {"time_format": "%b %d %H:%M:%S"}])
def test_times_without_a_year_run_across_new_year(asked):
    cells = ("Dec 31 23:59:58", "Jan  1 00:00:01", "Dec 31 23:59:59", "Jan  1 00:00:02")
    assert seconds_from_first(*cells, **asked) == [0, 3, 1, 4]
    assert seconds_from_first(*cells[1:], **asked) == [0, -2, 1]


def test_february_has_a_29th_only_if_a_row_says_so():
    last, leap, first = "Feb 28 12:00:00", "Feb 29 12:00:00", "Mar  1 12:00:00"
    assert seconds_from_first(last, first) == [0, DAY]
    assert seconds_from_first(last, leap, first) == [0, DAY, 2 * DAY]
    assert seconds_from_first(*[last] * SAMPLE, leap, first)[-2:] == [DAY, 2 * DAY]
    assert "leap year" in read(timed(*[last] * SAMPLE, leap)).warnings[0]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.%f+00:00",
        "%Y/%m/%d %H:%M:%S",
        "%d %b %Y %I:%M:%S %p",
        "%b %d %H:%M:%S %Y",
    ],
)
def test_neighbours_that_share_their_day_read_as_they_do_alone(pattern):
    rng, start = random.Random(2), datetime(2024, 2, 28, 9)
    steps = sorted(rng.uniform(0, 3 * DAY) for _ in range(500))
    cells = [(start + timedelta(seconds=step)).strftime(pattern) for step in steps]
    expected = [nanos(datetime.strptime(cell, pattern).isoformat()) for cell in cells]
    assert read(timed(*cells)).times == expected


def test_a_time_that_a_spreadsheet_rounded_stops_the_run_wherever_it_is():
    exact = [1709647200 + i for i in range(SAMPLE + 9)]
    assert "line 1012: " in refusal(timed(*exact, "1.70965E+09"))
    assert read(timed(*exact, "1.7096472E9", "1.7e+09")).times[-1] == 17 * 10**17


def local_times(night, step):
    """Times a step apart from 01:30, on a clock that goes back from 03:00 to 02:00."""
    start = datetime.fromisoformat(f"{night}T01:30")
    return [start + timedelta(seconds=at - 3600 * (at >= 5400)) for at in range(0, 10800, step)]


@pytest.mark.parametrize("size", [64, 1 << 20])
def test_the_end_of_summer_time_draws_a_warning(size):
    (warning,) = read(timed(*local_times("2024-10-27", 50)), size).warnings
    assert "line 119: " in warning and "summer time" in warning and "TZ=UTC nfdump" in warning
    assert not read(timed(*local_times("2024-10-28", 50)), size).warnings


def test_long_flows_on_that_night_do_not():
    times = sorted(local_times("2024-10-27", 50))
    logged = [time - timedelta(minutes=55 * (i % 3 == 0)) for i, time in enumerate(times)]
    assert not read(timed(*logged)).warnings


def test_whole_days_and_hours_get_a_hint_until_the_bins_match():
    def hints(step, width):
        got = read(timed(*(1709596800 + step * (i // 5) for i in range(30))), 64)
        return " ".join(got.numberer.hints(TimeBase(False, width)))

    assert "--bin 24h" in hints(DAY, SECOND) and "--bin 1h" in hints(3600, MINUTE)
    assert hints(DAY, DAY * SECOND) == hints(3600, 60 * MINUTE) == hints(1800, SECOND) == ""
