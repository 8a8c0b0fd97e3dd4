"""Columns are chosen by their values as well as their names, and refusals say what will work."""

import json
import re
import shlex

import pytest

from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse
from agsketch.records.causes import Cause
from agsketch.records.timebase import SECOND
from tests.read.harness import nanos, read, refusal

T0 = 1709647200
FIRST = ("192.0.2.1", "198.51.100.10", T0 * SECOND)

# What a column may hold, for row i.
CELLS = {
    "src": lambda i: f"192.0.2.{1 + i % 3}",
    "dst": lambda i: f"198.51.100.{10 + i % 4}",
    "box": lambda i: "203.0.113.1",
    "nat": lambda i: f"203.0.113.{1 + i % 5}",
    "word": lambda i: "udp:514",
    "mac": lambda i: f"00:00:5e:00:53:0{i % 9}",
    "start": lambda i: T0 + 2 * i,
    "end": lambda i: T0 + 2 * i + 30,
    "logged": lambda i: T0 + 2 * i + 300,
    "ancient": lambda i: T0 - 10**8 + 977 * i,
    "iso": lambda i: f"2024-03-05T14:00:{2 * i:02}Z",
    "sparse": lambda i: "" if i % 3 else T0 - 9,
    "patchy": lambda i: T0 - 9 if i % 3 else 0,
    "zero": lambda i: "1970-01-01 01:00:00",
    "uptime": lambda i: 86_000 + 2000 * i,
    "minute": lambda i: "2024-03-05 14:00:00",
    "day": lambda i: "2024-03-05",
    "clock": lambda i: f"14:00:{2 * i:02}",
    "port": lambda i: (443, 53, 443, 80)[i % 4],
    "ephemeral": lambda i: 50000 + 7 * i,
    "lasted": lambda i: (0.02, 31.5, 0.4, 0.01, 0.3)[i % 5],
    "proto": lambda i: "tcp",
    "zone": lambda i: f"2024-03-05 14:00:{2 * i:02} CST",
    "us": lambda i: f"3/5/2024 14:00:{2 * i:02}",
    "rounded": lambda i: "1.70965E+09",
}


def written(spec, rows=24):
    """`spec` has name=kind for each column, or only kinds for a file without a header."""
    names, _, kinds = zip(*(word.rpartition("=") for word in spec.split()), strict=True)
    lines = [",".join(str(CELLS[kind](i)) for kind in kinds) for i in range(rows)]
    return "\n".join([",".join(names)] * any(names) + lines) + "\n"


def first_edge(text, **asked):
    got = read(text, **asked)
    assert not any(isinstance(edge, Cause) for edge in got.edges)
    return *got.cells[0][:2], got.times[0]


@pytest.mark.parametrize(
    "spec",
    [
        # A start beats an end, which beats the time of logging.
        "src=src dst=dst timestamp=logged flow_end=end flow_start=start",
        "src=src dst=dst @timestamp=logged event.start=iso",
        "src=src dst=dst received_time=logged end_time=start",
        "src=src dst=dst timestamp=end stop=start",
        "src=src dst=dst timestamp=start end=end",
        "src=src dst=dst TimeGenerated=logged EventStartTime=iso",
        "data.src=src data.dst=dst time=logged data.time=start",
        "src=src dst=dst stamp_inserted=minute timestamp_arrival=iso",
        # Unless the values say otherwise.
        "src=src dst=dst StartTime=sparse TimeGenerated=iso",
        "src=src dst=dst start=patchy received=iso",
        "sa=src da=dst ts=zero te=zero tr=iso",
        "src=src dst=dst FIRST_SWITCHED=uptime timestamp=start",
        "src=src dst=dst time=lasted created=iso",
        "src=src dst=dst date=day TimeGenerated=iso",
        "src=src dst=dst @timestamp=iso process.start=ancient",
        "src=src dst=dst time=iso timestamp=start",
        "src=src dst=dst time=clock timestamp=start",
        "date=day src=src dst=dst time=clock",
        "src=src dst=dst capture_stamp=iso",
        # The flow's ends beat the exporter's address, and addresses beat other things.
        "source=word src=src dest=dst _time=iso",
        "source=box src=src dst=dst time=iso",
        "source=word target=word data.src_ip=src data.dst_ip=dst time=iso",
        "eth.source=mac eth.destination=mac IP.source=src IP.destination=dst time=iso",
        "ipfix:srcAddr=box iana:sourceIPv4Address=src iana:destinationIPv4Address=dst time=iso",
        "source.ip=src source.address=src client.ip=src destination.ip=dst time=iso",
        # Without names.
        "start src dst",
        "src ephemeral dst port start",
    ],
)
def test_the_right_columns_are_found(spec):
    assert first_edge(written(spec)) == FIRST


