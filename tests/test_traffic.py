"""The generator of flow logs, and the sample that it made."""

import gzip
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import traffic
from click.testing import CliRunner
from traffic import DAY, HOUR, MONDAY, attacks

from tests.support import DATA


def test_the_documented_command_reproduces_the_sample(tmp_path):
    options = re.search("traffic.py data/conn.log.gz(.*?)`", (DATA / "README.md").read_text())[1]
    result = CliRunner().invoke(traffic.main, [f"{tmp_path}/conn.log", *shlex.split(options)])
    assert result.exit_code == 0
    sample = gzip.decompress((DATA / "conn.log.gz").read_bytes())
    assert (tmp_path / "conn.log").read_bytes() == sample


def test_the_office_has_a_daily_and_a_weekly_rhythm():
    hour = ((traffic.office(7 * DAY, people=10).ts - MONDAY) // HOUR).value_counts()
    assert hour[24 + 10] > 4 * max(hour[24 + 23], hour[5 * 24 + 10])


def test_an_office_can_be_sized_by_its_rows():
    frame = traffic.office_of(5000, 12 * HOUR)
    assert len(frame) == 5000
    assert frame.ts.is_monotonic_increasing


def test_hourly_logs_overlap_and_hold_every_flow_once(tmp_path):
    frame = traffic.office(3 * HOUR, start=MONDAY + 9 * HOUR)
    paths = traffic.write_hourly(traffic.in_zeek_order(frame), tmp_path, gzipped=True)
    logs = [traffic.read_zeek(path) for path in paths]
    assert paths[0] == tmp_path / "2024-03-04/conn.09:00:00-10:00:00.log.gz"
    assert logs[1].ts.min() < logs[0].ts.max()
    assert pd.concat(logs).uid.is_unique
    assert np.allclose(np.sort(pd.concat(logs).ts), frame.ts, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "name", ["sweep", "port_scan", "probe", "beacon", "repeated_logins", "flood", "upload"]
)
def test_an_attack_keeps_the_speed_that_it_is_given(name):
    rows = getattr(attacks, name)(MONDAY, "192.168.1.9", "192.0.2.1", every=30, count=400)
    assert (len(rows), rows.ts[0]) == (400, MONDAY)
    assert rows.ts.diff().mean() == pytest.approx(30, rel=0.1)
