"""Heads of real files, and the small inputs that trouble similar tools."""

import math

import pytest

from agsketch.evaluation.labels import Truth, meanings
from agsketch.records.causes import Cause
from agsketch.records.timebase import SECOND
from tests.read.harness import Pipe, nanos, read, refusal, score, timed
from tests.support import shared

# The file, its rows, how many are no edges, the first flow, and its attacks if it has labels.
SAMPLES = """
cic_ids2017_trafficlabelling.csv 20 0 198.51.100.1 192.0.2.1 2017-07-07T15:30 14
cicflowmeter_2017.csv 96 0 10.200.2.252 188.120.225.17 2015-03-31T08:32:22 0
cicflowmeter_v3.csv 300 0 192.168.0.13 103.235.46.40 2018-02-12T23:59:19 -
cicflowmeter_v4_ampm.csv 34 0 203.0.113.1 203.0.113.2 2023-12-03T09:36:12 -
cicflowmeter_python.csv 164 0 203.0.113.1 203.0.113.2 2022-12-11T10:30:31 -
cic_ddos2019_ntp.csv 300 0 172.16.0.5 192.168.50.1 2018-12-01T09:17:11.183810 39
iscx2012.csv 5 0 192.168.4.118 192.168.5.122 2010-06-15T23:54 0
unsw_nb15_headerless.csv 400 0 59.166.0.0 149.171.126.6 1421927414 32
nf_v3.csv 1 0 13.58.98.64 172.31.69.25 2018-02-14T18:39:03.480 1
cidds001_external_week1.csv 30 0 EXT_SERVER OPENSTACK_NET 2017-03-14T17:43:57.172 14
zeek_conn_tsv.log 41 0 10.0.2.112 195.113.214.219 928.943457 -
zeek_conn_tsv_ipv6.log 141 0 2001:718:2:1663:dc58:6d9:ef13:51a5 2001:718:2:1611:0:1:0:90 \
    1601998366.785668 -
zeek_conn_json.log 300 0 fe80::1cf4:44d2:904a:14f7 ff02::1:3 22.335172 -
iot23_conn.log.labeled 500 0 192.168.1.195 185.244.25.235 1545403816.962094 382
argus_comma.binetflow 300 0 10.8.0.69 8.8.8.8 2019-04-04T16:23:00.325010 -
argus_tab.binetflow 300 1 00:00:00:00:00:00 00:00:00:00:00:00 1970-01-01T01:00 277
nfdump_summary.csv 200 0 147.32.80.119 147.32.82.62 2018-01-12T15:37:30 -
suricata_eve.json 250 244 192.168.1.132 192.168.1.129 2021-06-06T14:38:55.855844 -
aws_vpc_headerless.log 7 2 2001:db8:1234:a100:8d6e:3477:df66:f105 \
    2001:db8:1234:a102:3304:8879:34cf:4071 1477913708 -
wireshark_export.csv 100 0 2001:db8::1 2001:db8::2 0.0 -
tshark_fields_epoch.csv 500 78 - - 1520628556.520001 -
tshark_fields_frametime.csv 200 64 - - 2018-03-09T20:49:16.520001 -
snap_collegemsg.txt 500 0 1 2 1082040961 -
snap_bitcoinotc.csv 500 0 6 2 1289241911.72836 -
konect_uci.txt 500 0 1 2 1082008561 -
"""
each_sample = pytest.mark.parametrize(
    "sample", [line.split() for line in SAMPLES.strip().splitlines()], ids=lambda sample: sample[0]
)


@each_sample
def test_a_sample_is_read_with_no_options(sample):
    name, rows, no_edges, src, dst, time, attacks = sample
    got = read(shared(f"formats/{name}"), find_label=True)
    assert len(got.edges) == int(rows)
    assert sum(isinstance(edge, Cause) for edge in got.edges) == int(no_edges)
    first = next(i for i, edge in enumerate(got.edges) if edge != Cause.NOT_A_FLOW)
    assert got.cells[first][:2] == (src.strip("-"), dst.strip("-"))
    whole, _, fraction = time.partition(".")
    expected = nanos(time) if "T" in time else int(whole + fraction.ljust(9, "0"))
    if src == "-":
        assert read(timed(got.cells[0][2])).times == [expected]
    else:
        assert got.times[first] == expected
    truths = list(meanings(got.text.get("label", [])))
    if attacks == "-":
        assert set(truths) <= {Truth.UNLABELLED}
    else:
        assert truths.count(Truth.ATTACK) == int(attacks)


@each_sample
def test_a_sample_is_scored(sample):
    rows, report = score(shared(f"formats/{sample[0]}"))
    assert [int(row["row"]) for row in rows] == list(range(1, int(sample[1]) + 1))
    assert sum(row["score"] == "" for row in rows) == report["counts"]["unscored"] == int(sample[2])
    assert all(math.isfinite(float(row["score"] or 0)) for row in rows)
    assert report["counts"]["late"] == 0


