"""What the tests share: paths, and ways to run the command line."""

import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "data"
DARPA_STYLE = DATA / "darpa_style.csv"
CIC_STYLE = DATA / "cic_style.csv"

# -P keeps the current folder off the path, so that the installed package is the one tested.
COMMAND = [sys.executable, "-P", "-m", "agsketch"]


def shared(name):
    """A file of the public data beside the checkout. The test skips where it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs the public data in ../shared/{name}")
    return path


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return rows_of(self.out)

    @property
    def json(self):
        return json.loads(self.out)


def agsketch(*arguments, stdin=b"", status=0, **details):
    """Run the command in a process of its own, and check its exit status."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        timeout=300,
        **details,
    )
    result = Result(done.returncode, done.stdout.decode(), done.stderr.decode())
    assert "Traceback" not in result.err, result.err
    assert result.status == status, result.err
    return result


def start(*arguments, **details):
    """Start the command with pipes on all three streams, unless `details` names others."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | details)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def recipe(word, page="docs/operations.md"):
    (found,) = [block for block in blocks(page, "sh") if word in block]
    return ["bash", "-e", "-o", "pipefail", "-c", found]
