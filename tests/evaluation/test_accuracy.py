"""The targets on the public streams, through the command line."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow.csv import WriteOptions, write_csv

from tests.support import agsketch, rows_of, shared


def evaluate(name, *options):
    beside = name.replace("ticks", "labels").replace(".conn.log.gz", ".labels.csv.gz")
    labels = ["--labels", shared(f"data/{beside}")] * (beside != name)
    return agsketch("eval", shared(f"data/{name}"), *labels, "--json", *options).json["results"][0]


@pytest.mark.parametrize(
    ("name", "runs", "auc", "flags_too"),
    [
        ("darpa_ticks.csv.gz", 2, 0.990, True),
        ("darpa_original.zip", 1, 0.990, True),
        ("ddos2019_ticks.csv.gz", 1, 0.9993, True),
        ("ctu13_scenario6.binetflow.gz", 5, 0.97, True),
        ("iot23_34-1.conn.log.labeled.gz", 5, 0.85, False),
        ("unsw_nb15_head.csv.gz", 5, 0.87, False),
    ],
)
def test_multiview(name, runs, auc, flags_too):
    result = evaluate(name, "--detector=multiview", "--runs", runs)
    assert result["auc"] >= auc
    if flags_too:
        assert result["recall"] >= 0.90
        assert result["false_positive_rate"] <= 0.05


@pytest.mark.parametrize(
    ("name", "least", "false_rate"),
    [
        (
            "ctu13_scenario6.binetflow.gz",
            {"auc": 0.995, "average_precision": 0.7, "recall": 0.95},
            0.025,
        ),
        ("iot23_34-1.conn.log.labeled.gz", {"auc": 0.98, "recall": 0.75}, 0.01),
        ("flows/iot23_8-1.csv.gz", {"auc": 0.99, "recall": 0.85}, 0.01),
        ("flows/iot23_20-1.csv.gz", {"auc": 0.88}, 0.01),
        ("flows/probed_host_40.conn.log.labeled.gz", {"auc": 0.97, "recall": 0.2}, 0.01),
        ("flows/probed_host_42.conn.log.labeled.gz", {"auc": 0.97, "recall": 0.2}, 0.01),
        ("flows/c2_comfoo.conn.log.gz", {"auc": 0.99, "recall": 0.5}, 0.01),
        ("flows/c2_numinon.conn.log.gz", {"auc": 0.99, "recall": 0.5}, 0.01),
        ("flows/luflow_2020-12-16.csv.gz", {"auc": 0.76}, 0.01),
        ("flows/unsw_nb15_12k.csv.gz", {"auc": 0.92}, 0.01),
    ],
)
def test_flowview(name, least, false_rate):
    result = evaluate(name)
    assert result["detector"] == "flowview"
    assert {figure: result[figure] for figure in least if result[figure] < least[figure]} == {}
    assert result["false_positive_rate"] <= false_rate


def test_flowview_finds_each_flood_scan_and_brute_force_of_one_week():
    result = evaluate("flows/cic_ids2017_sample.csv.gz")
    found = {each["class"] for each in result["classes"] if each["recall"] >= 0.8}
    assert found >= {"DDoS", "DoS Hulk", "DoS GoldenEye", "DoS Slowloris", "DoS Slowhttptest"}
    assert found >= {"FTP-Patator", "SSH-Patator", "Portscan", "Infiltration - Portscan"}
    assert result["false_positive_rate"] <= 0.01


@pytest.mark.parametrize(
    ("name", "rows"),
    [("benign_desktop.conn.log.labeled.gz", 7124), ("benign_bittorrent.binetflow.gz", 9797)],
)
def test_flowview_leaves_a_benign_capture_alone(name, rows):
    """By `score`, since `eval` needs an attack."""
    result = agsketch("score", shared(f"data/flows/{name}"))
    flags = [int(row["flag"]) for row in result.rows]
    assert "flowview" in result.err
    assert len(flags) == rows
    assert np.mean(flags) <= 0.01


def one_way_ctu_13():
    """The TCP and UDP flows in nfdump's columns, without flags. Only requests have a label."""
    with gzip.open(shared("data/ctu13_scenario6.binetflow.gz")) as file:
        flows = pd.read_csv(file, engine="pyarrow")
    flows = flows[flows.Proto.isin(["tcp", "udp"])]
    returned = flows.TotBytes - flows.SrcBytes
    packets = np.where(returned > 0, flows.TotPkts // 2, 0)
    both = pd.DataFrame({"ts": pd.to_datetime(flows.StartTime), "td": flows.Dur, "pr": flows.Proto})
    requests = both.assign(sa=flows.SrcAddr, da=flows.DstAddr, sp=flows.Sport, dp=flows.Dport)
    requests = requests.assign(ipkt=flows.TotPkts - packets, ibyt=flows.SrcBytes)
    requests["label"] = np.where(flows.Label.str.contains("Botnet"), "attack", "benign")
    replies = both.assign(sa=flows.DstAddr, da=flows.SrcAddr, sp=flows.Dport, dp=flows.Sport)
    replies = replies.assign(ipkt=packets, ibyt=returned, label="")[returned > 0]
    replies["ts"] += pd.Timedelta(milliseconds=1)
    return pd.concat([requests, replies]).sort_values("ts", kind="stable")


def test_flowview_puts_the_bot_of_ctu_13_first_in_one_way_records(here):
    records = pa.Table.from_pandas(one_way_ctu_13(), preserve_index=False)
    write_csv(records, "netflow.csv", WriteOptions(quoting_style="none"))
    report = agsketch("eval", "netflow.csv", "--json").json
    (here / "netflow.csv").unlink()
    (result,) = report["results"]
    assert (report["inputs"][0]["records"], result["detector"]) == ("one-way", "flowview")
    assert result["auc"] >= 0.975
    assert result["incidents"]["top"][0]["node"] == "147.32.84.165"


def test_the_papers_result():
    options = "--detector paper --score count --rows 2 --cols 10 --window 10 --bin 10 --decay 0.99"
    result = evaluate("darpa_ticks.csv.gz", *options.split(), "--runs", 5)
    assert result["auc"] == pytest.approx(0.9568, abs=0.005)


def test_darpa_as_distributed(here):
    result = agsketch("score", shared("data/darpa_original.zip"), "--out-dir", "out")
    with open("out/scores.csv", "rb") as scores:
        ends = [line.endswith(b",,\n") for line in scores]
    assert (len(ends), sum(ends)) == (1 + 4_554_344, 10)
    assert '10 rows with an unreadable time ("07/32/1998' in result.err
    incidents = rows_of((here / "out/incidents.csv").read_text())
    assert sum(int(each["rows"]) for each in incidents[:30]) > 2_400_000
    for name in ("scores.csv", "flags.csv"):
        (here / "out" / name).unlink()


def test_the_bot_of_ctu_13_is_a_top_incident_by_its_bare_edges():
    options = "--detector=multiview", "-o/dev/null", "--incidents=-"
    top = agsketch("score", shared("data/ctu13_scenario6.binetflow.gz"), *options).rows[:5]
    assert ("147.32.84.165", "fan-out") in [(each["node"], each["kind"]) for each in top]
