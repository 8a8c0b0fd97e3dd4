"""Line logs: pairs, known formats, syslog prefixes, message columns and --pattern."""

import csv
import io
import json
import random
import re
import shlex

import pytest

from agsketch.read.limits import SAMPLE_BYTES
from agsketch.records.causes import Cause
from agsketch.records.flows import Outcome
from tests.read.containers.test_parquet import parquet
from tests.read.containers.test_properties import dribbled, word
from tests.read.harness import PAUSE, Pipe, nanos, read, refusal

A, B, TIME = "192.0.2.1", "198.51.100.10", "2024-03-05T14:00:00Z"
PF = "9,,,1000000103,igb0,match,block,in,"
NETFILTER = f"IN=eth0 OUT= MAC=00:00:5e:00:53:01 SRC={A} DST={B} LEN=60 TTL=64 ID=7 DF PROTO="
VPC = f"2 123456789012 eni-1 {A} {B} 40000 443 6 1 40 1709647200 1709647235 ACCEPT OK"
OTHER = f"{TIME} fw1 sshd[7]: Server listening on port 22.\n"

MESSAGES = {
    "pfSense": f"{PF}4,0x0,,64,3,0,DF,6,tcp,60,{A},{B},40000,443,0,S,1,,64240,,mss;sackOK;TS",
    "netfilter": f"[ 12.5] [UFW BLOCK] {NETFILTER}TCP SPT=40000 DPT=443 RES=0x00 SYN URGP=0",
    "Cisco ASA": f"%ASA-6-302013: Built outbound TCP connection 8 for outside:{B}/443 ({B}/443) "
    f"to inside:{A}/40000 (203.0.113.1/40000)",
    "CEF": f"CEF:0|A Maker|FW|1|100|a flow|3|msg=two words src={A} spt=40000 dst={B} dpt=443",
    "pairs": f'kind="a src=x" src_ip={A} dst_ip={B} dst_port=443',
    "JSON": json.dumps({"src": A, "dst": B, "dport": 443}),
}


def kept(text, *names, **asked):
    got = read(text, keep=names, **asked)
    columns = [got.text[role] for role in ("src", "dst", *(f"keep {i}" for i in range(len(names))))]
    return list(map(" ".join, zip(*columns, strict=True)))


@pytest.mark.parametrize("message", MESSAGES.values(), ids=MESSAGES)
@pytest.mark.parametrize(
    "prefix",
    [
        f"{TIME} fw1 ",
        "2024-03-05T15:00:00.000+01:00 203.0.113.1 app[7]: ",
        f"<134>1 {TIME} fw1.example app 411 - - ",
        "<166>Mar 05 2024 14:00:00: ",
        "Mar  5 14:00:00 2024 fw1 kernel: ",
        "Tue Mar  5 14:00:00 2024 kern.warn kernel: ",
        "[Tue Mar  5 14:00:00 2024] ",
        "2024:03:05-14:00:00 fw1 ulogd[4]: ",
        "<189>71: fw1: *Mar  5 2024 14:00:00.000: ",
        f'<14>1 {TIME} fw1 app 7 FLOW [meta sequenceId="1"] ',
    ],
)
def test_records_behind_a_syslog_prefix(prefix, message):
    got = read(OTHER * 3 + f"{prefix}{message}\n" * 2)
    assert got.edges == [Cause.NOT_A_FLOW] * 3 + read(f"src,dst,time\n{A},{B},{TIME}\n").edges * 2


@pytest.mark.parametrize("prefix", [f"{TIME} stdout F ", f"{TIME}\tflows.fw1\t", f"{TIME} a b c: "])
def test_json_ends_a_line_after_any_words(prefix):
    assert read(f"{prefix}{MESSAGES['JSON']}\n" * 3).cells == [(A, B, TIME)] * 3


def test_a_table_may_end_in_attributes_in_json():
    assert read(f'{TIME}\tann\tbob\t{{"weight":1}}\n' * 3).cells == [("ann", "bob", TIME)] * 3
    assert read(f'{TIME}\t{A}\t{B}\t{{"src":"a","dst":"b"}}\n' * 3).cells == [(A, B, TIME)] * 3


