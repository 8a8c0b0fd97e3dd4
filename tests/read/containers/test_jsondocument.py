"""JSON arrays, and documents with records nested in them."""

import json
import random

import pytest

from agsketch.read.limits import MAX_RECORD
from agsketch.records.causes import Cause
from tests.read.containers.test_properties import anything, dribbled, word
from tests.read.harness import read, refusal

RECORDS = [
    {"src": f"192.0.2.{i}", "dst": "198.51.100.10", "time": 1709647200 + i} for i in range(1, 4)
]
CELLS = [(each["src"], each["dst"], str(each["time"])) for each in RECORDS]


@pytest.mark.parametrize("indent", [None, 1, "\t"])
@pytest.mark.parametrize(
    "documents",
    [
        [RECORDS],
        RECORDS,
        [RECORDS[:1], [], RECORDS[1:]],
        [{"count": 3, "nodes": [{"id": 1}] * 9, "flows": RECORDS, "next": None}],
        [{"time": 99, "flows": RECORDS[:1]}, {"flows": None}, {"flows": RECORDS[1:]}],
        [{"hits": {"hits": [{"_id": "x", "_source": each} for each in RECORDS]}}],
        [[{"layers": {key: [value] for key, value in each.items()}} for each in RECORDS]],
        [{"sites": [{"flows": [each]} for each in RECORDS]}],
        [[{"time": i, "flows": [{"src": a, "dst": b}]} for a, b, i in CELLS]],
        [{"logEvents": [{"id": 1, "message": json.dumps(each)} for each in RECORDS]}],
    ],
)
def test_records_are_found(documents, indent):
    got = read("".join(json.dumps(each, indent=indent) + "\n" for each in documents))
    assert (got.cells, got.counts) == (CELLS, {})


def test_unusual_names_are_asked_for():
    text = json.dumps({"kind": "x", "rows": [{"a": "m", "b": "n", "c": 1}] * 2}, indent=1)
    assert '"a"' in refusal(text)
    assert read(text, src="a", dst="b", time="c").cells == [("m", "n", "1")] * 2


@pytest.mark.parametrize(
    ("keys", "tuple_"),
    [
        (("properties", "flows", "flows"), "1709647200,{},198.51.100.10,40000,443,T,O,A"),
        (("properties", "flows", "flows"), "1709647200,{},198.51.100.10,40000,443,T,O,A,B,,,,"),
        (
            ("flowRecords", "flows", "flowGroups"),
            "1709647200000,{},198.51.100.10,4,443,6,O,E,X,1,2,3,4",
        ),
    ],
)
def test_azure(keys, tuple_):
    groups = [{"rule": "r", "flowTuples": [tuple_.format(each["src"])]} for each in RECORDS]
    record = {"time": "2024-03-05T14:01:00Z", keys[0]: {keys[1]: [{keys[2]: groups}]}}
    got = read(json.dumps({"records": [record]}), keep=("parent.rule",))
    assert got.text["src"] == [each["src"] for each in RECORDS]
    assert (got.times, got.text["keep 0"]) == ([1709647200 * 10**9] * 3, ["r"] * 3)


def test_only_an_array_of_one_has_a_value():
    lines = [{"src": src, "dst": ["b"], "ts": 1} for src in (["a"], ["a", "c"], [], [["d"]])]
    assert read("\n".join(map(json.dumps, lines))).text["src"] == ["a", "", "", "d"]


def test_a_line_may_be_longer_than_any_limit():
    count, record = 300, RECORDS[0] | {"note": "x" * (MAX_RECORD // 128)}
    got = read(json.dumps({"flows": [record] * count}))
    assert got.cells == CELLS[:1] * count


@pytest.mark.parametrize("size", [1, 2, 3, 5, 33, 4096])
def test_documents_agree_with_json(size):
    rng = random.Random(size)
    records = [
        {"x": anything(rng), "src": f"n{word(rng)}", "dst": "b", "time": i} for i in range(40)
    ]
    records[30]["time"] = "never"
    groups = [{"z": word(rng), "flows": records[i : i + 8], "y": [1]} for i in range(0, 40, 8)]
    text = json.dumps({"groups": groups}, indent=1, ensure_ascii=size % 2)
    line = text[: text.rindex("\n    {", 0, text.index('"never"'))].count("\n") + 2
    data = text.replace("\n", rng.choice(("\n", "\r\n"))).encode()
    for source in (data, dribbled(rng, data, size)):
        got = read(source, size)
        assert got.cells == [(each["src"].strip(), "b", str(each["time"])) for each in records]
        assert got.lines == {Cause.BAD_TIME: [line]}


def test_damage_is_never_silent():
    text = json.dumps({"flows": RECORDS}, indent=1)
    assert read(text[:-20]).lines == {Cause.BAD_JSON: [13]}
    assert read(text.replace("1709647202", "17 17")).lines == {Cause.BAD_JSON: [8]}
    assert "line 14: this JSON document is damaged" in refusal(text.replace('.3"', ".3"))
    assert "line 18: this JSON document is damaged" in refusal(text.replace("]", "}"))