def test_a_time_that_is_passed_over_is_mentioned():
    (warning,) = read(written("sa=src da=dst ts=zero tr=iso")).warnings
    assert '"ts" has only times in 1970' in warning and 'taken from "tr"' in warning


@pytest.mark.parametrize("start", ["", "0"])
def test_starts_that_go_missing_later_draw_advice_that_works(start):
    text = written("src=src dst=dst logged_time=logged start=start", 1100)
    text += f"{FIRST[0]},{FIRST[1]},{T0 + 9000},{start}\n"
    assert any("line 1102" in each and "--time logged_time" in each for each in read(text).warnings)
    assert read(text, time="logged_time").times[-1] == (T0 + 9000) * SECOND


def test_three_numbers_may_have_the_time_first():
    rows = [(T0 + i, 1100 + i % 7, 1200 + i) for i in range(30)]
    assert first_edge("".join(f"{t} {a} {b}\n" for t, a, b in rows)) == ("1100", "1200", FIRST[2])
    ids = "".join(f"{10**9 + i} {10**9 + 5} {i + 1}\n" for i in range(30))
    assert first_edge(ids) == ("1000000000", "1000000005", 1)
    contacts = "".join(f"{20 * i} {500 + i % 7} {500 + i * 3 % 7}\n" for i in range(1, 30))
    assert "--time 1" in refusal(contacts) and "--time 3" in refusal(contacts)


def advised(message):
    """Each option that a message spells out, as a part of a request."""
    found = re.findall(
        r"--(src|dst|time|time-format) ('[^']+'|[\w.@-]*\w)(?:\.|  | or |$| uses| for| to)",
        message,
        re.M,
    )
    return [{name.replace("-", "_"): shlex.split(value)[0]} for name, value in found]


def readings(text, asked=None):
    """The first edges of all the ways to follow the advice, each until the file is read."""
    try:
        return {first_edge(text, **asked or {})}
    except Exception as error:
        options = [each for each in advised(str(error)) if not each.keys() & (asked or {}).keys()]
        assert options, f"no advice to follow in: {error}"
        return set().union(*(readings(text, (asked or {}) | each) for each in options))


BY_ROW = (*FIRST[:2], 1)


@pytest.mark.parametrize(
    ("spec", "right", "ways"),
    [
        ("src dst port proto proto", BY_ROW, 1),
        ("src dst port", BY_ROW, 1),
        ("src dst lasted", BY_ROW, 1),
        ("src ephemeral dst port", BY_ROW, 1),
        ("rounded src dst", BY_ROW, 1),
        ("src=src dst=dst sent=port received=ephemeral", BY_ROW, 1),
        ("src=src dst=dst time=rounded", BY_ROW, 1),
        ("src=src dst=dst time=zone", FIRST, 1),
        ("src=src dst=dst time=start first_seen=ancient", FIRST, 2),
        ("src=src dst=dst opened=start closed=end", FIRST, 3),
        ("src_ip=src src_addr=nat dst=dst time=iso", FIRST, 2),
        ("local=src remote=dst time=iso", FIRST, 2),
        ("src dst nat iso", FIRST, 6),
        ("Timestamp=us Source_IP=src Destination_IP=dst Action=proto", FIRST, 2),
    ],
)
def test_a_refusal_s_advice_leads_to_the_right_reading(spec, right, ways):
    refusal(written(spec))
    found = readings(written(spec))
    assert right in found and len(found) == ways


