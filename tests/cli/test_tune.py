"""`agsketch tune`, and the settings files that it writes."""

import tomllib

import pandas as pd
import pytest

from tests.streams import traffic
from tests.support import ROOT, agsketch


def two_floods(path, later_seed=1):
    later = traffic(seed=later_seed).assign(time=lambda frame: frame["time"] + 400)
    pd.concat([traffic(), later]).to_csv(path, index=False)


def settings_of(*options):
    return agsketch("score", "-o/dev/null", "--report=-", *options, stdin="a,b,1\n").json[
        "settings"
    ]


def test_the_choice_is_written_and_scores_as_reported(here):
    two_floods("in.csv")
    report = agsketch("tune", "in.csv", "--detector=paper", "--rows=3", "-os.toml", "--json").json
    tuned, defaults = report["tuned"], report["defaults"]
    assert tuned["earlier"]["auc"] > defaults["earlier"]["auc"]
    assert (tuned["settings"]["rows"], report["earlier_edges"]) == (3, 6000)
    assert settings_of("--config=s.toml") == tuned["settings"]
    head, *rows = agsketch("score", "in.csv", "--config=s.toml", "--keep=label").out.splitlines(
        True
    )
    later = agsketch("eval", "--json", stdin=head + "".join(rows[6000:])).json["results"][0]
    assert (later["auc"], later["recall"]) == (tuned["later"]["auc"], tuned["later"]["recall"])


def test_the_later_part_has_no_say(here):
    two_floods("one.csv")
    two_floods("other.csv", later_seed=2)
    one, other = (
        agsketch("tune", f"{name}.csv", "--detector=midas-r") for name in ("one", "other")
    )
    assert tomllib.loads(one.out)["detector"] == "midas-r"
    assert one.out == other.out
    assert one.err.splitlines()[-2:] != other.err.splitlines()[-2:]


def test_a_part_without_attacks_names_the_option(here):
    traffic().to_csv("in.csv", index=False)
    assert "earlier part" in (message := agsketch("tune", "in.csv", "-os.toml", status=1).err)
    assert "--split" in message
    assert not (here / "s.toml").exists()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", {"detector": "paper", "bin": "10", "cols": 10, "score": "count", "threshold": 40}),
        ("--cols 99 --threshold 1", {"cols": 99, "window": 4, "threshold": 1}),
        ("--sigmas 2", {"sigmas": 2, "threshold": None}),
        ("--detector midas-r", {"detector": "midas-r", "cols": 1024, "bin": None}),
    ],
)
def test_version_1_opens_and_the_command_line_wins(options, expected):
    found = settings_of("--config", ROOT / "tests/fixtures/settings_v1.toml", *options.split())
    assert found | expected == found
