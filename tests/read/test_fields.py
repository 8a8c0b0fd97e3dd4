"""Ports, sizes, durations and outcomes, as collectors and people write them."""

import json
import math
import random

import numpy as np
import pandas as pd
import pytest

from agsketch.read.fields import values_of
from agsketch.read.formats.fields import Spelling
from agsketch.read.reader import Reader
from agsketch.read.request import FLOW_ROLES, Request
from agsketch.records.cells import Text
from agsketch.records.flows import UNKNOWN, Outcome, Scope
from tests.read.harness import read, refusal, score
from tests.support import agsketch

NOTHING, BAD = "unknown", "unreadable"
ANSWERED, UNANSWERED, REFUSED, UNCLEAR = (*list(Outcome)[1:], Outcome.UNKNOWN)

SPELLED = {
    Spelling.PORT: {
        "443": 443,
        "443.0": 443,
        "0x01bb": 443,
        "https": 443,
        "HTTPS (443)": 443,
        "0": 0,
        "domain": 53,
        "Port12597": 12597,
        "53/udp": 53,
        "65535": 65535,
        "8,080": 8080,
        "": NOTHING,
        "-": NOTHING,
        "NaN": NOTHING,
        "-1": NOTHING,
        "3.3": NOTHING,
        "*": NOTHING,
        "65536": BAD,
        "443.5": BAD,
        "Gi0/1": BAD,
        "-80": BAD,
        "123456789012": BAD,
    },
    Spelling.PROTOCOL: {
        "6": 6,
        "TCP": 6,
        "tcp_ip": 6,
        "T": 6,
        "17.0": 17,
        "udp(17)": 17,
        "rtp": 17,
        "ipv6-icmp": 58,
        "ICMP6": 58,
        "gre": 47,
        "sctp": 132,
        "arp": NOTHING,
        "256": BAD,
    },
    Spelling.AMOUNT: {
        "1.4 M": 1.4e6,
        "1,234": 1234,
        "1,234,567.5": 1234567.5,
        "1.234.567": 1234567,
        "418.0": 418,
        "5.723": 5723,
        "418.000": 418,
        "1.234 M": 1234000,
        "1\xa0234": 1234,
        "0.125": 0.125,
        "2 KiB": 2048,
        "1.5GB": 1.5e9,
        "12 bytes": 12,
        "1,5": 1.5,
        "1e3": 1000,
        "12345678901": 12345678901,
        "(empty)": NOTHING,
        "Infinity": BAD,
        "1e99": BAD,
        "5x": BAD,
    },
    Spelling.SECONDS: {
        "0.055687": 0.055687,
        "3599.986572": 3599.986572,
        "0,055": 0.055,
        "8.7E-5": 8.7e-5,
        "5,000,000": 5e6,
        "5,250": 5.25,
        "5.250": 5.25,
        "00:00:20.070": 20.07,
        "1:02:03": 3723,
        "2d 00:00:01": 172801,
        "250 ms": 0.25,
        "0 days 00:01:00": 60,
        "1m30s": 90,
        "0.09628199999999865": 0.096282,
        "long": BAD,
    },
    Spelling.FLAGS: {
        "...AP.SF": 27,
        "........": NOTHING,
        "F,A": 17,
        "SA": 18,
        "ACK SYN": 18,
        "SYN|ACK": 18,
        "18": 18,
        "0x0012": 18,
        "··········S·": 2,
        "N/A": NOTHING,
        "SEW": 194,
        "e s": BAD,
    },
    Spelling.HEX_FLAGS: {"1b": 27, "16": 22, "00": 0, "zz": BAD},
    Spelling.SENT_HISTORY: {"ShADadFf": 27, "S": 2, "^hadf": 0, "Sr": 2},
    Spelling.RECEIVED_HALF: {"S_RA": 20, "S_": 0, "CON": NOTHING},
}


@pytest.mark.parametrize("spelling", SPELLED, ids=lambda spelling: spelling.name)
@pytest.mark.parametrize("after", ["", "9" * 40], ids=["at the buffer's end", "before digits"])
def test_spellings(spelling, after):
    for cell, expected in SPELLED[spelling].items():
        (value,), unreadable = values_of(Text.of([cell, after]).take(slice(1)), spelling)
        found = BAD if unreadable else NOTHING if math.isnan(value) else pytest.approx(value)
        assert found == expected, cell


