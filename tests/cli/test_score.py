"""`agsketch score`: what it writes, and where."""

import gzip
import json
import os
import pty
import subprocess

import pandas as pd
import pytest

from tests.streams import SPIKE, traffic
from tests.support import CIC_STYLE, DARPA_STYLE, agsketch, rows_of, start

# The worked example of docs/paper.md, with a comment and a row that has no time.
EXAMPLE = "src,dst,time\na,b,0\na,b,1\n# note\na,b,1\na,b,\n" + "a,b,2\n" * 6 + "a,b,5\n"
PAPER = ["--detector", "paper", "--window", "4", "--decay", "0.5"]


def test_golden_scores_and_summary():
    result = agsketch("score", *PAPER, "--score", "raw", "--threshold", 2, stdin=EXAMPLE)
    assert result.out == (
        "row,src,dst,time,score,flag\n"
        "1,a,b,0,0,0\n"
        "2,a,b,1,0.0833333333,0\n"
        "3,a,b,1,0.45,0\n"
        "4,a,b,,,\n"
        "5,a,b,2,0.0416666667,0\n"
        "6,a,b,2,0.387820513,0\n"
        "7,a,b,2,0.884803922,0\n"
        "8,a,b,2,1.44642857,0\n"
        "9,a,b,2,2.04166667,1\n"
        "10,a,b,2,2.6566092,1\n"
        "11,a,b,5,0.241071429,0\n"
    )
    assert [line for line in result.err.splitlines() if not line.startswith("Scored 10 edges")] == [
        'stdin: delimited text; "src" -> "dst"; time "time" as integer ticks',
        "Dropped 1 comment (line 4)",
        "Flagged 2 (20.0%), which make 1 incident: 1 low",
        "",
        "  1  low       a sent 2 flagged edges to b (pair: 6 edges, expected 2.42).",
        "               2; 2 rows; id rps1c7xmaj",
        "agsketch: warning: stdin, line 6: no score for 1 row with no time.",
    ]


def test_quiet_leaves_only_warnings():
    assert agsketch("score", "-q", stdin=EXAMPLE).err.splitlines() == [
        "agsketch: warning: stdin, line 6: no score for 1 row with no time."
    ]


def test_the_files_of_a_folder_agree(here):
    assert agsketch("score", DARPA_STYLE, "--out-dir", "a/b").out == ""
    files = {path.name: path.read_text() for path in (here / "a/b").iterdir()}
    assert sorted(files) == ["flags.csv", "incidents.csv", "report.json", "scores.csv"]
    scores, flags, incidents = (
        rows_of(files[f"{n}.csv"]) for n in ("scores", "flags", "incidents")
    )
    report = json.loads(files["report.json"])
    assert [row["row"] for row in flags] == [row["row"] for row in scores if row["flag"] == "1"]
    assert all(float(row["score"]) > float(row["threshold"]) for row in flags)
    assert sum(int(each["rows"]) for each in incidents) == len(flags) == report["counts"]["flagged"]
    assert (report["schema_version"], report["counts"]["rows"], report["bin"]) == (1, 18000, "1m")
    assert report["settings"]["detector"] == "multiview"
    assert report["inputs"][0]["format"] == "DARPA 1998"
    stages = {f"{stage}_seconds" for stage in ("read", "score", "write", "total")}
    assert set(report["timing"]) == stages | {"edges_per_second", "seconds_per_edge"}
    assert all(value > 0 for value in report["timing"].values())
    assert agsketch("score", DARPA_STYLE, "--only-flagged").out == files["flags.csv"]


def test_top_is_the_head_of_the_ranking(here):
    top = agsketch("score", CIC_STYLE, "--top", 25, "-o", "scores.csv", *PAPER).rows
    ranking = pd.read_csv("scores.csv").sort_values("score", ascending=False, kind="stable")
    assert [int(row["row"]) for row in top] == ranking["row"][:25].tolist()


def test_every_format_holds_the_same_values(here):
    stream = SPIKE + "a,b,\n"
    for name in ("s.csv", "s.csv.gz", "s.jsonl", "s.parquet"):
        agsketch("score", "-o", name, "--flags", f"f{name}", stdin=stream)
    for prefix, rows in (("s", 701), ("fs", (here / "s.csv").read_text().count(",1\n"))):
        expected = pd.read_csv(f"{prefix}.csv", dtype={"time": str}).fillna({"time": ""})
        lines = (here / f"{prefix}.jsonl").read_text().splitlines()
        assert len(expected) == rows
        for found in (pd.DataFrame(map(json.loads, lines)), pd.read_parquet(f"{prefix}.parquet")):
            pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert gzip.decompress((here / "s.csv.gz").read_bytes()) == (here / "s.csv").read_bytes()
    assert (
        agsketch("score", "--format", "jsonl", stdin=stream).out == (here / "s.jsonl").read_text()
    )


