"""The Python API, against the command line."""

import datetime
import inspect
import io
import uuid

import numpy as np
import pandas as pd
import pytest

import agsketch as api
from agsketch.detect.registry import DETECTORS
from tests.streams import traffic
from tests.support import CIC_STYLE, DARPA_STYLE, agsketch

pytestmark = pytest.mark.filterwarnings("error")


def command_line(*arguments, **details):
    text = agsketch("score", *arguments, **details).out
    return pd.read_csv(io.StringIO(text), converters={"score": lambda cell: float(cell or "nan")})


def assert_same(found, expected):
    np.testing.assert_array_equal(found["score"], expected["score"])
    np.testing.assert_array_equal(found["flag"], expected["flag"] == 1)
    assert found["flag"].any()


@pytest.fixture(scope="module")
def cic():
    frame = pd.read_csv(CIC_STYLE)[["Flow ID", "Src IP", "Dst IP", "Timestamp", "Label"]]
    when = pd.to_datetime(frame["Timestamp"], format="%d/%m/%Y %I:%M:%S %p")
    return frame, when, command_line(CIC_STYLE, "--detector=multiview")


def test_the_public_names_and_their_arguments():
    assert (
        " ".join(dir(api)) == "Detector EdgeScore Error __version__ evaluate find_incidents score"
    )
    methods = [name for name in dir(api.Detector) if not name.startswith("_")]
    assert methods == ["load", "save", "score", "score_edge", "settings"]
    assert " ".join(inspect.signature(api.score).parameters) == (
        "data src dst time by time_format order detector settings"
    )


@pytest.mark.parametrize("name", DETECTORS)
def test_a_frame_scores_as_its_file_does(tmp_path, name):
    frame = traffic(jitter=5)
    frame.to_csv(tmp_path / "in.csv", index=False)
    frame.index = [f"flow {i}" for i in range(len(frame))]
    found = api.score(frame, detector=name, by="site", seed=3, sigmas=1)
    options = f"--detector {name} --by site --seed 3 --sigmas 1"
    assert_same(found, command_line(tmp_path / "in.csv", *options.split()))
    assert found.index.equals(frame.index)
    assert list(found) == ["score", "flag", "threshold", "reason", "observed", "expected"]
    for column in ("reason", "observed", "expected"):
        assert found[column].notna().equals(found["flag"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda when: when,
        lambda when: when.astype("datetime64[s]").to_numpy(),
        lambda when: when.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"),
        lambda when: when.astype("timestamp[ms][pyarrow]"),
        lambda when: when.astype(object),
        lambda when: when.astype(str).tolist(),
        lambda when: when.astype("datetime64[ms]").astype("int64"),
        lambda when: when.astype("datetime64[s]").astype("int64") + 0.25,
    ],
)
def test_every_kind_of_time(cic, convert):
    frame, when, expected = cic
    assert_same(api.score(src=frame["Src IP"], dst=frame["Dst IP"], time=convert(when)), expected)


@pytest.mark.parametrize("kind", ["int32", "uint64", "Int64", "float64", str, object, "category"])
def test_the_integer_7_is_the_node_7(kind):
    frame = traffic()
    mixed = [str(node) if i % 2 else node for i, node in enumerate(frame["dst"])]
    found = api.score(
        src=frame["src"].astype(kind), dst=mixed, time=frame["time"], detector="paper", cols=9
    )
    assert_same(found, api.score(frame, detector="paper", cols=9))


def test_columns_are_found_as_in_a_file(cic):
    frame, when, expected = cic
    assert_same(api.score(frame), expected)
    assert_same(api.score(frame.drop(columns="Timestamp").set_index(when)), expected)
    darpa, expected = pd.read_csv(DARPA_STYLE, header=None), command_line(DARPA_STYLE)
    assert_same(api.score(darpa), expected)
    darpa[2] = pd.to_datetime(darpa[2], format="%m/%d/%Y-%H:%M")
    assert_same(api.score(darpa, src=0, dst=1, time=2), expected)
    assert_same(api.score(darpa, time="row"), command_line(DARPA_STYLE, "--time", "row"))


