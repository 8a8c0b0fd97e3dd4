"""Each failure gets one message, the right status, and leaves earlier output as it was."""

import gzip
import os
import resource
import subprocess
import sys

import pytest

from tests.streams import SPIKE
from tests.support import COMMAND, DARPA_STYLE, agsketch

FILES = {
    "good.csv": SPIKE.encode(),
    "binary.dat": bytes(range(256)) * 9,
    "empty.csv": b"",
    "columns.csv": b"port,bytes,time\n1,2,3\n",
    "times.csv": b"src,dst,time\na,b,soon\na,b,later\n",
    "hole.csv": b"src,dst,time\na,b,1\na,,2\n",
    "cut.gz": gzip.compress(DARPA_STYLE.read_bytes())[:-2000],
    "bad.toml": b"sigmas = \n",
    "unknown.toml": b"colour = 3\n",
    "newer.toml": b"version = 2\n",
    "cols.toml": b"cols = 16\n",
    "out.csv": b"earlier\n",
}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("absent.csv", 1, "absent.csv: no such file"),
        (". ", 2, "out.csv is also an input"),
        ("binary.dat", 1, "binary.dat: this is binary data"),
        ("empty.csv", 1, "empty.csv: the file is empty"),
        ("columns.csv", 1, "columns.csv, line 1: no source address column"),
        ("good.csv --keep port", 1, 'good.csv, line 1: there is no column "port"'),
        ("times.csv", 1, 'times.csv, line 2: cannot read the time "soon"'),
        ("hole.csv --strict", 1, "hole.csv, line 3: this row has no destination"),
        ("cut.gz", 1, "cut.gz: this gz file is truncated"),
        ("good.csv --by time", 1, 'good.csv, line 66: "time" has more than 64 values'),
        ("good.csv --report no/r.json", 1, "no/r.json: cannot write it: its folder does not"),
        ("good.csv --flags /dev/full", 1, "/dev/full: cannot write it: No space left on device"),
        ("good.csv --out-dir good.csv/x", 1, "cannot make this folder"),
        ("good.csv --config absent.toml", 1, "absent.toml: cannot read it"),
        ("good.csv --config bad.toml", 1, "bad.toml: this is not a TOML settings file"),
        ("good.csv --config unknown.toml", 1, "unknown.toml: there is no setting 'colour'"),
        ("good.csv --config newer.toml", 1, "newer.toml: these settings have format version 2"),
        ("good.csv --sigmas -1", 2, "--sigmas must be a number of 0 or more"),
        ("good.csv --sigmas 2 --threshold 9", 2, "leave out --sigmas"),
        ("good.csv --detector best", 2, "--detector must be one of multiview, paper"),
        ("good.csv --window 4", 2, "the multiview detector does not use --window"),
        ("good.csv --detector paper --decay 1.5", 2, "--decay must be a number above 0"),
        ("good.csv --detector paper --cols 2000000000 --rows 64", 2, "Lower --rows, --cols"),
        ("good.csv --memory 900T", 2, "Lower --memory"),
        ("good.csv --bin 5m", 2, "--bin 5m does not fit times that are integer ticks"),
        ("good.csv --delimiter ab", 2, "--delimiter must be one sign"),
        ("good.csv --time-format %Q", 2, "--time-format must be one of"),
        ("good.csv --flags ./good.csv", 2, "./good.csv is also an input"),
        ("good.csv --state good.csv", 2, "good.csv is also an input"),
        ("good.csv --flags out.csv", 2, "out.csv is also another output"),
        ("good.csv --flags - --report -", 2, "stdout is also another output"),
        ("good.csv --flags f.zip", 2, "does not write .zip files"),
        ("--cluster local", 2, "a pipe cannot be scored with --cluster"),
        ("good.csv --flags=", 2, "the name is empty"),
        ("good.csv --flags new/", 1, "new/: cannot write it"),
        ("good.csv --incidents i.parquet", 2, "--incidents writes only CSV"),
        ("good.csv --state s --flags s.lock", 2, "s.lock is also another output"),
        ("good.csv --config cols.toml --detector multiview", 2, "does not use --cols"),
    ],
)
def test_score(here, arguments, status, message):
    for name, content in FILES.items():
        (here / name).write_bytes(content)
    result = agsketch("score", *arguments.split(), "-o", "out.csv", status=status)
    assert message in result.err
    assert result.err.count("agsketch:") + result.err.count("Error:") == 1
    assert {path.name: path.read_bytes() for path in here.iterdir()} == FILES


def test_stdin_is_an_input_too(here):
    (here / "in.csv").write_text(SPIKE)
    with open("in.csv") as file:
        command = [sys.executable, "-Pm", "agsketch", "score", "-o", "in.csv"]
        assert subprocess.run(command, stdin=file, capture_output=True).returncode == 2
    assert (here / "in.csv").read_text() == SPIKE


def test_a_disk_that_fills_saves_neither_output_nor_state(here):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    arguments = ("score", DARPA_STYLE, "--out-dir", "out", "--state", "state")
    assert "out/scores.csv: cannot write it" in agsketch(*arguments, preexec_fn=limit, status=1).err
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("matplotlib", "--html=p.html", "html"), ("distributed", "--cluster=local", "cluster")],
)
def test_a_missing_extra_gets_its_install_command(here, module, option, extra):
    (here / f"{module}.py").write_text("raise ImportError")
    env = os.environ | {"PYTHONPATH": str(here)}
    assert (
        f"pip install '.[{extra}]'" in agsketch("score", DARPA_STYLE, option, env=env, status=1).err
    )


def test_a_closed_stdout(here):
    result = agsketch("score", DARPA_STYLE, "--state=s", preexec_fn=lambda: os.close(1), status=1)
    assert result.err == "agsketch: stdout: cannot write it: it is closed.\n"


@pytest.mark.parametrize("arguments", ["--help", "--version", "score --help"])
def test_help_on_a_full_disk(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *arguments.split()], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"agsketch: input or output: No space left on device.\n"


INTERRUPT = "import signal, time\ndef interrupt(*_): signal.raise_signal(signal.SIGINT)\n"


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("click", "interrupt()"),
        ("numpy", "try: interrupt()\nfinally: raise ImportError"),
        ("click", "type('Finalised', (), {'__del__': interrupt})()\ntime.sleep(60)"),
    ],
)
def test_ctrl_c_during_an_import(here, module, code):
    (here / f"{module}.py").write_text(INTERRUPT + code)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(here), os.getenv("PYTHONPATH", "")])}
    assert agsketch("score", DARPA_STYLE, env=env, status=130).err == ""