def test_two_readings_are_both_shown():
    message = refusal(written("src_ip=src src_addr=nat dst=dst time=iso"))
    assert re.search(r'--src src_ip +reads "192.0.2.1"', message)
    assert re.search(r'--src src_addr +reads "203.0.113.1"', message)


def events(*kinds):
    def event(kind):
        ends = {"src_ip": FIRST[0], "dest_ip": FIRST[1], "flow": {"start": "2024-03-05T14:00:00Z"}}
        return json.dumps({"timestamp": "2024-03-05T14:05:00Z", "event_type": kind, **ends})

    return "\n".join(map(event, kinds))


def test_only_suricata_s_flow_events_are_edges():
    got = read(events("alert", "flow", "dns"), strict=True)
    assert got.times == [Cause.NOT_A_FLOW, FIRST[2], Cause.NOT_A_FLOW]
    assert read(events("alert", "flow"), time="timestamp").times == [FIRST[2] + 300 * SECOND] * 2
    assert "no flow event" in refusal(events("alert"))
    assert readings(events("alert")) == {(*FIRST[:2], FIRST[2] + 300 * SECOND)}


def test_argus_s_management_records_are_no_flows_and_do_not_set_the_day():
    header, flow = "StartTime,Proto,SrcAddr,DstAddr\n", "01:00:00.5,tcp,10.0.0.1,10.0.0.2\n"
    got = read(f"{header}23:46:49.1,man,0,0\n{flow}")
    assert got.times == [Cause.NOT_A_FLOW, 3600.5 * SECOND]


@pytest.mark.parametrize("size", [64, 1 << 20])
@pytest.mark.parametrize(
    "last",
    [
        "Total,24,24",
        "Grand Total,,",
        ",,TOTAL",
        "All hosts,24,24",
        f"Average,,{T0}",
        f"All,All,{T0}",
    ],
)
def test_a_row_of_totals_is_no_flow(last, size):
    got = read(written("src=src dst=dst time=start") + f"{last}\n", size, strict=True)
    assert (got.lines, got.warnings) == ({Cause.NOT_A_FLOW: [26]}, [])


def test_a_node_may_be_called_total():
    assert not read("src,dst,time\n" + "shell,bp,1\n" * 30 + "total,bp,2\n").counts


def test_later_rows_that_have_no_addresses_draw_a_warning():
    text = written("src=src dst=dst time=start") + f"host.example,10.0.0.1,{T0}\n443,tcp,{T0}\n"
    (warning,) = read(text).warnings
    assert 'line 27: "443" and "tcp" are no addresses' in warning


def test_the_unused_address_family_is_filler():
    rows = ["192.0.2.1,192.0.2.2,::,::", "0.0.0.0,0.0.0.0,2001:db8::1,2001:db8::2"]
    rows += ["0.0.0.0,255.255.255.255,::,::", "0.0.0.0,0.0.0.0,::,ff02::1"]
    header = "IPV4_SRC_ADDR,IPV4_DST_ADDR,IPV6_SRC_ADDR,IPV6_DST_ADDR"
    got = read("\n".join([header, *rows, ""]), time="row")
    assert [" ".join(cells[:2]) for cells in got.cells] == [
        *("192.0.2.1 192.0.2.2", "2001:db8::1 2001:db8::2"),
        *("0.0.0.0 255.255.255.255", ":: ff02::1"),
    ]


def test_json_may_bring_the_other_address_family_late():
    def line(family, address):
        ends = {f"{end}IPv{family}Address": address for end in ("source", "destination")}
        return json.dumps({"time": 1, **ends}) + "\n"

    for first, last in ((4, "10.0.0.1"), (6, "fd00::1")), ((6, "fd00::1"), (4, "10.0.0.1")):
        assert read(line(*first) * 1100 + line(*last)).cells[-1][0] == last[1]


def test_shortened_ipv6_addresses_draw_a_warning():
    (warning,) = read("src,dst,time\n10.0.0.1,a..b,1\n2001:db..5:12,10.0.0.1,2\n").warnings
    assert "line 3" in warning and "nfdump with -6" in warning


