"""Saved state: exact resuming, refusals, and being killed."""

import hashlib
import mmap
import os
import random
import shutil
import signal
import time
from subprocess import PIPE, Popen

import pandas as pd
import pytest

from agsketch import Detector, Error
from agsketch.detect.registry import DETECTORS
from tests.run.state.harness import scores
from tests.streams import SPIKE, traffic
from tests.support import ROOT, agsketch, start

FIXTURES = ROOT / "tests/fixtures"


def results(*arguments, **details):
    rows = agsketch("score", "-q", *arguments, **details).rows
    return [(row["score"], row["flag"]) for row in rows]


@pytest.mark.parametrize(
    "options", [*(f"--detector {name}" for name in DETECTORS), "--by attack", "--time row --bin 50"]
)
def test_two_runs_give_the_results_of_one(days, options):
    first = results("first.csv", "--state=state", *options.split())
    again = options.split() if "--detector" not in options else []  # The state holds the settings.
    second = results("second.csv", "--state=state", *again)
    assert first + second == results("whole.csv", *options.split())
    assert second != results("second.csv", *options.split())


def test_older_rows_that_the_state_has_not_seen_draw_a_warning(days):
    assert "replay" not in agsketch("score", "second.csv", "--state=state").err
    assert "probably a replay" in agsketch("score", "-q", "first.csv", "--state=state").err


def test_the_sensitivity_may_change(days):
    agsketch("score", "first.csv", "--state=state", "--bin=1m")
    found = results("second.csv", "--state=state", "--threshold=1", "--bin=60")
    assert found == results("whole.csv", "--threshold=1")[-len(found) :]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--seed 1", "state: this state was made with --seed 0, so it cannot go on with --seed 1"),
        ("--detector paper", "made with --detector multiview"),
        ("--cols 9", "made with --detector multiview, so it cannot go on with --cols 9"),
        ("--bin 5m", "made with --bin 1m"),
        ("--by attack", "state: this state was made without --by"),
        ("--time row", "integer ticks, but the stream so far had clock times"),
    ],
)
def test_a_mismatch_is_refused(days, here, options, message):
    agsketch("score", "first.csv", "--state=state")
    saved = (here / "state").read_bytes()
    assert (
        message in agsketch("score", "second.csv", "--state=state", *options.split(), status=1).err
    )
    assert (here / "state").read_bytes() == saved


