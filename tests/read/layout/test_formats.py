"""Formats and columns are found from a file's content."""

import json

import pytest

from agsketch.records.causes import Cause
from tests.read.harness import PAUSE, Pipe, nanos, read, refusal

A, B, ISO = "10.0.0.1", "10.0.0.2", "2017-07-14T02:40:00"
EPOCH = 1500000000
STATS = f'{{"timestamp":"{ISO}","event_type":"stats","stats":{{"uptime":5}}}}\n'
FLOW = f'{{"timestamp":"{ISO}","event_type":"flow","src_ip":"{A}","dest_ip":"{B}"}}\n'
CONN = f"{EPOCH}.0\tCHhAvVGS1DHFjwGM9\t{A}\t5\t{B}\t80\ttcp\n"


def zeek(names, row):
    return f"#separator \\x09\n#fields {names}\n{row}\n#close x\n".replace(" ", "\t")


CONN_LOG = zeek("ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto", CONN.strip())

# Each holds the same one edge.
KNOWN = [
    ("DARPA 1998", f"{A},{B},07/14/2017-02:40,-"),
    ("CICFlowMeter", f"Flow ID,Src IP,Dst IP,Timestamp\nx,{A},{B},14/07/2017 02:40:00 AM"),
    ("UNSW-NB15", f"srcip,sport,dstip,Stime,Ltime\n{A},5,{B},{EPOCH},{EPOCH + 9}"),
    ("UNSW-NB15", f"{A},5,{B}" + ",0" * 25 + f",{EPOCH}.0" * 2 + ",0" * 19 + ","),
    ("Zeek", CONN_LOG),
    ("Zeek", CONN),
    ("Zeek", zeek("ts fuid tx_hosts rx_hosts source", f"{EPOCH}.0 F1 {A} {B} HTTP")),
    ("Zeek", zeek("ts id.orig_h id.resp_h note src dst", f"{EPOCH}.0 {A} {B} Scan {B} -")),
    ("Zeek", f'{{"ts":{EPOCH}000,"id":{{"orig_h":"{A}","resp_h":"{B}"}}}}'),
    ("nfdump", f"{ISO.replace('T', ' ')},2017-07-14 02:41:00,60,{A},{B}" + ",0" * 43),
    ("nfdump", f'{{"type":"FLOW","first":"{ISO}","src4_addr":"{A}","dst4_addr":"{B}"}}'),
    ("nfdump", f'{{"type":"FLOW","t_first":"{ISO}","src4_addr":"{A}","dst4_addr":"{B}"}}'),
    ("Suricata EVE", f"[\n{FLOW}]"),
    ("AWS VPC flow log", f"pkt-srcaddr dstaddr srcaddr end start\nx {B} {A} 9 {EPOCH}"),
    ("AWS VPC flow log", f"pkt-srcaddr pkt-dstaddr start end\n{A} {B} {EPOCH} {EPOCH + 9}"),
    ("tshark", f"frame.time_epoch,eth.src,_ws.col.def_src,_ws.col.def_dst\n{EPOCH},x,{A},{B}"),
    ("KONECT", f"% asym\n{A} {B}\t1\t{EPOCH}"),
    ("delimited text", zeek("ts uids client_addr server_addr", f"{EPOCH}.0 C1 {A} {B}")),
    ("delimited text", f"SOURCE_SUBREDDIT\tTARGET_SUBREDDIT\tTIMESTAMP\n{A}\t{B}\t{ISO}"),
    ("SiLK", f"  sIP|  dIP|  sTime|  eTime|\n {A}| {B}|2017/07/14T02:40:00.000|0|"),
    ("delimited text", f"date,time,from,to\n2017-07-14,02:40:00,{A},{B}"),
    ("delimited text", f"{EPOCH}.0\t{A}\t{B}"),
    ("delimited text", f"0,1,2\n{A},{B},{EPOCH}"),
    ("delimited text", f"2017-07-14 04:40:00 AM +0200 {A} {B}"),
    ("AWS VPC flow log", f"2 unknown - {A} {B} 5 80 6 1 60 {EPOCH} {EPOCH} ACCEPT OK"),
    ("JSON lines", f'{{"@timestamp":"{ISO}","source":{{"ip":"{A}"}},"destination.ip":"{B}"}}'),
    ("JSON lines", f'{{"t":{EPOCH},"flow":{{"src":{{"ip":"{A}"}},"dst":{{"ip":"{B}"}}}}}}'),
]


