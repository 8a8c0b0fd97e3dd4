"""The same rows score alike in every container."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agsketch
from tests.detect.harness import repeatable
from tests.read.harness import score

START = pd.Timestamp("2024-03-05 23:50:00")
V4, V6 = ["10.0.0.1", "10.0.0.2", "192.0.2.9"], ["2001:db8::1", "fe80::2"]

TIMES = {
    "ticks": lambda seconds: {"time": seconds},
    "floats": lambda seconds: {"time": seconds + 0.5},
    "epoch": lambda seconds: {"ts": seconds + 1_700_000_000},
    "datetimes": lambda seconds: {"time": START + pd.to_timedelta(seconds, "s")},
    "whole minutes": lambda seconds: {"time": START + pd.to_timedelta(seconds, "min")},
    "date and time": lambda seconds: {
        name: (START + pd.to_timedelta(17 * seconds, "s")).strftime(pattern)
        for name, pattern in (("date", "%Y-%m-%d"), ("time", "%H:%M:%S"))
    },
}
NODES = {
    "integers": lambda end, picks: {end: picks},
    "names": lambda end, picks: {end: [(V4 + V6)[pick] for pick in picks]},
    "two families": lambda end, picks: {
        f"ip.{end}": [V4[pick] if pick < 3 else None for pick in picks],
        f"ipv6.{end}": [V6[pick - 3] if pick >= 3 else None for pick in picks],
    },
}


@pytest.mark.parametrize("times", TIMES)
@settings(repeatable, max_examples=12)
@given(
    nodes=st.sampled_from(list(NODES)),
    rows=st.lists(st.tuples(*[st.integers(0, 4)] * 2, st.integers(0, 90)), min_size=4, max_size=40),
)
def test_csv_json_lines_parquet_and_a_frame_agree(times, nodes, rows):
    src, dst, seconds = np.array([(0, 1, 0), (3, 4, 1), *rows]).T
    columns = NODES[nodes]("src", src) | NODES[nodes]("dst", dst) | TIMES[times](seconds)
    frame = pd.DataFrame(columns)
    expected = agsketch.score(frame, detector="paper", cols=64)["score"].tolist()
    for data in (
        frame.to_csv(index=False),
        frame.to_json(orient="records", lines=True, date_format="iso"),
        frame.to_parquet(),
    ):
        found, _ = score(data, "--detector=paper", "--cols=64")
        assert [float(row["score"]) for row in found] == expected