def test_numbers_of_every_length_read_as_python_reads_them():
    rng = random.Random(1)
    cells = [f"{rng.random() * 10 ** rng.randrange(13):.{rng.randrange(12)}f}" for _ in range(5000)]
    values, unreadable = values_of(Text.of(cells), Spelling.SECONDS)
    assert not unreadable
    np.testing.assert_allclose(values, list(map(float, cells)), rtol=1e-7)


def table(header, *rows, ends="src,dst,time"):
    lines = [f"10.0.0.1,192.0.2.1,{1709647200 + i},{row}" for i, row in enumerate(rows)]
    return "\n".join([f"{ends},{header}", *lines, ""])


def flows(text, **asked):
    values = read(text, flows="yes", **asked).values
    return {name: [None if each != each else each for each in values[name]] for name in UNKNOWN}


ZEEK, ARGUS = "id.orig_h,id.resp_h,ts", "SrcAddr,DstAddr,StartTime"
CIC = "Src IP,Dst IP,Timestamp"

OUTCOMES = {
    (ZEEK, "id.resp_p,proto,conn_state,history,orig_pkts,resp_pkts"): {
        "80,tcp,SF,ShADadFf,5,5": ANSWERED,
        "80,tcp,S0,S,1,0": UNANSWERED,
        "80,tcp,REJ,Sr,1,1": REFUSED,
        "80,tcp,RSTR,ShADar,3,3": ANSWERED,
        "80,tcp,SHR,^hadf,0,4": ANSWERED,  # The capture missed the source's packets.
        "80,tcp,S0,SAD,3,0": UNCLEAR,  # And here the destination's.
        "80,tcp,OTH,C,0,0": UNCLEAR,
        "80,tcp,OTH,D,1,0": UNCLEAR,
        "80,tcp,OTH,DdA,2,1": ANSWERED,
        "53,udp,S0,D,1,0": UNANSWERED,
    },
    (ARGUS, "Dport,Proto,State,TotPkts,TotBytes"): {
        "80,tcp,FSPA_FSPA,10,999": ANSWERED,
        "80,tcp,S_,3,180": UNANSWERED,
        "80,tcp,S_RA,2,120": REFUSED,
        "80,tcp,SR_SA,3,180": ANSWERED,
        "80,tcp,FA_,1,60": UNCLEAR,
        "80,tcp,REQ,1,60": UNANSWERED,
        "80,tcp,RST,2,120": REFUSED,
        "80,tcp,RST,20,9000": ANSWERED,
        "domain,udp,CON,2,140": ANSWERED,
        "domain,udp,INT,1,70": UNANSWERED,
    },
    (CIC, "Dst Port,Protocol,Flow Duration,Tot Fwd Pkts,Tot Bwd Pkts,ACK Flag Cnt,RST Flag Cnt"): {
        "80,6,9,5,4,1,1": ANSWERED,
        "80,6,9,1,1,1,1": REFUSED,
        "80,6,9,1,1,1,0": UNCLEAR,
        "80,6,9,2,0,0,0": UNANSWERED,
        "80,6,9,2,0,1,0": UNCLEAR,  # The tail of a connection.
        "53,17,9,1,1,0,0": ANSWERED,
    },
    ("sa,da,ts", "dp,pr,flg,ipkt,opkt"): {
        "80,TCP,......S.,1,0": UNCLEAR,
        "80,TCP,...AP.SF,5,4": ANSWERED,
    },
    ("src,dst,time", "dst_port,protocol,action"): {
        "80,tcp,allow": UNCLEAR,
        "80,tcp,Deny": REFUSED,
        "80,udp,DROP": REFUSED,
        "80,tcp,SYN Timeout": UNANSWERED,
        "80,tcp,": UNCLEAR,
    },
}


@pytest.mark.parametrize(("ends", "header"), OUTCOMES)
def test_outcomes(ends, header):
    rows = OUTCOMES[ends, header]
    assert dict(zip(rows, flows(table(header, *rows, ends=ends))["outcome"], strict=True)) == rows


@pytest.mark.parametrize(
    ("ports", "kind", "code"),
    [
        ("0x0008,0x0003", 8, 0),  # Argus
        ("0x0103,0x5e00", 3, 1),
        ("0,771", 3, 3),  # nfdump
        ("0,3.3", 3, 3),
        ("0,8.0", 8, 0),
        ("8,0", 8, 0),  # Zeek
        ("0,8", 0, 0),
        ("3,1", 3, 1),
        ("3.0,3.0", 3, 3),
        ("135,136", 135, 0),
    ],
)
def test_icmp_has_its_type_and_code_in_the_destination_port(ports, kind, code):
    got = flows(table("sport,dport,proto", f"{ports},icmp"))
    assert (got["src_port"], got["dst_port"]) == ([-1], [256 * kind + code])