@pytest.mark.parametrize(("name", "text"), KNOWN)
def test_a_format_is_known_by_its_content(name, text):
    got = read(text + "\n")
    assert (got.layout.format, got.cells[0][:2], got.times) == (name, (A, B), [nanos(ISO)])


def test_columns_are_named_or_numbered():
    text = "Von,Nach,Zeit\na,b,1\n"
    assert "--src" in refusal(text)
    assert read(text, src="nach", dst="1", time=" ZEIT").cells == [("b", "a", "1")]
    assert "a number from 1 to 3" in refusal(text, src="4", dst="1", time="3")
    assert "three different" in refusal(text, src="1", dst="1", time="3")


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("src_ip,source_address,dst,time\na,b,c,1\n", "--src"),
        ("src,dst,time,timestamp\na,b,1,2\n", "--time"),
        (f"{A},{B},{A},{EPOCH}\n", "--dst"),
        (f"{A},{B},{EPOCH},{EPOCH}\n", "--time"),
        (f"1,0.5,{A},{B},TCP,60\n2,0.7,{A},{B},TCP,54\n", "--time"),
        (f"{ISO},0.5,TCP,EXT_SERVER,80,NET,5\n", "--dst"),
        (",0,1,2\n0,a,b,5\n1,a,b,6\n", "--src"),
        (zeek("ts id certificate.version", f"{EPOCH}.5 F1 3"), "--src"),
        ('6,2,4,"1,289,241,911.7"\n', "between its thousands"),
        ("% sym\n1 2 1\n", "--time row"),
    ],
)
def test_a_doubtful_column_is_asked_for(text, option):
    assert option in refusal(text)


def test_the_summary_of_nfdump_may_outnumber_its_rows():
    header, summary = "ts,te,td,sa,da\n", "Summary\nflows,b,p,bps,pps,bpp\n1,2,3,4,5,6\n"
    got = read(f"{header}{ISO},0,0,{A},{B}\n{summary}" * 2)
    assert (len(got.edges), got.counts) == (2, {Cause.TRAILER: 6, Cause.HEADER: 1})
    assert "no data rows" in refusal(f"{header}No matching flows\n{summary}")


def test_a_spreadsheet_error_is_no_comment():
    got = read("time,src,dst\n1,a,b\n#N/A,a,b\n#VALUE!,a,b\n#Note,a,b\n2,a,b\n3,a,b\n")
    assert got.lines == {Cause.BAD_TIME: [3, 4], Cause.COMMENT: [5]}


def test_row_numbers_that_r_leaves_unnamed():
    got = read('"src","dst","time"\n"1","a","b",5\n"2","c","d",6\n')
    assert got.cells == [("a", "b", "5"), ("c", "d", "6")]


@pytest.mark.parametrize(
    "text",
    [
        f"frame.time_epoch,ip.src,ip.dst,ipv6.src,ipv6.dst\n1,{A},{B},,\n2,,,::1,::2\n",
        f'{{"type":"FLOW","first":1,"src4_addr":"{A}","dst4_addr":"{B}"}}\n'
        '{"type":"FLOW","first":2,"src6_addr":"::1","dst6_addr":"::2"}\n',
    ],
)
def test_ipv6_in_columns_of_its_own(text):
    assert read(Pipe.slow(text)).cells == read(text).cells == [(A, B, "1"), ("::1", "::2", "2")]


