"""Pipes that stay open, signals, and pipes that close."""

import contextlib
import gzip
import json
import os
import select
import signal
import subprocess
import time
from functools import partial

import pytest

from tests.streams import SPIKE, traffic
from tests.support import DATA, agsketch, rows_of, start

PATIENCE = 60  # Only so that a failure ends. The latency itself is in the benchmark.


def next_line(process):
    assert select.select([process.stdout], [], [], PATIENCE)[0]
    return process.stdout.readline().decode()


def wait_for(path):
    deadline = time.monotonic() + PATIENCE
    while not os.path.exists(path):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("threads", [1, 2])
def test_each_row_is_answered_before_the_next_comes(threads):
    with start("score", "--threads", threads, bufsize=0) as process:
        process.stdin.write(b"src,dst,time\na,b,1\n")
        assert next_line(process) == "row,src,dst,time,score,flag\n"
        assert next_line(process).startswith("1,a,b,1,")
        process.stdin.write(b"c,d,2\ne,f,")
        assert next_line(process).startswith("2,c,d,2,")
        process.stdin.write(b"33\n")
        assert next_line(process).startswith("3,e,f,33,")
        process.stdin.close()
        assert process.wait() == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_keeps_the_rows_so_far_and_saves_the_state(here, number):
    lines = SPIKE.splitlines(keepends=True)
    hearing = partial(
        signal.signal, signal.SIGHUP, signal.SIG_DFL
    )  # The tests may run under nohup.
    with start(
        "score", "--state=state", "--report=r.json", bufsize=0, preexec_fn=hearing
    ) as process:
        process.stdin.write("".join(lines[:301]).encode())
        before = [next_line(process) for _ in range(301)]
        process.send_signal(number)
        assert process.wait(PATIENCE) == 130
        assert b"interrupted after row 300" in process.stderr.read()
    assert json.loads((here / "r.json").read_text())["interrupted"]
    after = agsketch("score", "--state", "state", stdin="".join(lines[301:])).rows
    resumed = [row["score"] for row in rows_of("".join(before)) + after]
    assert resumed == [row["score"] for row in agsketch("score", stdin=SPIKE).rows]


def test_a_signal_before_any_row_leaves_nothing(here):
    with start("score", "--out-dir", "out", "--state", "state") as process:
        wait_for("state.lock")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert process.stderr.read() == b""
    assert os.listdir() == []


def test_a_checkpoint_comes_after_the_rows_that_it_covers(here):
    with start("score", "-o", "out.csv", "--state", "state", "--checkpoint", 0.2) as process:
        process.stdin.write(b"src,dst,time\na,b,1\na,b,2\n")
        process.stdin.flush()
        wait_for("state")
        assert len(rows_of((here / "out.csv").read_text())) == 2
        assert "another run is using" in agsketch("score", "--state", "state", status=1).err
        process.communicate(b"a,b,3\n")
    assert len(rows_of((here / "out.csv").read_text())) == 3
    assert sorted(os.listdir()) == ["out.csv", "state"]


def test_a_closed_pipe_is_silent_and_saves_no_state(here):
    traffic(rows=200_000).to_csv("in.csv", index=False)
    with start("score", "in.csv", "--state", "state") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert os.listdir() == ["in.csv"]


def test_the_files_of_a_live_run_appear_without_a_state(here):
    with start("score", "--flags", "flags.csv", "-o", "out.csv", "--checkpoint", 0) as process:
        process.stdin.write(SPIKE.encode())
        process.stdin.flush()
        wait_for("flags.csv")
        assert rows_of((here / "flags.csv").read_text())[-1]["row"] == "700"


def test_a_pipe_that_closes_on_the_top_list_keeps_the_files(here):
    traffic().to_csv("in.csv", index=False)
    with start("score", "in.csv", "-o", "out.csv", "--top", 5000) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait() == 0
    assert len(rows_of((here / "out.csv").read_text())) == 6000


def test_a_report_reaches_a_named_pipe_when_the_input_is_out_of_order(here):
    traffic(jitter=5).to_csv("in.csv", index=False)
    os.mkfifo("report")
    with start("score", "in.csv", "-o", "out.csv", "--report", "report") as process:
        try:
            assert json.loads((here / "report").read_text())["order"] == "time"
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()


@pytest.mark.parametrize("kind", ["tsv", "jsonl"])
def test_tail_may_start_again_after_a_rotation(here, kind):
    lines = gzip.decompress((DATA / "conn.log.gz").read_bytes()).decode().splitlines(True)
    head, rows = "".join(lines[:8]), lines[8:3008]
    if kind == "jsonl":
        names = lines[6].split()[1:]
        cells = (zip(names, row[:-1].split("\t"), strict=True) for row in rows)
        head, rows = "", [json.dumps(dict(each)) + "\n" for each in cells]
    log, out = here / "conn.log", here / "out.csv"

    def wait_for_rows(count):
        deadline = time.monotonic() + PATIENCE
        while not out.exists() or out.read_text().count("\n") <= count:
            assert time.monotonic() < deadline
            time.sleep(0.02)

    @contextlib.contextmanager
    def following():
        command = ["tail", "-s", "0.05", "-n", "+1", "-F", log]
        options = ("--state=state", "--checkpoint=0", "-o", out)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as tail:
            with start("score", *options, stdin=tail.stdout) as process:
                try:
                    yield
                finally:
                    process.terminate()
                    process.wait(PATIENCE)
            tail.kill()

    log.write_text(head + "".join(rows[:2000]))
    with following():
        wait_for_rows(2000)
        log.rename("old.log")
        log.write_text(head + "".join(rows[2000:2003]))
        wait_for_rows(2003)
    log.write_text(head + "".join(rows[2000:]))
    with following():
        wait_for_rows(3000)
    whole = agsketch("score", stdin=head + "".join(rows)).rows
    found = rows_of(out.read_text())
    assert [row | {"row": ""} for row in found] == [row | {"row": ""} for row in whole]