def test_counts_are_completed_and_zeros_that_count_nothing_are_unknown():
    got = flows(table("dport,bytes,sent_bytes,packets", "1,100,30,4", "1,0,0,0", "1,,30,"))
    assert (got["bytes"], got["sent_bytes"]) == ([100, None, 30], [30, None, 30])
    zeek = table("id.resp_p,orig_bytes,orig_ip_bytes,resp_ip_bytes", "1,4e9,60,40", ends=ZEEK)
    assert flows(zeek)["bytes"] == [100]
    record = {"ts": 1.5, "id.orig_h": "a", "id.resp_h": "b", "conn_state": "SF", "orig_bytes": 7}
    assert flows(json.dumps(record))["sent_bytes"] == [7]
    sampled = table(
        "sampler_address,sampling_rate,bytes", "x,100,15", ends="src_addr,dst_addr,time"
    )
    assert flows(sampled)["bytes"] == [1500]


@pytest.mark.parametrize(
    ("ends", "header", "row"),
    [
        ("src,dst,time", "duration", "1.5"),
        ("src,dst,time", "flowDurationMilliseconds", "1500"),
        ("src,dst,start", "end", "1709647201.5"),
        (CIC, "Flow Duration", "1500000"),
        (CIC, "Flow Duration", "1.5"),
    ],
)
def test_durations_are_seconds(ends, header, row):
    assert flows(table(header, row, ends=ends))["duration"] == [pytest.approx(1.5)]


def test_records_are_one_way_by_format_by_mirror_images_or_by_option():
    assert flows(table("ipkt,opkt", "1,0", "1,1", ends="sa,da,ts"))["one_way"] == [1, 0]
    asks = [f"10.0.0.1,10.0.0.2,{i},{2000 + i},80,60\n" for i in range(9)]
    replies = [f"10.0.0.2,10.0.0.1,{i},80,{2000 + i},60\n" for i in range(9)]
    header = "src,dst,time,sport,dport,bytes\n"
    assert set(flows(header + "".join(asks))["one_way"]) == {0}
    assert set(flows(header + "".join(asks), one_way=True)["sent_bytes"]) == {60}
    assert set(flows(header + "".join(asks + replies))["one_way"]) == {1}
    assert set(flows(header + "".join(asks + replies), one_way=False)["one_way"]) == {0}


def test_scopes():
    nodes = {
        Scope.PRIVATE: "10.1.2.3 172.31.0.1 192.168.0.1 100.64.0.1 127.0.0.1 169.254.1.1 fd00::1 "
        "fe80::1%eth0 ::1 ::ffff:10.0.0.1",
        Scope.PUBLIC: "172.32.0.1 100.128.0.1 192.0.2.1 8.8.8.255 2001:db8::1",
        Scope.GROUP: "224.0.0.251 239.255.255.250 255.255.255.255 0.0.0.0 ff02::1 :: 10.0.0.255",
        Scope.UNKNOWN: "786 example.org 00:00:5e:00:53:01",
    }
    for scope, words in nodes.items():
        text = "src,dst,time\n" + "".join(f"10.0.0.255,{node},1\n" for node in words.split())
        assert (set(flows(text)["dst_scope"]), flows(text)["src_scope"][0]) == ({scope}, 1)


def test_an_unreadable_cell_is_counted_and_its_row_keeps_its_score():
    rows, report = score(table("dst_port,bytes", "80,1", "oops,2", "80,lots", "no-such,3", "80,4"))
    assert all(row["score"] for row in rows) and len(rows) == 5
    counts = {
        name: (each["count"], each["first_lines"])
        for name, each in report["unreadable_cells"].items()
    }
    assert counts == {"bytes": (1, [4]), "dst_port": (2, [3, 5])}
    assert any('destination port in 2 rows ("oops")' in each for each in report["warnings"])


def test_a_column_must_look_like_its_field_unless_an_option_names_it():
    text = table("port,state,svc,size", "Gi0/1,Ohio,443,12", "Gi0/2,Utah,53,7")
    assert not read(text, flows="auto").layout.has_flows
    got = read(text, flows="auto", fields={"dst_port": "svc"})
    assert (got.values["dst_port"], got.values["bytes"]) == ([443, 53], [12, 7])
    assert "outcome" not in got.layout.columns
    assert "Give --dst-port a name" in refusal(text, fields={"dst_port": "nope"})


