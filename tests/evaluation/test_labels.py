"""What labels mean, and how `eval` and `inspect` show it."""

import pytest

from agsketch.evaluation.labels import Truth, meanings
from agsketch.system.errors import Error
from tests.read.harness import read
from tests.support import agsketch

USUAL = {
    Truth.BENIGN: "0|0.0|FALSE|no|BENIGN|Ｎormal|normal.|-|Benign_Traffic|not attack"
    "|(empty) Benign"
    "|flow=Background-UDP-Established|flow=From-Normal-V42-Stribrek|flow=To-Background-CVUT-Proxy",
    Truth.ATTACK: "1|1.0|2|True|yes|DDoS|neptune|Malicious|suspicious|Abnormal|not normal"
    "|Non-Benign|flow=From-Botnet-V42-TCP-Attempt|Web Attack – XSS",
    Truth.UNLABELLED: "|NeedManualLabel|No Label|CIC|Unknown|unknown|NaN|?",
}
VALUES = ["BENIGN", "DoS Hulk", "DoS slowloris", "PortScan", "Unknown"]
TEXT = "src,dst,time,Label\n" + "".join(f"a,b,{i},{VALUES[i % 5]}\n" for i in range(20))


@pytest.mark.parametrize("truth", Truth)
def test_the_usual_meanings(truth):
    values = USUAL[truth].split("|")
    assert dict(zip(values, meanings(values), strict=True)) == dict.fromkeys(values, truth)


def test_an_empty_label_is_benign_where_only_attacks_are_named():
    assert list(meanings(["", "Exploits"])) == [Truth.BENIGN, Truth.ATTACK]
    assert meanings(["", "Exploits", "Normal"])[0] == Truth.UNLABELLED


@pytest.mark.parametrize(
    ("benign", "attack", "expected"),
    [
        ([], ["portscan"], [0, 0, 0, 1, 2]),
        ([], ["DoS*"], [0, 1, 1, 0, 2]),
        ([], ["hulk,scan"], [0, 1, 0, 1, 2]),
        (["PortScan", "unknown"], [], [0, 1, 1, 0, 0]),
        (["Unknown"], ["BENIGN"], [1, 0, 0, 0, 0]),
    ],
)
def test_options_override_the_usual_meanings(benign, attack, expected):
    assert list(meanings(VALUES, benign, attack)) == expected


def test_naming_the_benign_value_of_two_makes_the_other_an_attack():
    assert list(meanings(["1", "0"], ["1"])) == [Truth.BENIGN, Truth.ATTACK]
    assert list(meanings(["1", "-1"], ["1"])) == [Truth.BENIGN, Truth.ATTACK]


def test_options_that_match_nothing_or_the_same_are_refused():
    with pytest.raises(Error, match='--attack "Bot" matches no label among "BENIGN"'):
        meanings(VALUES, [], ["Bot"])
    with pytest.raises(Error, match="both match"):
        meanings(VALUES, ["DoS"], ["Hulk"])


@pytest.mark.parametrize("text", ["0\n1\n", "label\n0\n1", ",Label\n0,0\n1,1\n", "0\r\n1\r\n\r\n"])
def test_a_file_of_labels(text):
    assert read(text, content="labels").text["label"] == ["0", "1"]


def test_a_last_column_of_zeros_and_ones_is_a_label():
    assert read("1,2,5,0\n1,2,6,1\n", find_label=True).text["label"] == ["0", "1"]


def test_eval_shows_how_it_mapped_the_values():
    report = agsketch("eval", "--json", "--attack", "DoS*", "--benign", "unknown", stdin=TEXT).json
    assert report["labels"]["values"] == {
        "attack": {"DoS Hulk": 4, "DoS slowloris": 4},
        "benign": {"BENIGN": 4, "PortScan": 4, "Unknown": 4},
        "unlabelled": {},
    }


def test_inspect_shows_all_that_would_be_assumed(tmp_path):
    (path := tmp_path / "flows").write_text(
        "Source IP;Destination IP;Timestamp;Label\n"
        "a;b;4/7/2017 1:05;Bot\nc;d;4/7/2017 12:59;BENIGN\n"
    )
    shown = " ".join(agsketch("inspect", path).out.split())
    for fact in (
        "CICFlowMeter (semicolon-separated with a header",
        '"Destination IP", column 2',
        "day first, on a 12-hour clock",
        "bin 1m",
        "out of time order",
        'attack 1 "Bot"',
        "1 a b 4/7/2017 1:05 2017-07-04 13:05:00 Bot",
    ):
        assert fact in shown
