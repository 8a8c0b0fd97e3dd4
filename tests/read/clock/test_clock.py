"""From a column's text to times."""

import os
import random
from datetime import datetime, timedelta, timezone

import pytest

from agsketch.read.clock.clock import check_time_format
from agsketch.records.causes import Cause
from agsketch.records.timebase import MINUTE, SECOND
from agsketch.system.errors import UsageError
from tests.read.harness import Pipe, nanos, read, refusal, score, timed
from tests.support import agsketch

CIC = "Source IP,Destination IP,Timestamp"
EPOCH = 1520628556  # 2018-03-09 20:49:16
SAMPLE = 1000  # The rows on which a clock is settled.


@pytest.mark.parametrize(
    "text",
    [
        *(f"{EPOCH}{zeros}" for zeros in ("", ".0", ",0", "000", "000.0", "000000", "000000000")),
        "1.520628556e9",
        "20180309204916",
        "20180309T204916Z",
        "2018-03-09T22:19:16+01:30",
        "2018-03-09 15:49:16.000-0500",
        "2018/03/09.20:49:16",
        "2018-03-09 21:49:16 +0100 CET",
        "2018-03-09T21:49:16+01:00[Europe/Paris]",
        "Fri Mar 09 2018 21:49:16 GMT+0100 (Central European Standard Time)",
        "Fri, 9 Mar 2018 20:49:16 GMT",
        "Fri Mar  9 12:49:16 PST 2018",
        "Fri Mar 09 20:49:16 +0000 2018",
        "MARCH 9, 2018 8:49:16\u202fpm",
        "Mar 9, 2018 @ 20:49:16.000",
        "09/Mar/2018:21:49:16 +0100",
        "9-Mar-18 20:49:16",
        "09.03.2018 20:49:16",
    ],
)
def test_a_spelling_needs_no_option(text):
    assert read(timed(text)).times == [EPOCH * SECOND]


PATTERNS = [
    ("%Y-%m-%dT%H:%M:%S.%f%z", None),
    ("%d %B %Y %I:%M:%S %p", None),
    ("%a %b %d %H:%M:%S %Y", None),
    ("%d/%m/%Y %H:%M", None),
    ("%m/%d/%Y %I:%M:%S %p", None),
    ("%Y%m%d-%H%M%S", "given"),
    ("%Y day %j, %Hh%M %z", "given"),
    ("%S:%M:%I%p %A %d%b%Y %%", "given"),
]


@pytest.mark.parametrize(("pattern", "given"), PATTERNS)
def test_dates_agree_with_datetime(pattern, given):
    rng, texts = random.Random(pattern), []
    for _ in range(1500):
        zone = timezone(timedelta(minutes=rng.randint(-1439, 1439)))
        since = timedelta(days=rng.randrange(212_000), microseconds=rng.randrange(86400 * 10**6))
        texts.append((datetime(1679, 1, 1, tzinfo=zone) + since).strftime(pattern))
    expected = [nanos(datetime.strptime(text, pattern).isoformat()) for text in texts]
    assert read(timed(*texts), time_format=given and pattern).times == expected


@pytest.mark.parametrize("digits", [9, 6, 3, 0])
def test_numbers_are_exact_to_the_nanosecond(digits):
    rng = random.Random(digits)
    times = [rng.randrange(10**18, 2 * 10**18) for _ in range(500)]
    texts = [f"{text[: 19 - digits]}.{text[19 - digits :]}" for text in map(str, times)]
    assert read(timed(*texts)).times == times


@pytest.mark.parametrize(
    "text",
    [
        *("2018-02-29", "2100-02-29", "2018-13-01", "2018-04-31", "0001-01-01", "9999-12-31"),
        *(f"2018-03-09 {time}" for time in ("24:01", "10:60", "13:00 PM", "10:00 CST", "10:00x")),
    ],
)
def test_a_date_that_does_not_exist_is_unreadable(text):
    assert read(timed("2000-02-29", text, "2016-02-29")).lines == {Cause.BAD_TIME: [3]}


@pytest.mark.parametrize(
    ("times", "ticks", "width"),
    [
        ((-3, 0, 7), True, 1),
        ((0, 0.5), False, SECOND),
        ((0, *[EPOCH] * 4), False, SECOND),
        (("2018-03-09 20:49",), False, MINUTE),
        (("2018-03-09 20:49:00", "2018-03-09 20:50:00"), False, MINUTE),
        (("2018-03-09 20:49:00", "2018-03-09 20:50:00", "2018-03-09 20:50:01"), False, SECOND),
    ],
)
def test_the_bin_follows_the_clock(times, ticks, width):
    assert read(timed(*times)).layout.clock.base == (ticks, width)


