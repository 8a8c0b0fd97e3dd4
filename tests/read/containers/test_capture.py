"""Packet captures are read as connections."""

import gzip
import random
import struct

import pytest

from agsketch.read.containers import capture
from agsketch.read.containers.capture import Capture
from agsketch.read.containers.interface import Selection
from agsketch.records.causes import Cause
from tests import packets as p
from tests.packets import ACK, FIN, RST, SYN
from tests.read.harness import PAUSE, Pipe, read, refusal

A, B = ("192.0.2.1", 40000), ("198.51.100.10", 443)
WHOLE = p.connection(0, A, B)


def connections(data, *names, room=1024):
    """The named cells of each row, joined by spaces."""
    table = Capture("test", iter([data if isinstance(data, bytes) else p.pcap(data)]), room)
    selection = Selection.of_fields(table.names, map(table.names.index, names or table.names))
    splitter, rows = table.splitter(selection), []
    for piece in table.pieces(selection):
        columns = (cells.cells() for cells in splitter.split(piece).cells.values())
        rows += map(" ".join, zip(*columns, strict=True))
    return rows


def timed(*packets):
    return list(enumerate(packets))


def test_a_connection_is_one_row():
    assert connections(WHOLE) == [
        "2024-03-05T14:00:00.000000Z 192.0.2.1 198.51.100.10 40000 443 6 0.070000 5 300 3 620 27 SF"
    ]


def framed(link, header):
    return p.pcap(WHOLE, link, lambda packet: bytes.fromhex(header) + packet)


@pytest.mark.parametrize(
    "data",
    [
        p.pcapng(WHOLE),
        p.pcap(WHOLE, order=">"),
        p.pcap(WHOLE, ticks=10**9),
        framed(0, "02000000"),
        framed(101, ""),
        framed(9, "ff030021"),
        framed(113, "00" * 14 + "0800"),
        framed(276, "0800" + "00" * 18),
        framed(1, "00" * 12 + "88a8 0001 8100 0002 0800"),
        framed(1, "00" * 12 + "8847 00001040 00002140"),
        framed(1, "00" * 12 + "8864 110000010000 0021"),
        p.pcap(WHOLE, frame=lambda packet: p.ethernet(packet)[:54]),
    ],
    ids=[
        "pcapng",
        "big",
        "nano",
        "loopback",
        "raw",
        "ppp",
        "any",
        "any2",
        "vlans",
        "mpls",
        "pppoe",
        "headers",
    ],
)
def test_files_and_links_of_every_kind(data):
    assert connections(data) == connections(WHOLE)


@pytest.mark.parametrize(
    ("flags", "state"),
    [
        ([SYN, SYN], "S0"),
        ([SYN, -RST - ACK], "REJ"),
        ([SYN, -SYN - ACK, ACK], "S1"),
        ([SYN, -SYN - ACK, RST], "RSTO"),
        ([SYN, -SYN - ACK, -RST], "RSTR"),
        ([SYN, -SYN - ACK, FIN, -FIN], "SF"),
        ([SYN, ACK, FIN | ACK], "OTH"),
        ([-SYN - ACK, ACK], "OTH"),
        ([-ACK, ACK], "OTH"),
    ],
)
def test_how_tcp_ends_and_who_called(flags, state):
    """A negative number is the server's packet."""
    packets = timed(*(p.tcp(A, B, each) if each > 0 else p.tcp(B, A, -each) for each in flags))
    assert connections(packets, "src", "dst_port", "conn_state") == [f"192.0.2.1 443 {state}"]


def test_other_protocols():
    six = ("2001:db8::1", 5), ("2001:db8::2", 53)
    options = p.ip(six[0][0], six[1][0], 0, bytes([17]) + bytes(7) + p.udp(*six)[40:])
    packets = timed(
        p.udp(A, B),
        p.udp(B, A),
        p.udp(*six),
        options,
        p.icmp(A[0], B[0], 8, 0, 7),
        p.icmp(B[0], A[0], 0, 0, 7),
        p.icmp(B[0], A[0], 3, 1),
        p.ip(A[0], B[0], 47, bytes(8)),
    )
    names = "src", "src_port", "dst_port", "protocol", "sent_packets", "conn_state"
    assert connections(packets, *names) == [
        "192.0.2.1 40000 443 17 1 SF",
        "2001:db8::1 5 53 17 2 S0",
        "192.0.2.1 8 0 1 1 SF",
        "198.51.100.10 3 1 1 1 S0",
        "192.0.2.1   47 1 S0",
    ]


