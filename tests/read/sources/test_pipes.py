"""Live input: rows are read as they come, with or without their header."""

import pytest

from agsketch.read.containers import text as chunks
from agsketch.records.causes import Cause
from tests.read.harness import PAUSE, Pipe, read, refusal
from tests.support import start

CONN = "1500000000.5\tCHhAvVGS1DHFjwGM9\t10.0.0.1\t5\t10.0.0.2\t80\ttcp\n"
FIELDS = "#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [("src,dst,time\n", "a,b,1\n"), ("", CONN), ("", '{"src":"a","dst":"b","ts":1}\n')],
)
def test_each_row_is_answered_before_the_next_is_sent(header, row):
    with start("score", "-q", bufsize=0) as process:
        process.stdin.write(f"{header}{row}".encode())
        assert process.stdout.readline().startswith(b"row,")
        assert process.stdout.readline().startswith(b"1,")
        process.stdin.write(row.encode())
        assert process.stdout.readline().startswith(b"2,")
        assert process.communicate() == (b"", b"")
        assert process.returncode == 0


def test_a_header_alone_is_waited_on(monkeypatch):
    monkeypatch.setattr(chunks, "PATIENCE_SECONDS", -1)
    assert read(Pipe("src,dst,time\n", *[PAUSE] * 5, "a,b", PAUSE, ",1\n")).times == [1]


def test_a_doubt_is_not_waited_on_for_ever(monkeypatch):
    pieces = ("a,b,4/7/2017\n", PAUSE, "a,b,13/7/2017\n")
    assert len(read(Pipe(*pieces)).edges) == 2
    monkeypatch.setattr(chunks, "PATIENCE_SECONDS", -1)
    assert "--time-format day-first" in refusal(Pipe(*pieces))


def test_one_row_does_not_settle_which_column_is_the_time():
    text = "1,2,5,1\n1,2,3,2\n1,2,9,3\n1,2,4,4\n"
    assert read(Pipe.slow(text)).times == read(text).times == [1, 2, 3, 4]


def test_a_log_that_is_joined_midway_and_then_rotated():
    got = read(Pipe.slow(CONN + CONN.replace("tcp", '"') + "#close\n" + FIELDS + CONN))
    assert got.edges == [got.edges[0]] * 3
    got = read(Pipe.slow("10.0.0.1,10.0.0.2,5\nsrc,dst,time\n10.0.0.1,10.0.0.2,6\n"))
    assert (got.times, got.lines) == ([5, 6], {Cause.HEADER: [2]})


def test_a_wide_stream_without_its_header_is_told_to_send_it():
    assert "tail -n +1" in refusal(Pipe("2017-03-14 17:43:57,0.5,TCP,EXT,80,NET,5\n"))