@pytest.mark.parametrize("time", ["Tue Mar  5 14:00:00 UTC 2024", "2024-03-05 14:00:00 +0000 UTC"])
def test_a_table_may_start_with_a_long_time(time):
    assert read(f"{time},{A},{B}\n" * 3).cells == [(A, B, time)] * 3


def test_json_lines_may_follow_a_program_s_greetings():
    record = json.dumps({"src": A, "dst": B, "ts": 1})
    got = read("Connecting\nStarted.\n" + f"{record}\n" * 3)
    assert got.cells[2:] == [(A, B, "1")] * 3 and got.lines == {Cause.BAD_JSON: [1, 2]}


@pytest.mark.parametrize(
    ("prefix", "seconds"),
    [("[   12.500000] ", 12.5), ("<134>1 1709647200.5 mx flows ", 1709647200.5)],
)
def test_a_prefix_may_have_a_number_for_its_time(prefix, seconds):
    assert read(f"{prefix}{MESSAGES['pairs']}\n" * 3).times == [int(seconds * 10) * 10**8] * 3


ENDS = f"src={A} dst={B} dport=443"
SRX = f"{TIME} srx RT_FLOW: RT_FLOW_SESSION_"


@pytest.mark.parametrize(
    ("line", "refused"),
    [
        (f'time={TIME} status="Deny" {ENDS}', True),
        (f"time={TIME} action=flow_denied {ENDS}", True),
        (f'time={TIME} action="would block" {ENDS}', False),
        (f"{TIME} fw flows deny {ENDS}", True),
        (f"{TIME} fw Dropbox {ENDS}", False),
        (f"{TIME} fw app: blocked list {ENDS} action=allow", False),
        (f"CEF:0|M|FW|1|1|Packet dropped|3|rt={TIME} {ENDS}", True),
        (f'<14>1 {TIME} fw app - FLOW_DENY [x@1 src="{A}" dst="{B}" dport="443"]', True),
        (f"[ 12.5] IPT-DROP: {NETFILTER}TCP SPT=4 DPT=443", True),
        (f"time={TIME}|action=Drop|src={A}|dst={B}|s_port=4|service=443", True),
        (f"time={TIME} action=deny src={A}:4 dst={B}:443", True),
        (f"{SRX}DENY: session denied {A}/4->{B}/443 0x0 junos-https 6(0) rule", True),
        (f"{SRX}CREATE: session created {A}/4->{B}/443 0x0 junos-https", False),
    ],
)
def test_a_firewall_s_denial_is_found_wherever_it_stands(line, refused):
    got = read(f"{line}\n" * 3, flows="auto")
    assert (got.cells[0][:2], got.values["dst_port"][0]) == ((A, B), 443)
    assert (got.values["outcome"][0] == Outcome.REFUSED) == refused


def test_a_juniper_session_counts_once():
    ends = f"{A}/4->{B}/443 0x0 junos-https 203.0.113.1/5->{B}/443 0x0 N/A N/A 6 rule in out 77"
    text = f"{SRX}CREATE: session created {ends}\n{SRX}CLOSE: closed: {ends} 5(500) 4(900) 2 x\n"
    got = read(text, flows="auto")
    assert got.lines == {Cause.NOT_A_FLOW: [1]}
    assert [got.values[name][1] for name in ("protocol", "bytes", "duration")] == [6, 1400, 2]


def test_juniper_s_structured_data_is_read_in_any_order():
    start = f"<14>1 {TIME} srx RT_FLOW - RT_FLOW_SESSION_DENY [junos@2636"
    keys = [f'source-address="{A}"', 'source-port="4"', f'destination-address="{B}"']
    for order in (keys, keys[::-1]):
        got = read(f'{start} {" ".join(order)} destination-port="443"]\n', flows="auto")
        assert (got.cells, got.values["outcome"]) == ([(A, B, TIME)], [Outcome.REFUSED])


def test_an_export_may_put_its_own_time_before_a_known_record():
    assert read(f"2024-03-05T14:09:00.000Z {VPC}\n" * 3).times == [nanos(TIME)] * 3