def test_fragments_stay_with_their_connection():
    body = p.udp(A, B, 40)[20:]
    packets = timed(p.ip(A[0], B[0], 17, body[:24], 0x2000), p.ip(A[0], B[0], 17, body[24:], 3))
    assert connections(packets, "dst_port", "sent_packets", "sent_bytes") == ["443 2 88"]


def test_what_ends_a_connection():
    assert len(connections(WHOLE + p.connection(1, A, B))) == 2
    pings = [(time, p.udp(A, B)) for time in (0, 30, 61)]
    assert connections(pings, "sent_packets") == ["2", "1"]
    quiet = WHOLE[:3] + [(time, p.tcp(A, B, ACK)) for time in (299, 600)]
    assert connections(quiet, "sent_packets") == ["3", "1"]


def test_a_long_connection_is_one_row_and_holds_no_others_back():
    long = WHOLE[:3] + [(time, p.tcp(A, B, ACK)) for time in range(5, 3600, 5)]
    short = [(time, p.udp((A[0], time), B)) for time in range(100, 3000, 100)]
    rows = connections(sorted(long + short), "src_port", "duration")
    assert rows == [f"{time} 0.000000" for time, _ in short] + ["40000 3595.000000"]


@pytest.mark.parametrize("room", [1, 2, 16, 1024])
def test_a_full_table_loses_no_packet(room):
    rng, packets = random.Random(room), []
    for port in range(1, 200):
        packets += p.connection(rng.uniform(0, 0.5), (A[0], port), B)
    rows = connections(sorted(packets), "sent_bytes", "received_bytes", room=room)
    assert sum(int(size) for row in rows for size in row.split()) == 199 * 920
    assert (len(rows) == 199) == (room == 1024)


def test_a_flood_does_not_cut_an_open_connection():
    flood = [(1 + port / 1000, p.tcp((A[0], port), B, SYN)) for port in range(1, 500)]
    rows = connections([*WHOLE[:3], *flood, (9, p.tcp(A, B, ACK))], "duration", room=16)
    assert len(rows) == 500 and "9.000000" in rows


@pytest.mark.parametrize("size", [1, 7, 100, 5000])
def test_pipes_and_packing_make_no_difference(size):
    data = p.pcapng(p.two_attacks(seconds=400)[:300])
    parts = [each for at in range(0, len(data), size) for each in (data[at : at + size], PAUSE)]
    assert read(Pipe(*parts)).edges == read(gzip.compress(data), size).edges == read(data).edges


def test_a_live_capture_gives_rows_before_its_end():
    def blocks():
        yield from (p.pcap([*WHOLE, (60, p.udp(A, B))]), PAUSE)
        raise AssertionError("it waited for more")

    assert Capture("live", blocks()).cells(1) == [A[0]]


def test_frames_without_ip_are_counted():
    arp = struct.pack("<4I", p.START, 0, 42, 42) + bytes(12) + b"\x08\x06" + bytes(28)
    got = read(p.pcap(WHOLE) + arp * 3)
    assert (len(got.edges), got.counts) == (1, {Cause.NOT_IP: 3})
    assert "no IP packet" in refusal(p.pcap([]) + arp)


def test_a_capture_that_is_cut_short_is_read_with_a_warning():
    got = read(p.pcap(WHOLE)[:-9])
    assert len(got.edges) == 1 and "cut short after 7 packets" in got.warnings[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (p.pcap([])[:9], "damaged"),
        (p.pcap(WHOLE) + b"\xff" * 99, "damaged after 8 packets"),
        (gzip.compress(p.pcap(WHOLE))[:-20], "gz file is truncated"),
        (p.pcap(WHOLE, link=127), "tshark -n -r"),
        (p.pcapng(WHOLE, links=(1, 113)), "tshark -n -r"),
    ],
    ids=["header", "record", "packing", "wifi", "interfaces"],
)
def test_refusals(data, words):
    assert words in refusal(data)


def test_without_libpcap(monkeypatch):
    monkeypatch.setattr(capture, "_functions", lambda: None)
    assert "pip install '.[pcap]'" in refusal(p.pcap(WHOLE))
