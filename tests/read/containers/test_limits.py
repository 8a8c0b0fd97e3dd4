"""Past a stated limit comes a clear refusal, in little memory."""

import json
import subprocess
import sys
import zlib

import pytest

from agsketch.read.limits import MAX_COLUMNS, MAX_DEPTH, MAX_RECORD
from tests.read.harness import read, refusal
from tests.support import COMMAND

ROW = '{"src":"a","dst":"b","time":1}\n'

# The command under a cap on its data, which counts reserved memory as well as resident memory.
CAPPED = """
import os, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))
os.execv(sys.argv[1], sys.argv[1:])
"""


def nested(depth):
    return ROW[:-2] + ',"x":' + "[" * (depth - 1) + "]" * (depth - 1) + "}\n"


def wide(columns):
    return "src,dst,time" + ",x" * (columns - 3) + "\na,b,1" + ",0" * (columns - 3) + "\n"


@pytest.mark.parametrize("before", [0, 50_000])
def test_the_length_of_a_line(before):
    head = "src,dst,time,x\n" + "a,b,1,\n" * before
    line = "a,b,2,".ljust(MAX_RECORD, "x")
    assert read(f"{head}{line}\n").times[-1] == 2
    assert f"line {before + 2}: this line is longer" in refusal(f"{head}{line}x\n")


def test_the_number_of_columns():
    assert read(wide(MAX_COLUMNS)).times == [1]
    assert "line 1: there are more than 4,096 columns" in refusal(wide(MAX_COLUMNS + 1))
    assert "4,096 columns" in refusal(json.dumps(dict.fromkeys(range(MAX_COLUMNS + 1), 0)))


@pytest.mark.parametrize("before", [0, 1500])
def test_the_depth_of_json(before):
    assert read(ROW * before + nested(MAX_DEPTH)).times[-1] == 1
    for depth in (MAX_DEPTH + 1, 100_000):
        assert f"line {before + 1}: this JSON is nested" in refusal(ROW * before + nested(depth))


def run_capped(path, head, filler, mebibytes):
    """Score a gz file that unpacks to `head` and then much `filler`."""
    block = zlib.compress(filler * ((1 << 20) // len(filler)), 1, wbits=31)
    path.write_bytes(zlib.compress(head, wbits=31) + block * mebibytes)
    options = ["score", path, "-o", path.with_name("out"), "--threads", "2"]
    command = [sys.executable, "-c", CAPPED, *COMMAND, *options]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
class TestUnderAMemoryCap:
    @pytest.mark.parametrize(
        ("head", "filler", "words"),
        [
            (b"", b"x", "line 1: this line is longer"),
            (b"a,b,1\n" * 60_000, b",", "line 60001: this line is longer"),
            (b'src,dst,time\na,b,1\n"', b"x", "line 3: this line is longer"),
            (b'{"a":', b"[", "line 1: this line is longer"),
            (b"x," * 2_000_000 + b"\n", b"1,2\n", "4,096 columns"),
            (b'{"a":[' + b"{}," * 1_300_000 + b"1]}\n", b"x", "line"),
        ],
        ids=["endless", "endless later", "open quote", "deep", "wide", "many objects"],
    )
    def test_a_huge_input_is_refused(self, tmp_path, head, filler, words):
        done = run_capped(tmp_path / "in.gz", head, filler, 1024)
        assert done.returncode == 1 and words in done.stderr, done.stderr

    def test_a_wide_file_larger_than_the_cap_streams(self, tmp_path):
        names = "Flow ID,Src IP,Dst IP,Timestamp" + ",Feature" * 80
        row = "x,10.0.0.1,10.0.0.2,14/02/2018 08:31:01" + ",1234.5678" * 80
        done = run_capped(tmp_path / "in.gz", f"{names}\n".encode(), f"{row}\n".encode(), 256)
        assert done.returncode == 0 and "Scored 319,488 edges" in done.stderr, done.stderr
