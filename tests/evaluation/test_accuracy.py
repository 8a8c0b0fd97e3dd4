"""The targets on the public streams, through the command line."""

import pytest

from tests.support import agsketch, rows_of, shared


def evaluate(name, *options):
    labels = ["--labels", shared(f"data/{name}".replace("ticks", "labels"))] * ("ticks" in name)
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
def test_the_default_detector(name, runs, auc, flags_too):
    result = evaluate(name, "--runs", runs)
    assert result["auc"] >= auc
    if flags_too:
        assert result["recall"] >= 0.90
        assert result["false_positive_rate"] <= 0.05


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
