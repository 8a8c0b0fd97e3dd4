"""Rows that a state has seen are scored once, and all others are scored."""

import itertools
import random

import numpy as np
import pandas as pd
import pytest

from agsketch import Detector
from agsketch.run.state import ledger, recognition
from tests.run.state.harness import lines_of, run, scores, unbroken, write
from tests.streams import traffic

pytestmark = pytest.mark.usefixtures("here")


def never_repeating(rows=6000):
    """Flows to the microsecond, in the order of their ends."""
    frame, luck = traffic(rows), np.random.RandomState(1)
    start = 1_700_000_000 + np.sort(luck.uniform(0, 3000, rows))
    frame["time"] = [f"{each:.6f}" for each in start]
    return frame.iloc[np.argsort(start + luck.exponential(20, rows))]


STREAMS = {
    "ticks": lines_of(traffic()),  # Rows 4000 to 4749 are all the same.
    "ticks out of order": lines_of(traffic(jitter=3)),
    "flows": lines_of(never_repeating()),
}
TICKS, FLOWS = STREAMS["ticks"], STREAMS["flows"]
every_stream = pytest.mark.parametrize("lines", STREAMS.values(), ids=STREAMS)


@every_stream
@pytest.mark.parametrize("options", [{}, {"by": "site"}, {"time": "row"}], ids=str)
@pytest.mark.parametrize("cut", [1, 4300])
def test_a_grown_file_goes_on_as_an_unbroken_run(lines, options, cut):
    run(write("a.csv", lines[:cut]), order="arrival", **options)
    found = scores(write("a.csv", lines), order="arrival", **options)
    assert found == [None] * cut + unbroken(lines, **options)[cut:]


@every_stream
def test_pieces_are_all_new_wherever_they_are_cut_and_all_seen_afterwards(lines):
    cuts = [0, 3, 2000, 4001, 4100, 4200, 4300, 4748, 4751, 5999, 6000]
    names = [write(f"{start}.csv", lines[start:end]) for start, end in itertools.pairwise(cuts)]
    found = [each for name in names for each in scores(name, order="arrival")]
    assert found == unbroken(lines)
    assert not any(scores(*random.Random(0).sample(names, len(names))))
    assert not any(scores(write("joined.csv", lines)))


@every_stream
@pytest.mark.parametrize("chunk_size", [300, 1 << 20])
@pytest.mark.parametrize("start", [0, 1234, 4990])
def test_a_replay_may_start_anywhere_and_have_any_name(lines, chunk_size, start):
    run(write("a.csv", lines[:5000]), order="arrival")
    found = scores(write("b.csv", lines[start:]), order="arrival", chunk_size=chunk_size)
    assert found == [None] * (5000 - start) + unbroken(lines)[5000:]


def test_one_row_is_enough_where_rows_never_repeat():
    run(write("a.csv", FLOWS[:5000]), order="arrival")
    assert scores(write("b.csv", FLOWS[4999:]), order="arrival") == [None, *unbroken(FLOWS)[5000:]]


@every_stream
@pytest.mark.parametrize("joined", [False, True])
def test_old_and_new_files_may_come_in_any_order(lines, joined):
    parts = {"a": lines[:1000], "b": lines[1000:2000], "c": lines[2000:3000], "d": lines[3000:]}
    run(write("a", parts["a"][:600]), write("b", parts["b"]))
    files = [write(name, parts[name]) for name in "cadb"]
    if joined:
        files = [write("joined", [line for name in "cadb" for line in parts[name]])]
    new = [True] * 1000 + [False] * 600 + [True] * 3400 + [False] * 1000
    assert [bool(each) for each in scores(*files)] == new
    assert not any(scores(*files))


def test_late_rows_that_equal_earlier_ones_are_new():
    run(write("a.csv", TICKS[:3000]))
    assert all(scores(write("b.csv", [*TICKS[2900:2903], *TICKS[3000:]])))


def test_a_sorted_export_may_grow_in_its_middle():
    def by_start(lines):
        return sorted(lines, key=lambda line: line.split(",")[2])

    run(write("a.csv", by_start(FLOWS[:4000])))
    found = scores(write("a.csv", by_start(FLOWS)))
    assert set(itertools.compress(by_start(FLOWS), found)) == set(FLOWS[4000:])


@every_stream
def test_the_same_rows_in_another_order_are_seen(lines):
    run(write("a.csv", lines))
    assert not any(scores(write("b.csv", random.Random(0).sample(lines, len(lines)))))


def test_a_half_written_line_is_scored_when_it_is_whole():
    run(write("a.csv", [*TICKS[:3000], TICKS[3000][:3]]))
    assert scores(write("a.csv", TICKS), strict=True)[2999:] == [None, *unbroken(TICKS)[3000:]]


def test_bad_rows_move_the_row_clock_once():
    lines = [*TICKS[:100], "a,,1,x\n", *TICKS[100:]]
    run(write("a.csv", lines[:3000]), time="row")
    assert scores(write("a.csv", lines), time="row")[3000:] == unbroken(lines, time="row")[3000:]


def test_the_same_edges_in_another_group_are_new():
    for site in ("north", "south"):
        assert all(scores(write("a.csv", lines_of(traffic().assign(site=site))), by="site"))


@pytest.mark.parametrize("lines", [lines_of(traffic(30_000)), lines_of(never_repeating(30_000))])
def test_rows_that_only_the_sample_remembers_are_seen(lines, monkeypatch):
    for module in (ledger, recognition):
        monkeypatch.setattr(module, "RECENT", 4096)
    run(write("a.csv", lines[:9000]), write("b.csv", lines[10_000:]))
    assert not any(scores(write("part.csv", lines[12_345:20_000])))
    found = scores(write("a.csv", lines[:10_000]))
    assert [bool(each) for each in found] == [False] * 9000 + [True] * 1000


def test_a_full_ledger_forgets_its_oldest_inputs_and_keeps_its_size(monkeypatch):
    for name, size in {"RECENT": 64, "SAMPLES": 2, "STRETCHES": 3}.items():
        monkeypatch.setattr(ledger, name, size)
    names = [write(f"{n}.csv", FLOWS[n * 1000 : (n + 1) * 1000]) for n in range(6)]
    assert all(all(scores(name)) for name in names)
    assert not any(scores(*names[3:]))
    assert all(scores(names[0]))


def test_the_api_keeps_what_the_state_has_seen():
    run(write("a.csv", TICKS[:3000]))
    detector = Detector.load("state")
    detector.score(pd.read_csv(write("b.csv", TICKS[3000:4000])))
    detector.save("state")
    assert not any(scores("a.csv"))
    assert scores(write("c.csv", TICKS[4000:])) == unbroken(TICKS)[4000:]
