import os
import shutil
import sys

import pytest

from tests.support import DARPA_STYLE, DATA


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def days(here):
    """A stream with a header, and its two halves, cut in the middle of a burst and of a bin."""
    lines = DARPA_STYLE.read_text().splitlines(keepends=True)
    cut = next(i for i, line in enumerate(lines) if "burst" in line) + 40
    for name, rows in (("whole", lines), ("first", lines[:cut]), ("second", lines[cut:])):
        (here / f"{name}.csv").write_text("src,dst,time,attack\n" + "".join(rows))


@pytest.fixture
def checkout(here, monkeypatch):
    shutil.copytree(DATA, here / "data")
    path = [here, os.path.dirname(sys.executable), os.environ["PATH"]]
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, path)))
    return here