def test_a_suggested_pattern_takes_the_protocol_and_the_verdict():
    lines = (
        f"{TIME} r1 acl: list 1 {each} udp {A}(4) -> {B}(53)\n" for each in ("denied", "noted")
    )
    text = "".join(lines)
    got = read(text, pattern=shlex.split(refusal(text).splitlines()[-1])[1], flows="auto")
    assert (got.values["protocol"], got.values["outcome"]) == ([17] * 2, [Outcome.REFUSED, 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps([[A, B, 1], [B, A, 2]]), "jq -r '.[] | @csv'"),
        (f'["{A}", "{B}", 1]\n' * 3, "jq -r '@csv'"),
        (json.dumps({key: dict.fromkeys("0123", 1) for key in ("src", "dst", "ts")}), "records"),
    ],
)
def test_json_without_an_object_for_each_edge_is_told_how_to_convert(text, words):
    assert words in refusal(text)


def test_a_syslog_time_needs_no_year():
    lines = [
        f"{day} fw1 kernel: {MESSAGES['netfilter']}\n"
        for day in ("Dec 31 23:59:59", "Jan  1 00:00:01")
    ]
    first, second = read("".join(lines)).times
    assert second - first == 2 * 10**9


def test_flows_may_come_late_in_a_syslog():
    others, flow = SAMPLE_BYTES // 40, f"{TIME} fw1 {MESSAGES['netfilter']}\n"
    assert read(OTHER * others + flow).counts == {Cause.NOT_A_FLOW: others}
    assert read(Pipe(OTHER, PAUSE, PAUSE, flow)).cells[1] == (A, B, TIME)


def as_csv(rows):
    out = io.StringIO()
    csv.writer(out).writerows([rows[0], *(row.values() for row in rows)])
    return out.getvalue()


@pytest.mark.parametrize("message", [VPC, *MESSAGES.values()], ids=["VPC", *MESSAGES])
@pytest.mark.parametrize(
    "write",
    [
        as_csv,
        lambda rows: "\n".join(map(json.dumps, rows)),
        lambda rows: parquet(**{key: [row[key] for row in rows] for key in rows[0]}),
    ],
    ids=["CSV", "JSON", "Parquet"],
)
def test_records_in_a_message_column(write, message):
    logged = "2024-03-05T14:09:00Z" if message == VPC else TIME
    rows = [{"timestamp": logged, "site": "x", "message": each} for each in (message, "", message)]
    got = read(write(rows), keep=("site",))
    assert (got.cells[2][:2], got.text["keep 0"]) == ((A, B), ["x"] * 3)
    assert got.times[::2] == [nanos(TIME)] * 2 and got.edges[1] == Cause.NOT_A_FLOW


def test_a_table_with_edges_of_its_own_keeps_its_messages_shut():
    assert read(f"from,to,time,message\nann,bob,1,{VPC}\n").cells == [("ann", "bob", "1")]


@pytest.mark.parametrize(
    "line",
    [
        f'date=2024-03-05 time=14:00:00 msg="a \\" srcip=x" srcip={A} dstip={B}',
        f"<189>date=2024-03-05,time=14:00:00,srcip={A},dstip={B}",
        f"time=2024-03-05 14:00:00 src='{A}' dst={B} and some words",
        f"time={TIME}; src={A}; dst={B};",
        f"time={TIME}|src={A}|dst={B}|note=a b",
        f"LEEF:1.0|Maker|FW|1|flow|src={A}\tdst={B}\ttime={TIME}",
        f"LEEF:2.0|Maker|FW|1|flow|^|src={A}^dst={B}^devTime=1709647200000",
        f'"date=2024-03-05","time=14:00:00","","msg=""a, b""","srcip={A}","dstip=""{B}"""',
        f'<134>1 {TIME} gw CheckPoint 7 - [action:"Accept"; src:"{A}"; dst:"{B}"]',
        f'<14>1 {TIME} srx RT_FLOW - CREATE [junos@2636 source-address="{A}" '
        f'destination-address="{B}"]',
        f"{TIME} fw %FTD-6-430003: Priority: Low, SrcIP: {A}, DstIP: {B}, Protocol: tcp",
        f"CEF:0|M|FW|1|1|flow|3|rt=Mar 05 2024 14:00:00 src={A} dst={B}",
        f'id=firewall sn=1 time="2024-03-05 14:00:00" m=537 src={A}:4:X0 dst={B}:443:X1 proto=tcp',
        f"<14>Mar  5 14:09:00 pa 1,2024/03/05 14:09:00,1,TRAFFIC,end,1,2024/03/05 14:09:00,{A},{B},"
        + '0.0.0.0,0.0.0.0,"a, rule",,,ssl,vsys1,in,out,e1,e2,log,,7,1,40000,443,0,0,0x1,tcp,allow,'
        + "9,4,5,2,2024/03/05 14:00:00,540,any",
    ],
)
def test_styles_of_line(line):
    got = read(f"{line}\n" * 3)
    assert (got.cells[0][:2], got.times) == ((A, B), [nanos(TIME)] * 3)


