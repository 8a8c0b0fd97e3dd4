"""Hourly runs with kills and reruns, and logs that overlap."""

import gzip
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from traffic import HOUR, MONDAY, attacks, in_zeek_order, office, plant, write_zeek

from agsketch import Detector
from agsketch.cli.main import cli
from tests.support import ROOT, shared


def test_some_hours_of_the_month():
    command = [sys.executable, ROOT / "scripts/month.py", "--hours=6", "--chance=0.5"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "0 lost, 0 scored twice, 0 scored otherwise" in done.stdout
    assert " 0 reruns that changed a file" in done.stdout


def incidents_of(flows, name):
    write_zeek(in_zeek_order(flows), name)
    cli.main(["score", "-q", str(name), "--state=state", "--out-dir=out"], standalone_mode=False)
    return pd.read_csv("out/incidents.csv")


def test_an_incident_keeps_its_id_across_runs_and_days_and_then_ranks_below_a_new_one(here):
    def sweep(start, src, count):
        return attacks.sweep(start, src, "192.168.2.1", every=1, count=count)

    def with_office(start, *planted):
        return plant(office(HOUR, start=start), *planted)

    start, next_day = MONDAY + 10 * HOUR, MONDAY + 34 * HOUR
    flows = with_office(start, sweep(start + 1500, "192.168.1.11", 600))
    before = incidents_of(flows[flows.ts < start + 1800], here / "a.log")
    after = incidents_of(flows[flows.ts >= start + 1800], here / "b.log")
    planted = sweep(next_day + 99, "192.168.1.11", 900), sweep(next_day + 99, "192.168.1.12", 600)
    later = incidents_of(with_office(next_day, *planted), here / "c.log")
    assert list(later.node[:2]) == ["192.168.1.12", "192.168.1.11"]
    assert list(later.days[:2]) == [1, 2]
    assert before.id[0] == after.id[0] == later.id[1]
    assert later.first_seen[1] == before["first"][0]


@pytest.fixture(scope="module")
def ctu13():
    with gzip.open(shared("data/ctu13_scenario6.binetflow.gz")) as file:
        flows = pd.read_csv(file, engine="pyarrow")
    flows["StartTime"] = pd.to_datetime(flows["StartTime"])
    return flows, (flows["StartTime"] - pd.Timestamp(0)).dt.total_seconds() + flows["Dur"]


@pytest.mark.parametrize("detector", ["multiview", "flowview"])
def test_late_rows_cost_little_on_ctu13(ctu13, detector):
    flows, ends = ctu13
    attack = flows["Label"].str.contains("Botnet").to_numpy()

    def measured(*keys):
        order = np.lexsort(keys)
        found = Detector(detector).score(flows.iloc[order])
        return found["flag"][~attack[order]].sum(), roc_auc_score(attack[order], found["score"])

    false_flags, auc = measured(flows["StartTime"])
    luck = np.random.RandomState(0).random_sample(len(flows))
    for keys in ([flows["StartTime"], ends // HOUR], [ends], [luck, ends // 60]):
        with warnings.catch_warnings(action="ignore"):
            found = measured(*keys)
        assert found[0] <= 1.1 * false_flags and found[1] >= auc - 0.003
