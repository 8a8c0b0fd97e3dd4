"""The ablation script runs, on small synthetic logs."""

import re

import ablation
import ablation_flowview
from traffic import HOUR, MONDAY, attacks, in_zeek_order, office, plant, write_zeek

from agsketch.detect.flowview import TERMS


def test_flowviews_tables(here, capsys, monkeypatch):
    monkeypatch.setattr(ablation_flowview, "SPEEDS", (0.1, 30))
    benign = office(2 * HOUR, start=MONDAY + 6 * HOUR)
    logins = attacks.repeated_logins(MONDAY + 7 * HOUR, "192.168.1.15", "192.168.0.3", count=100)
    flows = in_zeek_order(plant(benign, logins))
    write_zeek(in_zeek_order(benign), here / "benign_office.log")
    write_zeek(flows, here / "guesses.log")
    (flows["label"] == "repeated logins").astype(int).to_csv(
        here / "guesses.labels.csv", header=False, index=False
    )
    ablation.main([str(here), "--detector=flowview", "--candidates=2"], standalone_mode=False)
    tables = capsys.readouterr().out
    assert re.search(r"^\| guesses \| (0\.9\d\d|1\.000) / 0\.[78]\d / ", tables, re.M)
    assert all(f"\n| {term} |" in tables for term in TERMS)
    assert re.search(r"^\| logins \| [^|]*guesses recall 0\.000", tables, re.M)
    assert "| sweep | 0.1 to 30 | 0.1 to 30 |" in tables