def signed(body):
    return body + hashlib.sha256(body).digest()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "not an agsketch state"),
        (lambda data: SPIKE.encode(), "not an agsketch state"),
        (lambda data: data[:-1], "truncated or damaged"),
        (lambda data: signed(data[:-60]), "truncated or damaged"),
        (lambda data: signed(data[:-32].replace(b'"rows": 2', b'"rows": 3')), "or damaged"),
        (lambda data: signed(data[:8] + b"\3" + data[9:-32]), "format version 3, which is newer"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_left_alone(here, change, message):
    bad = change((FIXTURES / "paper_v1.state").read_bytes())
    (here / "site.state").write_bytes(bad)
    result = agsketch("score", "--state=site.state", stdin=SPIKE, status=1)
    assert result.err.startswith("agsketch: site.state: ")
    assert message in result.err
    assert (result.out, (here / "site.state").read_bytes()) == ("", bad)


def test_no_truncation_or_flipped_bit_loads(tmp_path):
    good, path = (FIXTURES / "paper_v1.state").read_bytes(), tmp_path / "state"
    for i in range(0, len(good), 7):
        for bad in (good[:i], good[:i] + bytes([good[i] ^ 4]) + good[i + 1 :]):
            path.write_bytes(bad)
            with pytest.raises(Error, match="state"):
                Detector.load(path)


@pytest.mark.parametrize("name", [name for name in DETECTORS if name != "flowview"])
def test_version_1_resumes_as_it_did_when_it_was_written(name):
    """tests/fixtures/README.md says how the files were made."""
    expected = pd.read_csv(FIXTURES / "after_v1.csv")
    found = Detector.load(FIXTURES / f"{name}_v1.state").score(expected)
    assert found["score"].tolist() == pytest.approx(expected[name].tolist(), rel=1e-7)
    assert found["flag"].tolist() == expected[f"{name} flag"].tolist()


@pytest.mark.parametrize(
    ("name", "sweep"),
    [
        ("flowview", ("b6dg033xzp", "2024-03-04 22:58:50")),
        ("multiview", ("rx9cnkh8xq", "2024-03-04 22:58:22")),
    ],
)
def test_version_2_resumes_with_its_seen_rows_and_its_incidents(here, name, sweep):
    expected = pd.read_csv(FIXTURES / "after_v2.csv", dtype=str)
    shutil.copy(FIXTURES / f"{name}_v2.state", "state")
    options = "--state=state", "--order=arrival", "--incidents=incidents.csv"
    found = results(FIXTURES / "flows_v2.log.gz", *options)
    assert found == [("", "")] * 387 + [*zip(expected[name], expected[f"{name} flag"], strict=True)]
    first = pd.read_csv("incidents.csv").iloc[0]
    assert (first["id"], first["first_seen"], first["node"]) == (*sweep, "192.168.1.11")


def test_version_1_counts_late_rows_as_it_did_also_after_it_is_saved_again(here):
    expected = pd.read_csv(FIXTURES / "late_after_v1.csv", dtype=str)
    shutil.copy(FIXTURES / "multiview_v1.state", "state")
    found = []
    for name, part in (("a.csv", expected[:50]), ("b.csv", expected[50:])):
        part[["src", "dst", "time"]].to_csv(name, index=False)
        found += scores(name, order="arrival")
    assert found == list(zip(expected["score"], expected["flag"], strict=True))
    assert (here / "state").read_bytes()[8] == 2


def test_too_many_groups_are_refused_with_the_memory_that_they_would_need(here):
    (here / "in.csv").write_text("src,dst,time,n\n" + "".join(f"a,b,1,{n}\n" for n in range(4000)))
    options = ("in.csv", "--by=n", "--max-groups=4096")
    assert (
        "4,000 groups, whose sketches of 16.0 MiB each would need 62.50 GiB, more than the 4 GiB "
        "that --max-groups can allow. Choose a coarser column, or lower --memory."
    ) in agsketch("score", *options, status=1).err
    assert len(agsketch("score", *options, "--memory=1M").rows) == 4000


def test_groups_that_the_system_cannot_hold_get_the_real_figure(monkeypatch):
    def no_memory(*_, **__):
        raise OSError

    detector = Detector()
    monkeypatch.setattr(mmap, "mmap", no_memory)
    with pytest.raises(Error, match=r"would need 0\.47 GiB, more than the memory that is avail"):
        detector.score(src=[1] * 30, dst=[2] * 30, time=[1] * 30, by=list(range(30)))


def test_a_pipe_that_is_killed_and_replayed_gives_each_row_once(here):
    """Each chunk is followed by a checkpoint, so most kills land inside one."""
    traffic(rows=200_000).to_csv("in.csv", index=False)
    text, pause = (here / "in.csv").read_bytes(), random.Random(0)
    options = ("--state=state", "--checkpoint=0", "--memory=8M", "-oout.csv", "--flags=flags.csv")
    for share in range(1, 7):
        before = os.path.exists("state") and os.stat("state").st_mtime_ns
        (here / "part.csv").write_bytes(text[: len(text) * share // 7])
        with (
            Popen(["cat", "part.csv", "-"], stdin=PIPE, stdout=PIPE) as endless,
            start("score", *options, stdin=endless.stdout) as process,
        ):
            deadline = time.monotonic() + 60
            while not os.path.exists("state") or os.stat("state").st_mtime_ns == before:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.002)
            time.sleep(pause.uniform(0, 0.05))
            process.kill()
        assert process.returncode == -signal.SIGKILL
    agsketch("score", *options, stdin=text)
    whole = agsketch("score", "in.csv", "--memory=8M", "-o-", "--flags=whole.csv").out
    assert (here / "out.csv").read_text() == whole
    assert (here / "flags.csv").read_text() == (here / "whole.csv").read_text()
    assert [name for name in os.listdir() if "state" in name] == ["state"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("23:59:58 23:59:59", "00:00:01 00:00:02"),
        ("30/03/2024 31/03/2024", "01/04/2024 02/04/2024"),
    ],
)
def test_the_state_carries_what_one_file_tells_the_next(here, first, second):
    for name, times in (("a.csv", first), ("b.csv", second)):
        (here / name).write_text("src,dst,time\n" + "".join(f"a,b,{t}\n" for t in times.split()))
    resumed = results("a.csv", "--state=s") + results("b.csv", "--state=s")
    assert resumed == results("a.csv", "b.csv")


def test_groups_must_be_of_the_same_column_but_may_exceed_the_limit(days):
    agsketch("score", "first.csv", "--state=s", "--by=attack")
    assert (
        'for each "attack"' in agsketch("score", "second.csv", "--state=s", "--by=1", status=1).err
    )
    agsketch("score", "first.csv", "--state=s", "--by=4", "--max-groups=1")
    arguments = ("second.csv", "--state=s", "--by=attack", "--max-groups=1")
    assert "raise --max-groups" in agsketch("score", *arguments, status=1).err


def test_a_state_is_never_compressed_and_spares_a_file_named_like_its_lock(here):
    (here / "s.gz.lock").write_text("mine")
    Detector().save("s.gz")
    assert Detector.load("s.gz").settings == Detector().settings
    assert (here / "s.gz.lock").read_text() == "mine"


def test_a_state_may_lie_in_a_new_folder_of_results(here):
    agsketch("score", "--out-dir=new", "--state=new/state", stdin=SPIKE)
    assert Detector.load(here / "new/state").settings["detector"] == "multiview"