def test_a_unit_comes_from_the_option_or_the_name():
    assert read(timed(5, header="src,dst,time_ms")).times == [5 * 10**6]
    assert read(timed(5), time_format="us").times == [5000]
    assert read(timed(EPOCH), time_format="ticks").times == [EPOCH]
    assert read(Pipe.slow(timed(0, 0.5, header="ip.src,ip.dst,time"))).times == [0, SECOND // 2]
    with pytest.raises(UsageError, match="--time-format must be"):
        check_time_format("%Q")


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["4/7/2017 9:00"], "--time-format day-first or --time-format month-first"),
        (["7/7/2017"] * SAMPLE + ["7/8/2017"], "day or the month first"),
        (["13/7/2017", "7/13/2017"], "some dates have the day first"),
        (["18-03-09 10:00:00"], "year first or last"),
        (["0", "1,234", "2,345"], "thousands or decimals"),
        (["1.520.628.556"], "marks between its thousands"),
        (["43112.651", "43112.652"], "a spreadsheet's number for a date"),
        (["1.52E+12"] * 2, "a spreadsheet has rounded"),
        (["9. Mrz 2018 20:49:16"], "English names"),
        (["9h49 on day 3"], "Describe it with --time-format"),
    ],
)
def test_an_unclear_time_stops_the_run(times, words):
    message = refusal(timed(*times))
    assert "line 2: " in message and words in message


@pytest.mark.parametrize(("last", "first"), [("13/7/2017", "07-04"), ("7/13/2017", "04-07")])
def test_a_late_date_settles_the_order_of_a_file(last, first):
    text = timed(*["4/7/2017"] * 25_000, last)
    assert read(text).times[0] == nanos(f"2017-{first}")
    assert "--time-format day-first" in refusal(Pipe(text))


def test_a_pipe_that_is_kept_for_sorting_is_searched_too():
    text = timed(*["4/7/2017"] * SAMPLE, "7/13/2017")
    result = agsketch("score", "--order", "time", stdin=text)
    assert "month first" in result.err and len(result.rows) == SAMPLE + 1


def test_a_file_follows_the_order_of_the_one_before(tmp_path):
    (later := tmp_path / "later.csv").write_text(timed("8/1/2017 13:00", header=CIC))
    _, report = score(timed("7/31/2017 13:00", header=CIC), later)
    assert [each["time"] for each in report["inputs"]] == ["dates, month first"] * 2


def test_a_date_that_contradicts_the_assumed_order_stops_the_run():
    text = timed(*["4/7/2017 9:00"] * SAMPLE, "4/13/2017 9:00", header=CIC)
    assert 'line 1002: the time "4/13/2017 9:00" can only be month-first' in refusal(text)
    assert read(text, time_format="month-first").times[0] == nanos("2017-04-07T09:00")


def test_an_hour_that_contradicts_the_twelve_hour_clock_stops_the_run():
    text = timed(*["4/7/2017 3:00"] * SAMPLE, "4/7/2017 13:00", header=CIC)
    assert "line 1002" in refusal(text) and "'%d/%m/%Y %H:%M'" in refusal(text)
    assert read(text, time_format="%d/%m/%Y %H:%M").times[0] == nanos("2017-07-04T03:00")


def test_a_24_hour_clock_that_starts_in_the_morning_needs_no_option():
    text = timed("4/7/2017 9:00", "4/7/2017 13:00", "5/7/2017 3:00", header=CIC)
    assert read(Pipe.slow(text)).times == read(text).times
    assert read(text).times[2] == nanos("2017-07-05T03:00")


def test_a_wild_time_does_not_end_the_twelve_hour_clock():
    text = timed("4/7/2017 12:59", "1/1/1970 0:00", "4/7/2017 1:00", header=CIC)
    for data in (text, Pipe.slow(text)):
        assert read(data).times[1:] == [0, nanos("2017-07-04T13:00")]


@pytest.mark.parametrize(("first", "later"), [("", "000"), ("000", ""), ("000000000", "000")])
def test_later_rows_in_another_unit_are_read_in_that_unit(first, later):
    got = read(timed(*[f"{EPOCH}{first}"] * SAMPLE, f"{EPOCH}{later}"))
    assert set(got.times) == {EPOCH * SECOND}
    assert len(got.warnings) == 1 and "line 1002" in got.warnings[0]


def test_fractions_after_whole_ticks_are_reported():
    got = read(timed(*range(SAMPLE), "1000.0", "1000.5", "1001.5"), 64)
    assert read(timed(*range(SAMPLE), "1,000")).warnings
    assert got.times[-3:] == [1000, 1000, 1001]
    assert len(got.warnings) == 1
    assert "line 1003" in got.warnings[0] and "--time-format s" in got.warnings[0]


def test_milliseconds_after_a_first_row_of_ticks_are_reported():
    (warning,) = read(Pipe.slow(timed(0, EPOCH * 1000, EPOCH * 1000))).warnings
    assert "line 3" in warning and "--time-format ms" in warning


def test_times_of_day_run_on_through_midnight():
    text = timed("23:59:58.5", "00:00:01", "23:59:59", "12:00:00")
    seconds = [time / SECOND for time in read(text, 5).times]
    assert seconds == [86398.5, 86401, 86399, 86400 + 43200]
    apart = read("date,src,dst,time\n2020-01-01,a,b,10:00:00\n")
    assert apart.times == [nanos("2020-01-01T10:00")]
    assert "two columns" in refusal("date,src,dst,time\nNew Year,a,b,10:00:00\n")


def test_the_zone_and_locale_of_the_machine_do_not_matter():
    text = timed("25 Mar 2018 02:30:00", "28 Oct 2018 02:30:00.5")  # A gap and a fold in Berlin.
    settings = {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3", "LC_ALL": "de_DE.ISO-8859-1"}
    report = agsketch("inspect", "--json", stdin=text, env=os.environ | settings).json
    times = [row["read_as"] for row in report["first_rows"]]
    assert times == ["2018-03-25 02:30:00", "2018-10-28 02:30:00.5"]