def test_every_option_names_its_field_and_inspect_shows_it(tmp_path):
    cells = ("5000", "443", "tcp", "100", "30", "70", "9", "4", "5", "2.5", "SF", "SA")
    names = [f"c{i}" for i in range(len(cells))]
    (path := tmp_path / "odd.csv").write_text(table(",".join(names), ",".join(cells)))
    options = [
        f"--{role.replace('_', '-')}={name}" for role, name in zip(FLOW_ROLES, names, strict=True)
    ]
    report = agsketch("inspect", path, "--json", *options).json
    assert report["first_rows"][0]["flow"] == {
        "src_port": 5000,
        "dst_port": 443,
        "protocol": 6,
        "bytes": 100,
        "packets": 9,
        "sent_bytes": 30,
        "sent_packets": 4,
        "duration": 2.5,
        "outcome": "answered",
        "one_way": False,
        "tcp_flags": 18,
        "src_scope": "private",
        "dst_scope": "public",
    }
    assert [report["inputs"][0]["columns"][role]["name"] for role in FLOW_ROLES] == names


def test_a_run_reads_fields_only_if_it_wants_them_and_its_first_file_decides(tmp_path):
    ported, bare = tmp_path / "ported.csv", tmp_path / "bare.csv"
    ported.write_text(table("dport", "80"))
    bare.write_text(table("x", "80"))
    assert set(read(ported).layout.columns) == {"src", "dst", "time"}
    for paths, expected in ((ported, bare), True), ((bare, ported), False):
        reader = Reader(list(map(str, paths)), Request(flows="auto"))
        assert [file.layout.has_flows for file in reader.files()] == [expected] * 2


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("1709647200.5 10.0.0.1 50000 10.0.0.2 7000 tcp REJ", (50000, 7000, 6, REFUSED)),
        ("1709647200 10.0.0.1 10.0.0.2 50000 443", (50000, 443, -1, UNCLEAR)),
        ("1709647200 10.0.0.1 10.0.0.2 53 udp 1200", (-1, 53, 17, UNCLEAR)),
        ("1709647200 10.0.0.1 10.0.0.2 12 1200", (-1, -1, -1, UNCLEAR)),
        ("10.0.0.1 10.0.0.2 443 1709647200", (-1, -1, -1, UNCLEAR)),
    ],
)
def test_fields_without_names_are_found_where_their_cells_leave_no_doubt(row, expected):
    got = flows(f"{row}\n" * 3)
    assert (
        tuple(got[name][0] for name in ("src_port", "dst_port", "protocol", "outcome")) == expected
    )


def test_a_port_for_each_protocol_gives_the_protocol_too():
    got = flows(table("tcp.dstport,udp.dstport", "443,", ",53", ",", ends="ip.src,ip.dst,time"))
    assert (got["dst_port"], got["protocol"]) == ([443, 53, -1], [6, 17, -1])
    assert got["packets"] == got["one_way"] == [1, 1, 1]


def test_every_container_gives_the_same_fields(tmp_path):
    frame = pd.DataFrame({"src": "10.0.0.1", "dst": "10.0.0.2", "time": [1, 2, 3]})
    frame = frame.assign(sport=[1, None, 3], dport=[80, 70000, 771], proto=["tcp", "udp", "icmp"])
    frame = frame.assign(bytes=[10, 2**33, 0], duration=[0.5, 1e-7, None])
    frame.to_parquet(tmp_path / "f")
    expected = flows(frame.to_csv(index=False))
    assert expected["dst_port"] == [80, -1, 768]
    assert flows(tmp_path / "f") == flows(frame.to_json(orient="records", lines=True)) == expected


def test_suricata_gives_fields_that_its_first_events_lack():
    event = {"timestamp": "2024-03-05T14:09:00Z", "src_ip": "10.0.0.1", "dest_ip": "10.0.0.2"}
    times = {"start": "2024-03-05T14:00:00Z", "end": "2024-03-05T14:00:02Z"}
    flow = event | {"event_type": "flow", "dest_port": 23, "proto": "TCP"}
    flow |= {"flow": times | {"pkts_toserver": 1, "pkts_toclient": 1}}
    flow |= {"tcp": {"tcp_flags_ts": "02", "tcp_flags_tc": "14"}}
    lines = [json.dumps(event | {"event_type": "dns"})] * 1200 + [json.dumps(flow)]
    last = {name: values[-1] for name, values in flows("\n".join(lines)).items()}
    assert [last[name] for name in ("dst_port", "packets", "duration", "outcome")] == [23, 2, 2, 3]
