"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
from subprocess import PIPE, STDOUT

import pytest

from tests.support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["docs/usage.md", "docs/operations.md", "docs/incidents.md"])
def test_shell_examples(checkout, page):
    script = "".join(block for block in blocks(page, "sh") if "data/" in block)
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
    assert (done.returncode, re.findall("agsketch: .*", done.stderr)) == (0, [])
    assert set(re.findall(r"(?:-o|--html) (\w+\.\w+)", script)) < set(os.listdir())


@pytest.mark.parametrize("page", ["docs/python.md"])
def test_python_examples(checkout, capsys, page):
    exec("".join(blocks(page, "python")), {})
    assert "192.0.2.66 swept 3389/tcp" in capsys.readouterr().out


def without_timing(text):
    return re.sub(r" in [\d.]+ \w+ \([^)]* a second\)", "", text)


@pytest.mark.parametrize("page", ["README.md", "docs/tour.md"])
def test_the_output_that_a_page_shows_is_real(checkout, page):
    """A line of three dots ends what is shown."""
    steps = "".join(blocks(page, "console")).split("$ ")[1:]
    assert steps
    for command, _, shown in (step.partition("\n") for step in steps):
        done = subprocess.run(["bash", "-c", command], stdout=PIPE, stderr=STDOUT, text=True)
        shown, cut, _ = without_timing(shown).partition("...\n")
        assert without_timing(done.stdout)[: len(shown) if cut else None] == shown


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
