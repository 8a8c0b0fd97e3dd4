"""No output replaces an input, and drafts do not outlive their run for long."""

import os
import time
import zipfile

import pytest

from agsketch.system.errors import UsageError
from agsketch.system.output import Output, check_distinct
from tests.support import start

SPELLINGS = [
    "flows.csv",
    "{here}/sub/../flows.csv",
    "absent/../flows.csv",
    "symbolic",
    "hard",
    "file://flows.csv",
    "file://~/flows.csv",
    "file://{here}/symbolic",
    "local://{here}/flows.csv",
    "simplecache::flows.csv",
    "simplecache::file://{here}/flows.csv",
    "filecache::simplecache::local://hard",
    "simplecache://flows.csv::file://",
    "dir://flows.csv::{here}",
    "zip://a.csv::flows.csv",
    "zip://a.csv::simplecache::file://symbolic",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_no_spelling_of_an_input_is_an_output(here, monkeypatch, spelling):
    monkeypatch.setenv("HOME", str(here))
    with zipfile.ZipFile("flows.csv", "w") as archive:
        archive.writestr("a.csv", "")
    os.mkdir("sub")
    os.symlink("flows.csv", "symbolic")
    os.link("flows.csv", "hard")
    spelling = spelling.format(here=here)
    for pair in ((spelling, "flows.csv"), ("flows.csv", spelling)):
        with pytest.raises(UsageError, match="is also an input"):
            check_distinct([pair[0]], [pair[1]])
    check_distinct([spelling], ["other.csv"])


def test_two_spellings_of_a_new_or_remote_file(here):
    for pair in (["new.csv", "local://new.csv"], ["memory://a", "simplecache::memory:///a"]):
        with pytest.raises(UsageError, match="is also another output"):
            check_distinct([], pair)


@pytest.mark.parametrize("prefix", ["file://", "local://", "simplecache::file://"])
def test_writing_to_a_local_url(here, prefix):
    with Output(f"{prefix}out.csv") as output:
        output.write_whole(b"rows")
    assert {path.name: path.read_bytes() for path in here.iterdir()} == {"out.csv": b"rows"}


def test_the_draft_of_a_killed_run_goes_and_that_of_a_live_one_stays(here):
    def run_beside():
        with Output("other.csv"):
            pass
        return sorted(set(os.listdir()) - {".notes.draft-1"})

    (here / ".notes.draft-1").write_text("somebody's")
    with start("score", "-o", "out.csv") as process:
        process.stdin.write(b"src,dst,time\na,b,1\n")
        process.stdin.flush()
        while not any(path.stat().st_size for path in here.glob(".out.csv.draft-*")):
            assert process.poll() is None
            time.sleep(0.02)
        assert len(run_beside()) == 1
        process.kill()
    assert run_beside() == []
    assert os.listdir() == [".notes.draft-1"]


def test_a_finished_draft_is_held_until_it_is_published(here):
    with Output("a.csv") as first:
        first.finish()
        with Output("a.csv"):
            first.publish()
    assert os.listdir() == ["a.csv"]