def test_suricata_may_open_with_nothing_but_stats():
    counters = {"uptime": 5, "threads": {f"W{i}": {"packets": i} for i in range(5000)}}
    wide = json.dumps({"timestamp": ISO, "event_type": "stats", "stats": counters}) + "\n"
    flow = json.dumps(json.loads(FLOW) | {"flow": {"start": ISO}}) + "\n"
    for data in (STATS * 1200 + flow, wide + flow, Pipe(STATS, PAUSE, flow)):
        got = read(data)
        assert got.cells[-1] == (A, B, ISO)
        assert set(got.edges[:-1]) == {Cause.NOT_A_FLOW}


def test_json_that_starts_or_ends_inside_a_line():
    got = read(FLOW[30:] + FLOW * 3 + FLOW[:-5])
    assert got.lines == {Cause.BAD_JSON: [1, 5]}
    assert got.cells[1:4] == [(A, B, ISO)] * 3


@pytest.mark.parametrize(
    "second",
    [
        "dst,src,time,x\n2,1,4,0",
        "time,src,dst,x\n4,1,2,0",
        "src,dst,x,time\n1,2,0,4",
        "target,source,time,x\n2,1,4,0",
        "id,src,dst,time,x\n0,1,2,4,0",
    ],
)
def test_a_joined_file_with_other_columns_stops_the_run(second):
    text = "src,dst,time,x\n" + "1,2,3,0\n" * 3 + second
    assert "line 5: a second header" in refusal(text)


def test_a_joined_file_may_spell_its_header_otherwise():
    got = read("src,dst,time\n1,2,3\n\ufeffSource,Target,Timestamp\n1,2,4\n")
    assert (got.times, got.lines) == ([3, 4], {Cause.HEADER: [3]})


def test_joined_zeek_logs_must_agree_on_the_columns_that_are_used():
    dns = zeek("ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto q", CONN.strip() + " x")
    assert [cells[:2] for cells in read(CONN_LOG + dns).cells] == [(A, B)] * 2
    files = zeek("ts fuid uid id.orig_h id.orig_p id.resp_h id.resp_p", f"1.5 F C {A} 5 {B} 80")
    assert "line 6: a second header" in refusal(CONN_LOG + files)


@pytest.mark.parametrize(
    "text",
    [f"time,src,dst\n1,{A},{B}\n2,{A},{B}\n3,{A},10.0.", f"a,b,{EPOCH}\n" * 4 + "a,b,15000"],
)
def test_a_last_cell_that_is_cut_off_is_no_value(text):
    *whole, last = read(text).edges
    assert last == Cause.FIELD_COUNT and Cause.FIELD_COUNT not in whole


def test_each_cause_is_counted_with_its_lines():
    good = "a,b,1\n"
    got = read(f'src,dst,time\n{good * 9}a,b\na,"b,1\na,b,x\na,b,-\n,b,1\na,,1\n\n# note\n{good}')
    causes = "FIELD_COUNT OPEN_QUOTE BAD_TIME NO_TIME NO_SOURCE NO_DESTINATION BLANK COMMENT"
    assert got.lines == {Cause[name]: [line] for line, name in enumerate(causes.split(), 11)}
    assert len(got.edges) == 16


def test_strict_stops_at_the_first_row_that_cannot_be_scored():
    assert 'line 3: this row has an unreadable time, "x"' in refusal(
        "a,b,1\na,b,2\na,b,x\n", strict=True
    )


def test_mostly_malformed_rows_stop_the_run():
    assert "layout is wrong" in refusal("src,dst,time\n" + "a,b,1\n" * 1000 + "a;b;1\n" * 1001)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\x0c\xa5\x01\0", "nfdump -r"),
        (b"Date first seen     Duration Proto  Src IP Addr:Port\n", "-o csv"),
        (b"<!DOCTYPE html>\n<html>\n", "web page"),
        (b'<?xml version="1.0"?>\n<dataroot>\n', "XML"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 5\n", "git lfs pull"),
        (bytes(range(256)) * 4, "binary data"),
        (bytes(1000), "binary data"),
    ],
)
def test_what_is_no_table_is_named(data, words):
    assert words in refusal(data)
