"""The measuring scripts run, on small streams. Nothing here judges a time."""

import re
import subprocess
import sys

from tests.streams import traffic
from tests.support import ROOT


def script(name, *arguments):
    command = [sys.executable, ROOT / "scripts" / name, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_benchmark_takes_a_peer_and_its_loop_time():
    peer = """sh -c 'cp "$0" "$1" && echo 0.125' {input} {output}"""
    table = script(
        "benchmark.py",
        "--scale=0.0005",
        "--repeats=1",
        "--peer",
        peer,
        "--only=edges",
        "--only=logs",
    )
    assert re.search(r"paper loop .* peer's loop 0\.125 s +[\d.]+× as fast", table)
    assert re.search(r"gzipped .* MiB +gzip -dc [\d.]+ s +[\d.]+× the time", table)
    assert re.search(r"generated CIC, whole .* MiB +bare parse", table)


def test_the_experiments_run_on_what_is_there(here):
    frame = traffic(rows=1200)
    (here / "DDOS2019").mkdir()
    frame[["src", "dst", "time"]].to_csv("DDOS2019/Data.csv", header=False, index=False)
    frame["label"].to_csv("DDOS2019/Label.csv", header=False, index=False)
    text = script("experiments.py", here, "--runs=2", "--detector=paper,midas-r")
    assert "# DARPA: not found, so not run" in text
    assert re.search(r"^paper +0\.\d{4} ± 0\.\d{4} +0\.9993 ", text, re.M)
    assert re.search(r"^edges +10 +100 +1,000$", text, re.M)
    assert (here / "experiments.png").read_bytes().startswith(b"\x89PNG")
