"""Help, the version and completion; and what each command imports."""

import os

import pytest

from agsketch import __version__
from tests.streams import SPIKE
from tests.support import agsketch


def imported(*arguments, **details):
    result = agsketch(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, **details)
    return result.out, {line.split("|")[-1].strip() for line in result.err.splitlines()}


@pytest.mark.parametrize("command", ["", "score", "eval", "inspect", "tune"])
def test_help_has_examples_and_loads_nothing_heavy(command):
    text, modules = imported(*command.split(), "--help")
    assert "Examples:" in text
    assert ("[default: auto]" if command else "_AGSKETCH_COMPLETE") in " ".join(text.split())
    assert "click" in modules
    assert not modules & {"numpy", "pandas", "pyarrow"}


def test_version():
    text, modules = imported("--version")
    assert text == f"agsketch {__version__}\n"
    assert "numpy" not in modules


def test_score_needs_no_pandas():
    assert imported("score", stdin=SPIKE)[1] & {"numpy", "pandas", "pyarrow"} == {"numpy"}


def test_completion():
    words = {"COMP_WORDS": "agsketch score --detector midas-", "COMP_CWORD": "3"}
    env = os.environ | words | {"_AGSKETCH_COMPLETE": "bash_complete"}
    assert agsketch(env=env).out.split() == ["plain,midas-r", "plain,midas-f"]