def test_no_flags_still_make_a_parquet_file(here):
    agsketch("score", "--out-dir", ".", "--format", "parquet", stdin="a,b,1\n")
    assert list(pd.read_parquet("flags.parquet"))[-3:] == ["threshold", "reason", "incident"]


def test_kept_columns_follow_the_others():
    stream = "uid,src,dst,time,score,site\n=C1,a,b,1,7,x\n"
    result = agsketch("score", "--keep", "uid,5", "--by", "site", stdin=stream)
    assert list(result.rows[0].items())[6:] == [
        ("uid", "'=C1"),
        ("input_score", "7"),
        ("site", "x"),
    ]


def test_files_in_sequence_are_one_stream(days):
    whole = agsketch("score", "whole.csv").out
    assert agsketch("score", "first.csv", "second.csv").out == whole
    assert agsketch("score", "[fs]*.csv").out == whole


@pytest.mark.parametrize("earlier", [b"", b"kept\n"])
def test_late_disorder_with_stdout_in_a_file(here, earlier):
    frame = traffic(rows=120_000)
    frame.loc[len(frame) - 1, "time"] = 1
    frame.to_csv("in.csv", index=False)
    (here / "out.csv").write_bytes(earlier)
    with open("out.csv", "ab") as out, start("score", "in.csv", stdout=out) as process:
        assert b"in time order" in process.communicate()[1]
    assert (here / "out.csv").read_text() == earlier.decode() + agsketch("score", "in.csv").out


def test_an_output_keeps_its_mode_and_its_link(here):
    (here / "real.csv").touch(0o600)
    (here / "link.csv").symlink_to("real.csv")
    agsketch("score", "-o", "link.csv", stdin=SPIKE)
    assert (here / "link.csv").is_symlink()
    assert (here / "real.csv").stat().st_mode & 0o777 == 0o600
    assert len(rows_of((here / "real.csv").read_text())) == 700


def test_urls_are_read_and_written(here):
    agsketch("score", DARPA_STYLE.as_uri(), "--out-dir", (here / "out").as_uri())
    assert (here / "out/scores.csv").read_text() == agsketch("score", DARPA_STYLE).out
    assert len(os.listdir("out")) == 4


def on_a_terminal(*arguments, stdin=None):
    screen, terminal = pty.openpty()
    source = subprocess.PIPE if stdin else terminal
    with start(*arguments, stdin=source, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        if stdin:
            process.stdin.write(stdin.encode())
            process.stdin.close()
        with open(screen, "rb", buffering=0) as file:
            shown = b""
            try:
                while piece := file.read(4096):
                    shown += piece
            except OSError:  # Linux's way to end a terminal's output.
                pass
    return process.returncode, shown.decode()


def test_a_terminal_gets_the_summary_and_a_folder(here):
    (here / "flows.csv.gz").write_bytes(gzip.compress(SPIKE.replace("a,", "\x1b[2Ja,").encode()))
    status, shown = on_a_terminal("score", "flows.csv.gz")
    assert status == 0
    assert "\\x1b[2Ja sent 470 flagged edges to b" in shown
    assert "\x1b[2J" not in shown
    assert "in flows.agsketch/" in shown
    assert len(os.listdir("flows.agsketch")) == 4


def test_a_terminal_shows_the_flags_of_a_live_stream(here):
    _, shown = on_a_terminal("score", "--only-flagged", "-q", stdin=SPIKE)
    assert shown.splitlines()[-1].startswith("700,a,b,201,")
    assert not os.listdir()


def test_a_terminal_is_not_waited_on_for_input():
    assert on_a_terminal("score") == (
        2,
        "agsketch: name a file to read, or pipe one in. --help has examples.\r\n",
    )


def test_top_of_the_flagged_rows():
    result = agsketch("score", "--top=3", "--only-flagged", *PAPER, "--threshold=-5", stdin=EXAMPLE)
    assert [row["row"] for row in result.rows] == ["10"]