@pytest.mark.parametrize("times", ["text", "datetimes"])
def test_batches_single_edges_and_resuming_change_nothing(cic, tmp_path, times):
    frame, when, expected = cic
    frame = frame.assign(Timestamp=when) if times == "datetimes" else frame
    detector = api.Detector()
    parts = [detector.score(frame[:1]), detector.score(frame[1:1])]
    detector.save(tmp_path / "state")
    detector = api.Detector.load(tmp_path / "state")
    parts.append(detector.score(frame[1:1100]))
    edges = frame[1100:1500][["Src IP", "Dst IP", "Timestamp"]].itertuples(index=False)
    parts.append(pd.DataFrame([detector.score_edge(*edge) for edge in edges]))
    parts.append(detector.score(frame[1500:]))
    assert_same(pd.concat(parts), expected)
    assert (
        parts[3]["reason"].dropna().tolist()
        == api.score(frame)["reason"][1100:1500].dropna().tolist()
    )


def test_the_command_line_resumes_a_state_from_python(days):
    detector = api.Detector("midas-f", cols=64)
    detector.score(pd.read_csv("first.csv"))
    detector.save("state")
    assert_same(
        detector.score(pd.read_csv("second.csv")), command_line("second.csv", "--state=state")
    )
    assert api.Detector(**detector.settings).settings == api.Detector.load("state").settings


def test_incomplete_and_late_rows_draw_warnings():
    with pytest.warns(UserWarning) as caught:
        found = api.Detector().score(src=[1, None, 1, 1], dst=[2] * 4, time=[5, 6, None, 1])
    assert found["score"].isna().tolist() == [False, True, True, False]
    assert [str(each.message) for each in caught] == [
        "1 row came late and counted in the current bin.",
        "no score for 1 row with no time; the first is at position 2.",
        "no score for 1 row with no source; the first is at position 1.",
    ]


def test_evaluate_agrees_with_the_command_line(flows):
    frame = flows[0]
    found = api.evaluate(api.score(frame), frame["Label"])
    (expected,) = agsketch("eval", CIC_STYLE, "--json").json["results"]
    assert found == {key: expected[key] for key in found}
    assert api.evaluate([1, 2, np.nan, 3], [False, True, True, False])["auc"] == 0.5
    assert api.evaluate([1, 2], ["x", "y"], attack="x")["auc"] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.Detector(window=3), "does not use --window"),
        (lambda: api.Detector(colour=3), "there is no setting 'colour'"),
        (lambda: api.Detector.load("absent"), "absent: cannot read it"),
        (lambda: api.score(), "src must be a sequence"),
        (lambda: api.score([1, 2]), "data must be a DataFrame"),
        (lambda: api.score(src=[1], dst=[1, 2], time=[1]), "one length, not 1, 2, 1"),
        (lambda: api.score(traffic(), src="origin"), 'no column "origin"'),
        (lambda: api.score(traffic(), src=[1]), "name its columns"),
        (lambda: api.score(traffic(), by="time"), "by has more than 64 values"),
        (lambda: api.score(traffic(), order="best"), "order must be one of"),
        (lambda: api.score(src=[1], dst=[2], time=["soon"]), 'cannot read the time "soon"'),
        (lambda: api.Detector().score_edge(None, 2, 3), "needs a source and a destination"),
        (lambda: api.Detector().score_edge(1, 2, pd.NaT), "cannot read the time"),
        (lambda: api.evaluate([1, 2], [0]), "1 label for 2 scores"),
        (lambda: api.evaluate([1, 2], [0, 0]), "only one class"),
    ],
)
def test_errors(call, message):
    with pytest.raises(api.Error, match=message):
        call()


def test_a_stream_keeps_its_kind_of_time_and_its_grouping():
    detector = api.Detector()
    detector.score_edge("a", "b", 1)
    with pytest.raises(api.Error, match="had integer ticks"):
        detector.score_edge("a", "b", datetime.datetime(2024, 1, 1))
    with pytest.raises(api.Error, match="without by"):
        detector.score_edge("a", "b", 2, by="north")


