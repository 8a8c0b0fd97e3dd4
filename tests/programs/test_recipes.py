"""One capture goes through each real program, as docs/collectors.md says, to the same incidents."""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig

import pytest

from tests.packets import CALLER, CONTROLLER, SWEEPER, pcap, two_attacks
from tests.read.harness import read, refusal
from tests.support import ROOT, recipe, rows_of

PAGE = "docs/collectors.md"
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"], "/usr/sbin"])
OPTIONAL = {"suricata"}  # Debian 12 has it only among its backports.


@pytest.fixture(scope="module")
def capture():
    return pcap(two_attacks())


@pytest.fixture
def run(capture, tmp_path):
    """Runs a command beside the capture, if this machine has the programs that it needs."""
    (tmp_path / "capture.pcap").write_bytes(capture)
    (tmp_path / "flows").mkdir()

    def run(command, *programs):
        for program in programs:
            if not shutil.which(program, path=PATH):
                required = os.environ.get("CI") and program not in OPTIONAL
                (pytest.fail if required else pytest.skip)(f"needs {program}")
        command = shlex.split(command) if isinstance(command, str) else command
        environment = os.environ | {"PATH": PATH}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, timeout=120
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


def preparation(program):
    """The command with which the page has this program read the capture."""
    (command,) = re.findall(rf"`({program} [^`]*capture\.pcap[^`]*)`", (ROOT / PAGE).read_text())
    return command


@pytest.mark.parametrize(
    ("first", "words", "programs"),
    [
        (None, "score capture.pcap", []),
        ("nfpcapd", "nfdump -R", ["nfdump"]),
        ("argus", "ra -c", ["ra"]),
        ("suricata", "eve.json", []),
        (None, "tshark -n", ["tshark"]),
    ],
    ids=["libpcap", "nfdump", "argus", "suricata", "tshark"],
)
def test_each_recipe_finds_the_sweep_and_the_beacon(run, tmp_path, first, words, programs):
    if first:
        run(preparation(first), first)
    run(recipe(words, PAGE), *programs)
    incidents = rows_of((tmp_path / "results/incidents.csv").read_text())
    assert [(each["kind"], each["node"], each["services"]) for each in incidents] == [
        ("sweep", SWEEPER, "445/tcp"),
        ("beacon", CALLER, "8443/tcp"),
    ]
    assert incidents[1]["main_peers"] == CONTROLLER


@pytest.mark.parametrize(
    ("first", "screen", "file"),
    [
        ("argus", "ra -r", "capture.argus"),
        ("nfpcapd", "nfdump -r", "flows/nfcapd.202403051400"),
        ("nfpcapd", "nfdump -o long -r", "flows/nfcapd.202403051400"),
    ],
)
def test_the_advice_for_a_screen_format_works(run, first, screen, file):
    run(f"env TZ=UTC {preparation(first)}", first)
    advice = refusal(run(f"{screen} {file}", screen.split()[0])).partition("Export it with: ")[2]
    got = read(run(f"env {advice.replace('FILE', file)}"))
    assert ("10.0.1.17", "198.51.100.6") in [cells[:2] for cells in got.cells]


def test_nfdumps_formats_agree(run):
    run(preparation("nfpcapd"), "nfpcapd")
    csv, json, fmt = (
        read(run(f"env TZ=UTC nfdump -R flows -c 50 -6 -o {each}", "nfdump")).edges
        for each in ("csv", "json", "fmt:%ts,%td,%pr,%sa,%sp,%da,%dp,%byt")
    )
    assert len(csv) == 50 and json == fmt
    assert [edge[:2] for edge in csv] == [edge[:2] for edge in json]


def test_the_example_of_a_pattern(run):
    (row,) = rows_of(run(recipe("--pattern", PAGE)).decode())
    assert (row["src"], row["dst"]) == ("192.0.2.1", "198.51.100.10")
