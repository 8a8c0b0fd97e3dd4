"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess

import pytest

from tests.support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["docs/usage.md", "docs/operations.md"])
def test_shell_examples(checkout, page):
    script = "".join(block for block in blocks(page, "sh") if "data/" in block)
    done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
    assert (done.returncode, re.findall("agsketch: .*", done.stderr)) == (0, [])
    assert set(re.findall(r"(?:-o|--html) (\w+\.\w+)", script)) < set(os.listdir())


@pytest.mark.parametrize("page", ["docs/python.md"])
def test_python_examples(checkout, capsys, page):
    exec("".join(blocks(page, "python")), {})
    assert "fan-out" in capsys.readouterr().out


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
