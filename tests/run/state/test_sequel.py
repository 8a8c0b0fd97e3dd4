"""What reruns, grown files and failures do to earlier outputs."""

import gzip
import os
from pathlib import Path

import pytest

from agsketch import Error
from agsketch.system.output import Output
from agsketch.write.targets import Targets
from tests.run.state.harness import lines_of, run, write
from tests.streams import traffic
from tests.support import rows_of

pytestmark = pytest.mark.usefixtures("here")
LINES = lines_of(traffic())
FOLDER = Targets().in_folder("out")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_rerun_changes_nothing_and_says_so():
    run(write("a.csv", LINES), targets=FOLDER)
    before = files()
    report = run("a.csv", targets=FOLDER)
    assert files() == before
    assert (report["counts"]["seen"], report["counts"]["scored"]) == (6000, 0)
    (warning,) = report["warnings"]
    assert warning.startswith("nothing new: state has already seen the input's 6,000 rows")


def test_a_rerun_writes_the_files_that_are_missing():
    run(write("a.csv", LINES))
    before = files()
    run("a.csv", targets=Targets(scores="out.csv", report="report.json", html="page.html"))
    assert files().items() > before.items()


@pytest.mark.parametrize("name", ["csv", "jsonl", "csv.gz"])
@pytest.mark.parametrize("chunk_size", [999, 1 << 20])
def test_the_files_of_a_growing_log_end_as_those_of_one_run(name, chunk_size):
    lines = ["a,,1,x\n", *LINES[:900], "b,,1,x\n", *LINES[900:]]
    for end in (902, 4300, 4300, len(lines)):
        targets = Targets(scores=f"scores.{name}", flags=f"flags.{name}")
        report = run(write("a.csv", lines[:end]), targets=targets, chunk_size=chunk_size)
    assert report["warnings"][-1].endswith("Their earlier results are kept.")
    run("a.csv", state="other", targets=Targets(f"whole_scores.{name}", f"whole_flags.{name}"))
    unpack = gzip.decompress if name.endswith("gz") else bytes
    for table in ("scores", "flags"):
        grown, whole = (unpack(Path(f"{x}{table}.{name}").read_bytes()) for x in ("", "whole_"))
        assert grown == whole and grown.count(b"\n") > 100


@pytest.mark.parametrize("change", ["columns", "content"])
def test_a_file_that_is_not_as_it_was_left_is_replaced(change):
    run(write("a.csv", LINES[:3000]))
    if change == "content":
        Path("out.csv").write_text(Path("out.csv").read_text().replace("\n2,", "\n7,"))
    report = run(write("a.csv", LINES), keep=("site",) if change == "columns" else ())
    rows = rows_of(Path("out.csv").read_text())
    assert [bool(row["score"]) for row in rows] == [False] * 3000 + [True] * 3000
    assert report["warnings"][-1].endswith("They have no score.")


def fail_for_the_state(monkeypatch, step):
    usual = getattr(Output, step)

    def failing(self, *arguments, **options):
        if self.path == "state":
            raise Error("no room")
        usual(self, *arguments, **options)

    monkeypatch.setattr(Output, step, failing)


def test_a_state_that_cannot_be_written_leaves_the_outputs(monkeypatch):
    run(write("a.csv", LINES[:3000]), targets=FOLDER)
    write("b.csv", LINES[3000:])
    before = files()
    fail_for_the_state(monkeypatch, "write")
    with pytest.raises(Error, match="no room"):
        run("b.csv", targets=FOLDER)
    assert files() == before


def test_a_run_that_ends_between_the_outputs_and_the_state_can_be_repeated(monkeypatch):
    run(write("a.csv", LINES[:3000]))
    with monkeypatch.context() as patch, pytest.raises(Error, match="no room"):
        fail_for_the_state(patch, "publish")
        run(write("a.csv", LINES))
    published = Path("out.csv").read_text()
    assert run("a.csv")["counts"]["scored"] == 3000
    assert Path("out.csv").read_text() == published
    assert all(row["score"] for row in rows_of(published))
    assert sorted(os.listdir()) == ["a.csv", "out.csv", "state"]
