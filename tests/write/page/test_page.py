"""The HTML report of odd streams, and its size."""

import numpy as np
import pytest

from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase
from agsketch.write.page import listing, overview
from tests.incidents.harness import CLOCK, fold, row
from tests.read.harness import score


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        ["5"],
        ["2020-01-01 00:00:00"] * 3,
        ["1700-01-01 00:00:00", "2020-01-01 00:00:00", "2261-01-01 00:00:00"],
        ["-9000000000000000000", "0", "9000000000000000000"],
    ],
)
def test_odd_streams_still_make_a_page(here, times):
    stream = "src,dst,time\n" + "".join(f"a,b,{time}\n" for time in times)
    score(stream, "--html", "page.html")
    assert "Nothing was flagged" in (here / "page.html").read_text()


def test_the_overview_is_bounded_and_loses_no_edge():
    summary, scores = overview.Overview(), Scores.empty(100_000)
    scores.score[:], scores.flag[:], scores.threshold[:] = 1, 0, 2
    scores.score[777], scores.flag[777] = 9, 1
    for start in range(0, 10**6, 100_000):
        times = np.arange(start, start + 100_000)
        times[5] += 10**14 * (start == 0)
        summary.add(times, scores, TimeBase(True, 1))
    grid = summary.grid(700)
    assert len(summary.buckets) <= overview.MOST_BUCKETS
    assert (grid.start, grid.left_out) == (0, 1)
    assert 10**6 <= grid.end < 1.01 * 10**6
    assert grid.values[: overview.PEAK].sum(axis=1).tolist() == [10**6 - 1, 10]
    assert (grid.values[overview.PEAK] == 9).sum() == 10


def test_the_list_is_bounded_however_many_incidents_there_are():
    calls = [row("10.0.0.1", "203.0.113.9", 60 * i, "beacon") for i in range(500)]
    (beacon,) = fold(calls)
    incidents = [beacon._replace(rank=rank) for rank in range(1, 5001)]
    grid = overview.Grid(0, 2**62, np.zeros((4, 1)), 0)
    markup = listing.incident_list("Incidents", incidents, 9999, grid, CLOCK)
    assert markup.count('<details id="incident-') == 300
    assert "the top 300 of 9,999 incidents" in markup
    assert len(markup) < 2_000_000
