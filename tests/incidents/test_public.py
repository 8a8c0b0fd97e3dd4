"""The first incidents of the public streams, with no options."""

import pandas as pd
import pytest

from tests.support import agsketch, shared

GRAVE = ("high", "critical")


def incidents(name):
    return agsketch("score", shared(f"data/{name}"), "-o/dev/null", "--incidents=-").rows


def test_the_bot_of_ctu_13_is_first():
    found = incidents("ctu13_scenario6.binetflow.gz")
    assert (found[0]["node"], found[0]["services"].split()[0]) == ("147.32.84.165", "25/tcp")
    assert ("84.240.221.213", "sweep") in [(each["node"], each["kind"]) for each in found[:5]]
    assert 1 <= sum(each["severity"] in GRAVE for each in found) <= 10


@pytest.mark.parametrize(
    ("name", "controller"), [("comfoo", "68.183.138.51"), ("numinon", "64.23.212.29")]
)
def test_an_implants_beacon_is_first(name, controller):
    first = incidents(f"flows/c2_{name}.conn.log.gz")[0]
    assert (first["kind"], first["main_peers"]) == ("beacon", controller)
    assert first["severity"] in GRAVE


@pytest.mark.parametrize("name", ["desktop.conn.log.labeled.gz", "bittorrent.binetflow.gz"])
def test_nothing_is_grave_in_a_benign_capture(name):
    assert [each for each in incidents(f"flows/benign_{name}") if each["severity"] in GRAVE] == []


@pytest.mark.parametrize("number", [40, 42])
def test_a_day_of_a_public_host_makes_few(number):
    assert 1 <= len(incidents(f"flows/probed_host_{number}.conn.log.labeled.gz")) <= 10


def test_each_of_darpas_top_thirty_is_mostly_an_attack(here):
    path = shared("data/darpa_original.zip")
    options = "-o/dev/null", "--keep=4", "--flags=flags.csv", "--incidents=-"
    top = [each["id"] for each in agsketch("score", path, *options).rows[:30]]
    flags = pd.read_csv("flags.csv", engine="pyarrow")
    (here / "flags.csv").unlink()
    shares = (flags.iloc[:, -2] != "-").groupby(flags["incident"]).mean()
    assert len(top) == 30 and shares[top].min() > 0.5
