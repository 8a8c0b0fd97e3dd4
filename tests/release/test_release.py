"""What the first release gave, this one gives. tests/run/state/ resumes its stored files."""

import inspect
import json
from pathlib import Path

import pytest

import agsketch
from agsketch.cli.main import cli
from tests.release import cases

RECORD = json.loads(Path(__file__).with_name("0.1.0.json").read_text())


@pytest.fixture
def run(here, capfd):
    def run(*words):
        capfd.readouterr()
        cli.main(list(words), standalone_mode=False)
        return capfd.readouterr().out

    cases.write_inputs()
    return run


@pytest.mark.parametrize("case", RECORD["scores"])
def test_scores_are_the_same_byte_for_byte(run, case):
    expected = RECORD["scores"][case]
    assert cases.scored(run, case, expected["columns"]) == expected


@pytest.mark.parametrize("case", RECORD["reports"])
def test_reports_keep_their_keys_and_figures(run, case):
    found, expected = cases.flattened(json.loads(run(*case.split()))), RECORD["reports"][case]
    assert {path: found.get(path, "missing") for path in expected} == pytest.approx(expected)


def test_commands_keep_their_options_and_incidents_their_columns(run):
    for command, options in RECORD["options"].items():
        assert set(options) - set(cases.options_of(run, command)) == set()
    run("score", "darpa.csv", "--out-dir=results")
    assert Path("results/incidents.csv").read_text().startswith(RECORD["incident columns"])


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (agsketch.score, "data", "src dst time by time_format order detector seed"),
        (agsketch.evaluate, "scores labels", "benign attack precision_at"),
        (agsketch.Detector, "detector", "seed"),
        (agsketch.Detector.load, "path", "sigmas"),
        (agsketch.Detector.save, "self path", ""),
        (agsketch.Detector.score, "self data", "src dst time by time_format"),
        (agsketch.Detector.score_edge, "self src dst time", "by time_format"),
        (agsketch.EdgeScore, "score flag threshold reason observed expected", ""),
    ],
)
def test_functions_keep_their_arguments(function, positional, keywords):
    bound = inspect.signature(function).bind(*positional.split(), **dict.fromkeys(keywords.split()))
    assert all(bound.arguments[name] == name for name in positional.split())