def test_times_that_contradict_the_first_ones_are_met_as_in_a_file():
    seconds = [1_700_000_000 + i for i in range(1001)]
    edges = {"src": [1] * 1002, "dst": [2] * 1002}
    with pytest.warns(UserWarning, match="was read as milliseconds"):
        mixed = api.score(**edges, time=[*seconds, 1_700_001_001_000])
    assert mixed.equals(api.score(**edges, time=[*seconds, 1_700_001_001]))
    detector = api.Detector()
    detector.score_edge(1, 2, 1)
    with pytest.warns(UserWarning, match="has a fraction"):
        detector.score_edge(1, 2, 1.5)
    detector = api.Detector()
    detector.score_edge(1, 2, "4.7.2017 10:00")
    with pytest.raises(api.Error, match="can only be month-first"):
        detector.score_edge(1, 2, "4.13.2017 10:00")


def test_datetimes_that_start_on_whole_minutes():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 60, 61, 62], "s")
    frame = pd.DataFrame({"src": 1, "dst": 2, "time": times})
    expected = command_line(stdin=frame.to_csv(index=False))["score"].tolist()
    assert api.score(frame.set_index("time"), time="time")["score"].tolist() == expected
    with pytest.warns(UserWarning, match="whole minutes"):
        api.Detector().score(frame)


def test_values_without_arrow_text_are_their_python_text():
    nodes, groups = [uuid.UUID(int=i % 3) for i in range(9)], pd.cut(np.arange(9), 2)
    found = api.score(src=nodes, dst=[1] * 9, time="row", by=groups)
    text = api.score(src=[*map(str, nodes)], dst=[1] * 9, time="row", by=groups.astype(str))
    assert found.equals(text)
    assert not found.equals(api.score(src=nodes, dst=[1] * 9, time="row"))


def test_settings_with_a_threshold_make_the_same_detector():
    settings = api.Detector(threshold=5).settings
    assert api.Detector(**settings).settings == settings


@pytest.fixture(scope="module")
def flows():
    return pd.read_csv(CIC_STYLE), command_line(CIC_STYLE)


def test_ports_choose_flowview_as_on_the_command_line(flows):
    frame, expected = flows
    assert_same(api.score(frame), expected)
    assert_same(api.score(frame.rename(columns={"Dst Port": "x"}), dst_port="x"), expected)
    detector = api.Detector(sigmas=3)
    assert_same(pd.concat([detector.score(frame[:999]), detector.score(frame[999:])]), expected)
    assert detector.settings["detector"] == "flowview"


def test_arrays_and_single_edges_take_the_fields_of_a_flow():
    count, detector = 300, api.Detector()
    given = {
        "src": ["10.0.0.5"] * count,
        "dst": [f"10.1.{i // 99}.{1 + i % 99}" for i in range(count)],
    }
    given |= {"time": list(1.7e9 + np.arange(count) / 8), "dst_port": [445] * count}
    given |= {"protocol": ["tcp"] * count, "outcome": ["S0"] * count, "sent_bytes": [60] * count}
    whole = api.score(**given)
    edges = [detector.score_edge(**row) for row in pd.DataFrame(given).to_dict("records")]
    assert_same(pd.DataFrame(edges), whole)
    assert {edge.reason for edge in edges} == {None, "sweep"}
    with pytest.raises(api.Error, match="there is no field 'port'"):
        detector.score_edge(1, 2, 3, port=80)


@pytest.mark.parametrize("step", [1, -1])
def test_incidents_are_those_of_the_command_line_under_the_same_rules(here, flows, step):
    frame = flows[0][::step]
    frame.to_csv("in.csv", index=False)
    everything = api.find_incidents(frame)
    rule = f"host {everything['node'][0]}/32"
    found = api.find_incidents(frame, ignore=rule, home_net="192.168.2.0/24")
    agsketch("score", "in.csv", "--incidents=i.csv", "--ignore", rule, "--home-net=192.168.2.0/24")
    expected = pd.read_csv("i.csv", dtype={"id": str})
    assert 0 < len(found) < len(everything)
    assert list(found) == list(expected)
    for column in ("id", "node", "rows", "severity", "direction"):
        assert found[column].tolist() == expected[column].tolist()