@pytest.mark.parametrize("size", [1, 3, 33, 4096])
def test_pairs_agree_with_what_was_written(size):
    rng, lines, expected = random.Random(size), [], []
    for i in range(60):
        text = [re.sub(r'["\\\r\n]', "=", word(rng)) for _ in range(2)]
        pairs = [f'src="n{text[0]}"', f"dst=d{i}", f"ts={i}", f'note="{text[1]} dst=x"', "empty="]
        lines.append(" ".join(rng.sample(pairs, 5)))
        expected.append((f"n{text[0]}".strip(), f"d{i}", str(i)))
    data = rng.choice(("\n", "\r\n")).join(lines).encode()
    assert read(data, size).cells == read(dribbled(rng, data, size)).cells == expected


def test_netfilter():
    lines = [
        f"fw-allow kernel: DROP{NETFILTER}TCP SPT=1 DPT=2 WINDOW=9 RES=0x00 ACK FIN URGP=0",
        f"fw kernel: {NETFILTER}ICMP TYPE=3 CODE=3 [SRC={B} DST={A} LEN=9 PROTO=UDP SPT=5 DPT=6 ]",
        f"fw kernel: [UFW ALLOW] {NETFILTER}UDP SPT=1 DPT=53 LEN=40",
    ]
    assert kept(
        "".join(f"{TIME} {each}\n" for each in lines), "action", "DPT", "LEN", "tcp_flags"
    ) == [
        f"{A} {B} DROP 2 60 ACK FIN",
        f"{A} {B}   60 ",
        f"{A} {B} ALLOW 53 60 ",
    ]


def test_pfsense():
    lines = [
        MESSAGES["pfSense"],
        f"{PF}6,0x00,0x00000,64,UDP,17,40,2001:db8::1,2001:db8::2,546,547,40",
        f"{PF}4,0x0,,64,3,0,none,1,icmp,84,{A},{B},request,7,1",
    ]
    text = "".join(f"{TIME} fw filterlog[1]: {each}\n" for each in lines)
    assert kept(text, "protocol", "dst_port", "action") == [
        f"{A} {B} 6 443 block",
        "2001:db8::1 2001:db8::2 17 547 block",
        f"{A} {B} 1  block",
    ]


TEARDOWN = (
    f"6-302014: Teardown TCP connection 8 for out:{B}/443 to in:{A}/40000 duration 0:00:30 bytes 0"
)
PERMITTED = f"6-106100: access-list l permitted tcp in/{A}(40000) -> out/{B}(443) hit-cnt 1"


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (f"6-302013: Built inbound TCP connection 8 for out:{A}/4 ({A}/4) to in:{B}/443 ({B}/443)",
         "443 Built"),
        (f"6-302020: Built outbound ICMP connection for faddr {B}/0 gaddr 10.0.0.1/1 laddr {A}/1",
         " Built"),
        (f'4-106023: Deny tcp src out:{A}/4 dst in:{B}/443 by access-group "l" ', "443 Deny"),
        (f"3-106014: Deny inbound icmp src out:{A} dst in:{B} (type 8, code 0)", " Deny"),
        (f"2-106001: Inbound TCP connection denied from {A}/4 to {B}/443 flags SYN on interface",
         "443 denied"),
        (f"2-106006: Deny inbound UDP from {A}/4 to {B}/443 on interface out", "443 Deny"),
        (f"3-710003: TCP access denied by ACL from {A}/4 to outside:{B}/443", "443 denied"),
        (PERMITTED, "443 permitted"),
        (f"{TEARDOWN} SYN Timeout", "443 SYN Timeout"),
    ],
)  # fmt: skip
def test_cisco_asa(message, expected):
    assert kept(f"{TIME} fw %ASA-{message}\n", "dst_port", "action") == [f"{A} {B} {expected}"]