@pytest.mark.parametrize(
    "spellings",
    [("example.org", "example.org."), ("fe80::1", "[fe80::1]"), ("fe80::1", "[FE80::1%eth0]")],
)
def test_spellings_of_a_node_are_one_unless_a_state_keeps_them_apart(spellings, tmp_path):
    (path := tmp_path / "edges").write_text("src,dst,time\n{},{},1\n".format(*spellings))
    keys = []
    for exact in (False, True):
        reader = Reader([str(path)], Request())
        reader.precedent.exact_names = exact
        (values,) = (parse(chunk).values for chunk in reader.chunks())
        keys += [values.src[0], values.dst[0]]
    assert keys[0] == keys[1] == keys[2] != keys[3]


def test_only_cic_s_own_columns_make_a_file_cic_s():
    row = "10.0.0.1,10.0.0.2,3/5/2024 3:10"
    assert read(f"Source IP,Destination IP,Timestamp\n{row}\n").times == [nanos("2024-05-03T15:10")]
    other = f"Source IP,Destination IP,Timestamp,Action\n{row},allow\n"
    assert "month-first" in refusal(other)
    assert read(other, time_format="month-first").times == [nanos("2024-03-05T03:10")]


def test_ports_that_are_joined_to_addresses_draw_advice_that_works():
    text = "time,from,to\n1,192.0.2.1:40000,[2001:db8::1]:443\n2,192.0.2.1:40001,192.0.2.9:53\n"
    assert "give --src-port from --dst-port to." in read(text).warnings[0]
    text += "3,192.0.2.1,2001:db8::1\n"
    plain = (
        "time,from,to\n1,192.0.2.1,2001:db8::1\n2,192.0.2.1,192.0.2.9\n3,192.0.2.1,2001:db8::1\n"
    )
    for flows in ("no", "auto"):
        got = read(text, fields={"src_port": "from", "dst_port": "to"}, flows=flows)
        assert (got.edges, got.warnings) == (read(plain).edges, [])
    assert got.values["dst_port"] == [443, 53, -1]


def test_a_rising_source_port_is_no_time():
    assert "--time row" in refusal(
        "".join(f"10.0.0.1,10.0.0.2,{40000 + i},443\n" for i in range(9))
    )


def test_a_time_that_looks_like_a_duration_is_asked_about():
    rows = (f"a,b,0.{7 * i % 5 + 1},2024-03-05 14:00:0{i}\n" for i in range(9))
    text = "src,dst,time,occurred\n" + "".join(rows)
    assert "--time occurred" in refusal(text)
    assert read(text, time="occurred").times[0] == nanos("2024-03-05T14:00")


def test_a_record_without_a_time_takes_that_of_the_object_around_it():
    def times(**own):
        flows = [{"src": "192.0.2.1", "dst": "192.0.2.2", **own}] * 2
        return read(json.dumps({"start": "2024-03-05T14:00:00Z", "flows": flows}) + "\n").times

    assert times() == [nanos("2024-03-05T14:00")] * 2
    assert times(time="2024-03-05T14:05:00Z") == [nanos("2024-03-05T14:05")] * 2
    assert times(time=7) == [7] * 2


def test_of_a_stream_of_all_zeek_s_logs_only_conn_gives_edges():
    def causes(key, *paths):
        row = {"ts": 1.5, "id.orig_h": "a", "id.resp_h": "b", "conn_state": "SF"}
        return read("".join(json.dumps({key: each, **row}) + "\n" for each in paths)).lines

    assert causes("_path", "dns", "conn", "ssl") == {Cause.NOT_A_FLOW: [1, 3]}
    assert causes("path", "/logs/conn.log") == {}


def test_a_web_server_s_log_goes_from_the_client_to_the_server():
    text = "#Fields: date time s-ip s-port c-ip\n2024-03-05 14:00:00 192.0.2.2 443 192.0.2.1\n"
    got = read(text, flows="auto")
    assert (got.cells[0][:2], got.values["dst_port"]) == (("192.0.2.1", "192.0.2.2"), [443])