@each_sample
def test_a_sample_reads_alike_in_other_chunks_and_line_by_line(sample):
    path = shared(f"formats/{sample[0]}")
    whole, chunked = read(path), read(path, 997)
    assert chunked[1:6] == whole[1:6]
    if sample[0] != "cicflowmeter_v3.csv":  # Only its later rows show that it starts at night.
        named = [warning.replace(str(path), "stdin") for warning in whole.warnings]
        assert read(Pipe.slow(path.read_bytes()))[1:6] == whole._replace(warnings=named)[1:6]


def test_a_twelve_hour_clock_runs_on_through_midnight():
    times = read(shared("formats/cicflowmeter_v3.csv")).times
    assert 0 < times[3] - nanos("2018-02-13T00:00") < 60 * SECOND
    assert nanos("2018-02-12T23:50") < min(times) < max(times) < nanos("2018-02-13T10:10")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cic_ids2017_no_ip.csv", "no source address.*TrafficLabelling.*20 February"),
        ("cic_ids2018_no_ip.csv", "no source address.*TrafficLabelling.*20 February"),
        ("nf_v1_no_time.csv", "no time column.*--time row"),
        ("aws_vpc_header_nodata.log", "found no edge"),
    ],
)
def test_a_sample_that_cannot_be_scored_says_why(name, words):
    with pytest.raises(ValueError, match=f"(?s){name}[,:].*{words}"):
        read(shared(f"formats/{name}"))


def test_the_row_number_stands_in_for_a_missing_time():
    times = read(shared("formats/nf_v1_no_time.csv"), time="row").times
    assert times == list(range(1, len(times) + 1)) and times[1:]


def test_wide_integers_and_a_long_gap():
    text = "source,destination,time\n4294967297,7,300\n1,7,1500000000\n"
    first, second = read(text).edges
    assert first[0] != second[0]
    assert [math.isfinite(float(row["score"])) for row in score(text)[0]] == [True, True]


def test_a_burst_scores_highest_and_nothing_before_it_is_flagged():
    rows, _ = score("".join(f"a,b,{time}\n" for time in [*range(1, 201), *[201] * 500]))
    assert int(max(rows, key=lambda row: float(row["score"]))["row"]) > 200
    assert {row["flag"] for row in rows[:200]} == {"0"}
    assert rows[-1]["flag"] == "1"


def test_a_cp1252_label_and_a_row_of_commas():
    data = b"Source IP,Destination IP,Timestamp,Label\na,b,6/7/2017 9:20,Web \x96 XSS\n,,,\n"
    got = read(data, find_label=True)
    assert got.text["label"] == ["Web – XSS"]
    assert list(meanings(got.text["label"])) == [Truth.ATTACK]
    assert got.lines == {Cause.BLANK: [3]}


def test_the_afternoon_of_a_twelve_hour_clock():
    times = ("4/7/2017 11:59", "4/7/2017 12:59", "4/7/2017 1:00")
    got = read(timed(*times, header="Source IP,Destination IP,Timestamp"))
    assert got.times == [nanos(f"2017-07-04T{time}") for time in ("11:59", "12:59", "13:00")]
    assert "day first, on a 12-hour clock" in got.layout.clock.describe()


def test_a_repeated_header_is_dropped_and_counted():
    got = read("src,dst,time,label\na,b,1,0\n" * 3, find_label=True)
    assert got.text["label"] == ["0"] * 3
    assert got.lines == {Cause.HEADER: [3, 5]}


def test_zeek_json_with_iso_times():
    got = read('{"ts":"2020-01-01T00:00:00.500000Z","id.orig_h":"a","id.resp_h":"b"}\n')
    assert got.times == [1577836800_500_000_000]


def test_zeek_with_an_extra_tab_and_a_row_cut_short():
    got = read(
        "#fields\tts\tid.orig_h\tid.resp_h\tproto\n"
        "1.5\t10.0.0.1\t\t10.0.0.2\ttcp\n2.5\t10.0.0.1\t10.0."
    )
    assert got.cells == [("10.0.0.1", "10.0.0.2", "1.5"), ("", "", "")]
    assert got.lines == {Cause.FIELD_COUNT: [3]}


def test_a_row_without_a_time_keeps_its_line():
    rows, report = score("src,dst,time,bytes\na,b,1,\na,b,,5\na,b,2,5\n")
    assert [bool(row["score"]) for row in rows] == [True, False, True]
    assert report["unscored_rows"]["no_time"]["first_lines"] == [3]


def test_the_newer_header_of_nfdump():
    new = read(
        "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
        "2024-01-02 03:04:05.678,0.1,6,10.0.0.1,5,10.0.0.2,80,1,60,1\n"
    )
    old = read("ts,sa,da\n2024-01-02 03:04:05.678,10.0.0.1,10.0.0.2\n")
    assert (new.layout.format, new.edges) == ("nfdump", old.edges)


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "is empty"), ("src,dst,time\n", "a header but no data rows"), ("\n\n", "no data rows")],
)
def test_no_rows_is_no_success(text, words):
    assert words in refusal(text)
