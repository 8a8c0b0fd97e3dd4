"""Rows out of time order, and wild times, in files and on pipes."""

import random

import numpy as np
import pytest

from agsketch._kernels import timeline
from agsketch.detect.scorer import LATE, WILD
from tests.read.harness import read, score, timed
from tests.support import agsketch

START = 1_500_000_000
# Steady traffic, with a burst in the last rows.
ROWS = [(f"h{i % 4}", "server", START + i // 4) for i in range(1200)]
ROWS += [("h0", "server", START + 300)] * 300


def text_of(rows):
    return "src,dst,time\n" + "".join("{},{},{}\n".format(*row) for row in rows)


def bins_of(times, cuts=(), pace=None):
    state, bins = np.zeros(6, np.int64), np.empty(len(times), np.int64)
    for part, out in zip(np.split(np.array(times), cuts), np.split(bins, cuts), strict=True):
        timeline.to_bins(part, 10, state, out, pace)
    return bins.tolist(), state[LATE], state[WILD]


def test_a_shuffled_file_scores_as_the_sorted_one_and_keeps_its_order():
    shuffled = random.Random(0).sample(ROWS, len(ROWS))
    order = sorted(range(len(ROWS)), key=lambda i: shuffled[i][2])
    rows, report = score(text_of(shuffled))
    expected, one_pass = score(text_of(shuffled[i] for i in order))
    assert (report["order"], one_pass["order"]) == ("time", "arrival")
    assert [int(row["time"]) for row in rows] == [row[2] for row in shuffled]
    assert [rows[i]["score"] for i in order] == [row["score"] for row in expected]


def test_a_pipe_counts_late_rows_and_names_the_remedy():
    text = text_of([*ROWS[:100], ROWS[80], ROWS[81], *ROWS[100:]])
    piped = agsketch("score", stdin=text)
    assert "2 rows came late" in piped.err and "--order time" in piped.err
    assert piped.rows == score(text, "--order", "arrival")[0]
    assert agsketch("score", "--order", "time", stdin=text).rows == score(text)[0] != piped.rows


def test_a_late_row_counts_in_the_current_bin():
    assert bins_of([-11, -1, 0, 35, 12, 41]) == ([0, 1, 2, 5, 5, 6], 1, 0)


@pytest.mark.parametrize("order", ["auto", "arrival"])
@pytest.mark.parametrize("wild", [0, 4_000_000_000])
@pytest.mark.parametrize("place", [0, 600, len(ROWS)])
def test_one_wild_time_does_not_flatten_the_stream(place, wild, order):
    rows, _ = score(text_of([*ROWS[:place], ("x", "y", wild), *ROWS[place:]]), "--order", order)
    flags = [row["flag"] == "1" for row in rows if row["src"] != "x"]
    usual = sum(row["flag"] == "1" for row in score(text_of(ROWS))[0])
    assert sum(flags[:1200]) == 0
    assert sum(flags[1200:]) == pytest.approx(usual, rel=0.05) and usual > 100


def test_a_wild_time_on_a_pipe_is_reported():
    result = agsketch("score", stdin=text_of([*ROWS[:600], ("x", "y", 4e9), *ROWS[600:]]))
    assert "1 time lay far ahead" in result.err
    assert result.rows[-1]["flag"] == "1"


def test_time_runs_on_after_a_wild_leap_and_a_real_leap_stands():
    bins, late, wild = bins_of([0, 10, 10**9, *range(20, 120, 10)])
    assert (np.diff(bins[-7:]).tolist(), late, wild) == ([1] * 6, 4, 1)
    bins, late, wild = bins_of([0, 10, *range(10**9, 10**9 + 50, 10), 20, 30])
    assert (bins[-3:], late, wild) == ([10**8 + 4] * 3, 2, 0)


def test_bins_do_not_depend_on_the_batches():
    rng = random.Random(1)
    for _ in range(100):
        times = [10 * i + rng.choice([0, 0, 0, 0, -30, 10**6, -(10**6)]) for i in range(60)]
        assert bins_of(times, sorted(rng.sample(range(60), 9))) == bins_of(times)


@pytest.mark.parametrize("chunk_size", [7, 4096])
def test_a_step_of_decades_draws_one_warning(chunk_size):
    times = ["2020-01-01 10:00", "", "2020-01-01 10:01", "1975-01-20 00:00", "2020-01-01 10:02"]
    (warning,) = read(timed(*times), chunk_size).warnings
    assert 'line 5: the time "1975-01-20 00:00" is more than ten years from' in warning
    assert read(timed(*times[:3]), chunk_size).warnings == []


def paced(times, cuts=()):
    return bins_of(times, cuts, np.zeros(timeline.PACE_SIZE, np.int64))


STEADY = np.repeat(np.arange(0, 5000, 10), 20).tolist()  # 500 bins of 20 rows.


def test_pacing_leaves_rows_in_order_as_they_were():
    times = np.cumsum(np.random.RandomState(0).choice([0, 0, 3, 50, 5000], 5000)).tolist()
    assert paced(times) == bins_of(times)


def test_a_run_of_late_rows_spreads_over_bins_of_the_usual_size():
    bins, late, _ = paced([*STEADY, *STEADY[:2000], 5000])
    assert late == 2000
    assert 20 < np.bincount(bins)[500:].max() < 35
    assert np.bincount(bins_of([*STEADY, *STEADY[:2000]])[0]).max() == 2020


def test_rows_that_are_only_a_little_late_stay_dense():
    bins, _, _ = paced([*STEADY, *[4980] * 5000])
    assert bins[-1] <= 499 + 4


def test_flushes_in_any_order_keep_time_and_are_not_wild():
    luck = random.Random(0)
    flushes = [luck.sample(range(start, start + 3000), 3000) for start in range(0, 30_000, 3000)]
    bins, _, wild = paced([time for flush in flushes for time in flush])
    assert wild == 0
    assert 3000 <= bins[-1] + 1 < 3500
    assert np.bincount(bins)[600:].max() < 40


def test_paced_bins_do_not_depend_on_the_batches():
    luck = random.Random(1)
    for _ in range(100):
        times = [i + luck.choice([0, 0, -30, -300, -900, 10**6 * (i == 70)]) for i in range(400)]
        assert paced(times, sorted(luck.sample(range(400), 9))) == paced(times)