def test_an_asa_connection_counts_once():
    messages = [f"%ASA-{PERMITTED}", MESSAGES["Cisco ASA"], f"%ASA-{TEARDOWN}"]
    got = read("".join(f"{TIME} fw {each}\n" for each in messages))
    assert got.lines == {Cause.NOT_A_FLOW: [1, 3]}


@pytest.mark.parametrize(
    ("line", "port"),
    [
        (f"{TIME} 203.0.113.1 acl: list 101 denied tcp {A}(40000) -> {B}(443), 1 packet", "443"),
        (f"Mar  5 2024 14:00:00 gw app[7]: connection to {B} port 443 from {A} port 4", "443"),
        (f"2024-03-05 14:00:00.000000 IP {A}.40000 > {B}.443: Flags [S], seq 1, length 0", "443"),
        (f"[05/Mar/2024:14:00:00 +0000] call from {A} to {B}; took 3; ok", None),
        (f"Mar  5 2024 14:00:00 fw (1) firewall: Deny 60 tcp {A} {B} 40000 443 S", None),
        (f"Mar  5 2024 14:00:00 gw firewall,info in:a, out:b, {A}:4->{B}:443, len 60", "443"),
        (f"Mar  5 2024 14:00:00 {A} {B}", None),
        (f"05-Mar-2024 14:00:00.000 client @0x7f {A}#4 (a.example): query ({B})", None),
        (f"flow from {A}:4 to {B}:443 at 1709647200", "443"),
        (f"{TIME} {B} sshd[7]: Failed password for root from {A} port 4 ssh2", None),
        (f"timestamp,message\n1709647200000,{A} called {B}:443", "443"),
    ],
)
def test_an_unknown_log_is_refused_with_a_pattern_that_works(line, port):
    text = line + f"\n{line.splitlines()[-1]}" * 5
    option, pattern = shlex.split(refusal(text).splitlines()[-1])
    got = read(text, pattern=pattern, keep=("dst_port",) if port else ())
    assert option == "--pattern" and got.cells[-1][:2] == (A, B) and got.times[-1] == nanos(TIME)
    assert got.text.get("keep 0", [None])[-1] == port


def test_patterns():
    text = f"{TIME} gw: ann (x) mails bob\n{TIME} gw: restart\n\n{TIME} gw: é [y] calls ann\n"
    pattern = r"(?<src>\S+) [([].[)\]] (mails|calls) (?P<dst>\w+)"
    got = read(text, pattern=pattern)
    assert got.cells[::2] == [("ann", "bob", TIME), ("é", "ann", TIME)]
    assert got.lines == {Cause.NO_MATCH: [2], Cause.BLANK: [3]}
    either = r"(?P<time>\d) (?:(?P<src>\w)>(?P<dst>\w)|(?P<dst>\w)<(?P<src>\w))"
    assert read("1 a>b\n2 a<b\n", pattern=either).cells == [("a", "b", "1"), ("b", "a", "2")]


def test_a_pattern_that_would_backtrack_for_ever_does_not():
    pattern = r"^(?P<src>(a+)+)b (?P<dst>c) (?P<time>1)"
    assert read("ab c 1\n" + "a" * 5000, pattern=pattern).lines == {Cause.NO_MATCH: [2]}


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (r"(?P<src>a)(?P<dst>b", "not a regular expression"),
        (r"(?P<src>a)(?=b)(?P<dst>b)", "no lookahead"),
        (r"(a)(b)", "(?P<src>...)"),
        (r"(?P<src>x)(?P<dst>y)", "no line matches --pattern"),
    ],
)
def test_bad_patterns(pattern, words):
    assert words in refusal("ab\n", pattern=pattern)
