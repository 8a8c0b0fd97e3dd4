"""The manual's examples run, and its links lead somewhere."""

import datetime
import gzip
import json
import os
import re
import select
import shutil
import signal
import subprocess
import sys

import pytest

from tests.support import DATA, ROOT, rows_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def recipe(word):
    (found,) = [block for block in blocks("docs/recipes.md", "sh") if word in block]
    return ["bash", "-e", "-o", "pipefail", "-c", found]


@pytest.fixture
def checkout(here, monkeypatch):
    shutil.copytree(DATA, here / "data")
    path = [here, os.path.dirname(sys.executable), os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, path)))
    return here


def flood(line):
    """Five minutes of one edge a second, and then a burst."""
    return [line(second) for second in [*range(300), *[300] * 400]]


def zeek_log(start):
    head = "#separator \\x09\n#fields\tts\tuid\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\n"
    rows = flood(lambda second: f"{start + second}.5\tC{second}\t10.0.0.1\t999\t10.0.0.2\t443\n")
    return head + "".join(rows)


@pytest.mark.parametrize("page", ["docs/usage.md", "docs/state.md"])
def test_shell_examples(checkout, page):
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
    assert (done.returncode, re.findall("agsketch: .*", done.stderr)) == (0, [])
    assert set(re.findall(r"(?:-o|--html) (\w+\.\w+)", script)) < set(os.listdir())


@pytest.mark.parametrize("page", ["docs/python.md", "docs/recipes.md"])
def test_python_examples(checkout, capsys, page):
    exec("".join(blocks(page, "python")), {})
    assert "fan-out" in capsys.readouterr().out


def test_the_nightly_recipe(checkout):
    day = datetime.date.today() - datetime.timedelta(days=1)
    (checkout / f"logs/{day}").mkdir(parents=True)
    for hour in (0, 1):
        log = zeek_log(1_700_000_000 + 3600 * hour).encode()
        (checkout / f"logs/{day}/conn.0{hour}.log.gz").write_bytes(gzip.compress(log))
    assert subprocess.run(recipe("--state"), capture_output=True, check=True).stderr == b""
    assert len(rows_of((checkout / f"results/{day}/scores.csv").read_text())) == 1400
    assert (checkout / f"results/{day}/report.html").exists()
    assert (checkout / "site.state").exists()


def test_the_live_recipe(checkout):
    (checkout / "conn.log").write_text(zeek_log(1_700_000_000))
    with subprocess.Popen(recipe("tail"), stdout=subprocess.PIPE, start_new_session=True) as shell:
        try:
            assert select.select([shell.stdout], [], [], 60)[0]
            row = json.loads(shell.stdout.readline())
        finally:
            os.killpg(shell.pid, signal.SIGTERM)
    assert (row["uid"], row["id.resp_p"], row["flag"]) == ("C300", "443", 1)


def test_the_nfdump_recipe(checkout):
    """A script that prints nfdump's CSV stands in for it."""
    rows = flood(lambda s: f"2024-01-01 00:{s // 60:02}:{s % 60:02},10.0.0.1,10.0.0.2,TCP\n")
    (checkout / "nfdump").write_text(f"#!/bin/sh\ncat <<END\nts,sa,da,pr\n{''.join(rows)}END\n")
    (checkout / "nfdump").chmod(0o755)
    subprocess.run(recipe("nfdump"), capture_output=True, check=True)
    assert len(rows_of((checkout / "results/incidents.csv").read_text())) == 1


def test_links():
    pattern = r"\]\((?!http)([^)#]*)#?([^)]*)\)"
    links = [(page, *link) for page in PAGES for link in re.findall(pattern, page.read_text())]
    assert {page.parent / file for page, file, _ in links} >= set(PAGES[1:])
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
