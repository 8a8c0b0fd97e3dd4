"""Fuzz the parsers and the row formatter with seeded mutations of small inputs.

Run it on a checked build, which has bounds checks and AddressSanitizer. Make that in a copy of
the project, so that the usual build stays as it is. On Linux with GCC:

    cp -r . /tmp/checked && cd /tmp/checked
    AGSKETCH_CHECKED=1 python setup.py build_ext --inplace --force
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \\
        ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=. \\
        python scripts/fuzz.py --cases 100000

Files named on the command line join the seeds. Each case depends only on its number and the
seeds. The number is saved before the case runs, so that after a crash
`--first NUMBER --cases 1` repeats it.
"""

import argparse
import csv
import io
import json
import os
import random
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agsketch._kernels import (
    clock,
    delimited,
    encoding,
    formatter,
    jsondocument,
    jsonlines,
    keys,
    loglines,
    pairs,
    timeline,
)
from agsketch.read.clock.clock import DIRECTIVES
from agsketch.read.containers.capture import LINKS, Capture
from agsketch.read.containers.interface import Selection
from agsketch.read.containers.pairs import MARKED, STYLES
from agsketch.read.containers.text import Dialect, as_lines
from agsketch.read.fields import cut_ports, values_of
from agsketch.read.formats.fields import Spelling
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import CHUNK_SIZE, Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse
from agsketch.records.arrays import I32, I64, U8
from agsketch.records.causes import Cause, no_skipped_lines
from agsketch.records.cells import Cells, PackedText, Text
from agsketch.records.scores import Scores
from agsketch.system.errors import Error

CELLS = [
    *b"7 -12 1500000000.25 1,5e9 9223372036854775807 1e-999 10.0.0.1 172.016.112.020 :: fe80::1"
    b" ::ffff:1.2.3.4 1:2:3:4:5:6:7:8 aa:bb:cc:dd:ee:ff aabb.ccdd.eeff 20180309T204916Z"
    b" 2018-03-09T20:49:16.5+01:00[Europe/Paris] 06/01/1998-08:00 16:23:00.3 =1+1".split(),
    b"Fri, 9 Mar 2018 8:49:16 PM GMT+1",
    b"Mar  9 20:49:16 CEST 2018",
    b"2018-03-09 20:49:16 +0100 CET",
    b"Mar  5 14:00:00",
    b"3/15/2024, 2:00:00.403 p. m.",
    b"2024/100 23:59:59.1",
    b"1.4 M",
    *b"2024:03:05-14:00:00 10.0.0.1:443 [::1]:80 flow_denied".split(),
    b"ACK SYN",
    *b"https 0x0303 443.0 Port12597 3.3 1,234 0:02:02 ...AP.SF FSPA_FSPA ShADadFf RSTOS0 tcp/443"
    b" [fe80::1%eth0] host.example. 2001:db..::1".split(),
]
FILES = [
    b"src,dst,time,label\n10.0.0.1,10.0.0.2,1,0\n10.0.0.3,::1,2,1\nsrc,dst,time,label\n7,8,3,0\n",
    b'Title\r\nSource;Target;Date;Time\r\n"a;""b";"c\r\nd";13.02.2018;10:00:01\r\n;;;\r\n',
    b"Source IP,Destination IP,Timestamp\na,b,4/7/2017 11:59\na,b,4/7/2017 1:00\n",
    b"#separator \\x09\n#fields\tts\tid.orig_h\tid.resp_h\tproto\n1.5\ta\tb\ttcp\n#close\tx\n",
    b"ts,te,sa,da\n2018-01-12 15:37:30,0,a,b\nSummary\nflows,bytes\n1,2,3,4,5,6\n",
    b"% sym\n1 2\t1  1082008561\n1 3 1 1082008562\n",
    b"frame.time,ip.src,ip.dst,ipv6.src,ipv6.dst\nMar  9, 2018 20:49:16.52 UTC,,,::1,::2\n",
    b'{"ts":1.5,"source":{"ip":"a\\u00e9\\ud83d\\ude00\\n"},"dst":"b","x":[1,{"y":null}]}\n' * 2,
    b'[\n{"time":"2020-01-01T00:00:00Z","src":1,"dst":true},\n{"time":null}]\n',
    "src\tdst\ttime\r\né\tb\t1\r\n".encode("utf-16"),
    b'{"records": [{"t": 1, "flows": [\n {"src": ["a"], "dst": "b",\n "ts": 2}, {}], "z": null}]}',
    b'{"flows":[{"x":"\\"","flows":["1709647200,10.0.0.1,10.0.0.2,1,443,T,O,A,E,1,66,0,0"]}]}\n'
    * 2,
    b'date=2024-03-05 time=14:00:00 n="a \\" b" srcip=10.0.0.1 dstip=::1 dstport=4 action=deny\n'
    * 2,
    b"<4>Dec 31 23:59:59 fw kernel: [UFW BLOCK] IN=e OUT= SRC=10.0.0.1 DST=10.0.0.2 PROTO=TCP "
    b"DPT=22 RES=0x00 SYN URGP=0 [SRC=1 ]\nJan  1 00:00:00 fw sshd[1]: from 10.0.0.1 port 4\n",
    b"<134>1 2024-03-05T14:00:00.0+00:00 fw filterlog 4 - - 9,,,1,igb0,match,block,in,4,0x0,,64,"
    b"3,0,DF,6,tcp,60,10.0.0.1,10.0.0.2,5,443,0,S,1,,6,,mss;TS\n",
    b"Mar 05 2024 14:00:00: %ASA-4-106023: Deny tcp src a:10.0.0.1/4 dst b:10.0.0.2/443 by\n",
    b'2024-03-05T14:00:00Z h p: @cee: {"src":"10.0.0.1","dst":"10.0.0.2"}\n' * 2,
    b"CEF:0|a|b|1|1|c|3|rt=Mar 05 2024 14:00:00 src=10.0.0.1 dst=10.0.0.2 dpt=1\n",
    b"timestamp,message\n1,2 1 e 10.0.0.1 10.0.0.2 4 443 6 1 40 1709647200 1709647235 ACCEPT OK\n",
    b"#unset_field\tN\n#fields\tts\tid.orig_h\tid.resp_h\tid.resp_p\thistory\n1.5\ta,b\tN\t1\tS\n",
    b"Date first seen      Src IP Addr  Dst IP Addr Dst Pt\n2024-03-05 14:00:00,a,b,3.3\nSys: 0\n",
    b"src,dst,time\n" + b"a, b ,1\n" * 9 + b"a, b ,1\r\n" * 3 + b"a,b,2\n" * 4,
    b"[  12.5] DROP IN=e OUT= SRC=10.0.0.1 DST=10.0.0.2 LEN=6\n[Tue Mar  5 14:00:00 2024] x\n",
    b'<9>7: r1: *Mar  5 14:00:00.1: [a b="c"] {"src":"10.0.0.1","dst":"10.0.0.2"}\n' * 2,
    b"<134>1 1709647200.5 mx flows denied src=10.0.0.1:4 dst=[::1]:443 protocol=tcp\n" * 2,
    b'"time=1709647200","srcip=10.0.0.1","dstip=10.0.0.2","","action=""deny"""\n' * 2,
    b"<14>1 2024-03-05T14:00:00Z h RT - RT_FLOW_SESSION_DENY [j] 10.0.0.1/4->10.0.0.2/5 6(0)\n",
]
# IP packets: TCP, UDP, a fragment, ICMP, and IPv6 with options and a fragment header.
PACKETS = [
    bytes.fromhex(packet)
    for packet in (
        "45000028 00070000 40060000 0a000001 0a000002 9c4001bb 00000001 00000000 5002ffff 00000000",
        "45000028 00070000 40060000 0a000002 0a000001 01bb9c40 00000001 00000002 5012ffff 00000000",
        "4500001c 00072000 40110000 0a000001 0a000002 9c400035 00080000",
        "4500001c 00070001 40110000 0a000001 0a000002 00000000 00000000",
        "4500001c 00070000 40010000 0a000001 0a000002 08000000 00070001",
        f"60000000 00180040 {1:032x} {2:032x} 2c000000 00000000 11000001 00000007 9c40003500080000",
    )
]
ETHER_TYPES = [
    bytes.fromhex(each)
    for each in (
        "0800",
        "86dd",
        "0021",
        "8100 0001 0800",
        "8847 00001040 00002140",
        "8864 110000010000 0021",
    )
]
TOKENS = [
    *(bytes([byte]) for byte in b'"\\,;|\t \r\n#%{}[]():.-+/eTZ09\0\x1a\x7f\x96\xc2\xe2\xf0\xff'),
    *b'"" \\u \\ud800 \\udc00 null \xef\xbb\xbf \xc2\xa0 \xe2\x80\xae \xc2\x9b PM UTC'.split(),
    *(b"\r\n", b"#fields\t", b"9" * 20, b"x" * 31, b'{"a":' * 64),
]


def mutate(rng: random.Random, seeds: list[bytes]) -> bytes:
    data = bytearray(rng.choice(seeds))
    for _ in range(rng.choice((0, 1, 1, 2, 3, 8))):
        at = rng.randint(0, len(data))
        end, other = at + rng.choice((0, 0, 1, 1, 4, 40)), rng.choice(seeds)
        data[at:end] = rng.choice(
            [
                b"",
                rng.randbytes(1),
                rng.choice(TOKENS),
                rng.choice(TOKENS),
                rng.choice(CELLS),
                bytes(data[at:end]) * rng.choice((2, 3, 40)),
                other[rng.randint(0, len(other)) :][:60],
            ]
        )
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.3 else data)


def exact(data: bytes) -> U8:
    """A heap block of just this size. A bytes object would hide an overrun of one byte."""
    return np.frombuffer(data, np.uint8).copy()


def alone(cell: bytes) -> Text:
    return Text(exact(cell), np.array([[0, len(cell)]], np.int32))


def _split(
    data: bytes, columns: int, split: Callable[[U8, I32, I32, U8, I64], tuple[int, int]]
) -> None:
    text = exact(data)
    room = encoding.survey(text)[0]
    spans, skipped = np.empty((columns, room, 2), np.int32), no_skipped_lines()
    rows, lines = split(text, spans, np.empty(room, np.int32), np.empty(room, np.uint8), skipped)
    starts, ends = spans[:, :rows, 0], spans[:, :rows, 1]
    assert ((starts >= 0) & (starts <= ends) & (ends <= len(data))).all()
    assert rows <= lines <= room


def fuzz_delimited(rng: random.Random, seeds: list[bytes]) -> None:
    data, least = mutate(rng, seeds), rng.randint(1, 5)
    quotes, percent, zeek, nfdump = (rng.random() < odds for odds in (0.8, 0.2, 0.2, 0.2))
    most = least + rng.randint(0, 2)
    dialect = Dialect(rng.choice(",,;\t "), quotes, percent, zeek, nfdump, least, most)
    wanted = np.array([sorted(rng.choices(range(6), k=2)) for _ in range(3)], np.int32)
    assert 0 <= delimited.whole_records(exact(data), dialect) <= len(data)
    delimited.records(data, dialect, 10, rng.randint(1, 8))
    names = (b"src", b"dst")
    _split(data, 3, lambda text, *out: delimited.split(text, dialect, wanted, names, *out))


def fuzz_repeats(rng: random.Random, _: list[bytes]) -> None:
    """A line that comes again and again gives what it gives alone, and so does a near copy."""
    line = b",".join(mutate(rng, CELLS) for _ in range(3)).translate(None, b'"\r\n')
    kinds = [line + b"\n", line + b"\r\n", line + b"0\n", line[:-1] + b"\n"]
    lines = [each for each in rng.choices(kinds, k=4) for _ in range(rng.choice((1, 2, 3, 40)))]
    lines += [line] * rng.randint(0, 1)
    dialect = Dialect(",", least_fields=3, most_fields=3)
    wanted = np.array([(0, 0), (1, 2), (2, 2)], np.int32)

    def rows(data: bytes) -> list[tuple[object, ...]]:
        text, room = exact(data), encoding.survey(exact(data))[0]
        spans, status = np.empty((3, room, 2), np.int32), np.empty(room, np.uint8)
        out = spans, np.empty(room, np.int32), status, no_skipped_lines()
        count, _ = delimited.split(text, dialect, wanted, (b"", b""), *out)
        cells = (Text(text, column[:count]).cells() for column in spans)
        return list(zip(status[:count].tolist(), *cells, strict=True))

    each_alone = {each: rows(each) for each in lines}
    assert rows(b"".join(lines)) == [row for each in lines for row in each_alone[each]], lines


def fuzz_packing(rng: random.Random, _: list[bytes]) -> None:
    """Cells come back as they were, also where they overlap or touch the end of their text."""
    data = rng.randbytes(rng.choice((0, 1, 31, 32, 33, 300, 700)))
    sizes = [min(len(data), size) for size in rng.choices((0, 1, 31, 32, 33, 254, 255, 256), k=6)]
    starts = [rng.choice((0, len(data) - size, rng.randint(0, len(data) - size))) for size in sizes]
    spans = np.column_stack((starts, np.add(starts, sizes))).astype(np.int32)[: rng.randint(0, 6)]
    packed, places = PackedText.of(Text(exact(data), spans)).as_text()
    assert [packed[a:b].tobytes() for a, b in places] == [data[a:b] for a, b in spans]


def fuzz_json(rng: random.Random, seeds: list[bytes]) -> None:
    data = mutate(rng, [seed for seed in seeds if seed[:1] in b"{["])
    offsets = np.array([0, 2, 11, 14], np.int32)
    _split(data, 3, lambda text, *out: jsonlines.split(text, b"tssource.ipdst", offsets, *out))


def fuzz_document(rng: random.Random, seeds: list[bytes]) -> None:
    """The records and their lines are the same wherever the input is cut."""
    data = mutate(rng, [seed for seed in seeds if seed[:1] in b"{["])
    path = rng.choice(([], [b'"flows"'] * 2, [b'"records"', b'"flows"']))

    def unwind(size: int, room: int) -> object:
        unwinder, found = jsondocument.Unwinder(path, b'"m"'), list[object]()
        lines, at = np.empty(room, np.int32), 0
        while at < len(data) and not unwinder.problem:
            used, written, count = unwinder.feed(exact(data[at : at + size]), _OUT, lines, 0)
            found += zip(_OUT[:written].tobytes().splitlines(), lines[:count].tolist(), strict=True)
            at += used
        return found, unwinder.problem, unwinder.line, unwinder.cut_short

    assert unwind(len(data), 99) == unwind(rng.randint(1, 40), 1), data


_OUT = np.empty(jsondocument.LONGEST_LINE + 1000, np.uint8)


def fuzz_lines(rng: random.Random, seeds: list[bytes]) -> None:
    data = mutate(rng, seeds)
    style = rng.choice([*STYLES, *(style for _, style in MARKED.values())])
    offsets, takes = np.array([0, 3, 6, 6], np.int32), bytes(pairs.Take)
    pairs.of_line(data, style)
    _split(data, 3, lambda text, *out: pairs.split(text, style, b"srcRES", offsets, takes, *out))
    _split(data, rng.choice((1, 5)), loglines.split)
    assert as_lines(alone(data))[0].tobytes().count(b"\n") == 1
    delimited.mark_unset(*alone(data), (b"-", b""), ord(","), np.zeros(1, np.uint8), 1)


def fuzz_capture(rng: random.Random, _: list[bytes]) -> None:
    """Each packet is counted once, whatever the size of the blocks."""
    number, link = rng.choice(list(LINKS.items()))
    data, count = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 0, number), rng.randint(1, 12)
    for _i in range(count):
        kind = rng.choice(ETHER_TYPES)
        header = (
            bytes(link.size)
            if link.type_at < 0
            else bytes(link.type_at) + kind[:2].ljust(link.size - link.type_at) + kind[2:]
        )
        frame = mutate(rng, [header + packet for packet in PACKETS])
        time = (
            rng.choice((0, 1, 40, 400, 800, rng.getrandbits(32))),
            rng.getrandbits(rng.choice((8, 32))),
        )
        data += struct.pack("<4I", *time, len(frame), rng.getrandbits(32)) + frame
    # libpcap's buffer is of the snapshot length. At a frame's own, nothing hides an overrun.
    data = data[:16] + struct.pack("<I", len(frame)) + data[20:]
    damaged, room = rng.random() < 0.2, rng.choice((1, 2, 64))
    data = mutate(rng, [data]) if damaged else data

    def outcome(size: int) -> tuple[list[list[str]], int] | None:
        rows, others = list[list[str]](), 0
        try:
            table = Capture("", (data[at : at + size] for at in range(0, len(data), size)), room)
            selection = Selection.of_fields(table.names, range(table.width))
            for piece in table.pieces(selection):
                split = table.splitter(selection).split(piece)
                assert not split.status.any()
                columns = (cells.as_text().cells() for cells in split.cells.values())
                rows += map(list, zip(*columns, strict=True))
                others += split.skipped[Cause.NOT_IP, 0]
        except Error:
            return None
        packets = [table.names.index(f"{side}_packets") for side in ("sent", "received")]
        return rows, others + sum(int(row[i]) for row in rows for i in packets)

    found = outcome(len(data) + 1)
    assert found == outcome(rng.randint(1, 90)), data
    assert damaged or not found or found[1] == count, data


def _as_utf8(data: bytes) -> bytes:
    out = np.empty(3 * len(data), np.uint8)
    return out[: encoding.to_utf8(exact(data), out)].tobytes()


def fuzz_cell(rng: random.Random, _: list[bytes]) -> None:
    cell = mutate(rng, CELLS)
    assert encoding.is_ascii(exact(cell)) == cell.isascii()
    assert encoding.survey(exact(cell))[1] == (cell.isascii() and b'"' not in cell)
    assert _as_utf8(_as_utf8(cell).decode().encode()) == _as_utf8(cell)
    text, times = alone(cell), np.empty(1, np.int64)
    pattern = "".join(f"%{rng.choice(DIRECTIVES)}{rng.choice(['', *'-/ :T'])}" for _ in range(6))
    readings = [(shift, 0, "") for shift in (0, 3, 6, 9)] + [(0, 1, ""), (-1, 0, pattern)]
    for shift, order, each in readings + [(-1, order, "") for order in range(4)]:
        clock.read_times(*text, shift, order, each.encode(), times, np.zeros(1, np.uint8))
    clock.read_floats(*text, np.empty(1))
    text.node_keys(np.zeros(1, np.uint8), Cause.NO_SOURCE)
    text.categories()
    for spelling in Spelling:
        values_of(text, spelling)
    cells: dict[str, Cells] = {"src": text, "src_port": text}
    cut_ports(cells, "src")
    node, port = (cell[slice(*each.as_text().spans[0])] for each in cells.values())
    assert cell in (node, node + b":" + port)
    keys.trim_cells(*text)


def fuzz_times(rng: random.Random, _: list[bytes]) -> None:
    sizes = rng.choices((4, 12, 45, 63), k=12)
    times = np.array([rng.randrange(-(2**size), 2**size) for size in sizes], np.int64)
    bins = np.empty_like(times)
    timeline.to_bins(times, rng.choice((1, 7, 10**9, 2**61)), np.zeros(6, np.int64), bins)
    assert bins[0] == 0 and (np.diff(bins) >= 0).all()
    dial = np.array([rng.randint(1, 2), 0, 0, 0], np.int64)
    clock.resolve_dial(times, np.zeros(len(times), np.uint8), dial)


def fuzz_formatter(rng: random.Random, _: list[bytes]) -> None:
    as_json, scores = rng.random() < 0.5, Scores.empty(1)
    with np.errstate(all="ignore"):
        for column in (scores.score, scores.threshold, scores.observed, scores.expected):
            any_bits = struct.unpack("d", rng.randbytes(8))[0]
            column[0] = rng.choice((any_bits, rng.random() * 10 ** rng.randint(-12, 20)))
    scores.flag[0], scores.reason[0] = rng.randint(0, 1), 0
    phrases = [b"null", b'"', b"]\n", b"["] if as_json else [b"", b'"', b"\n", b""]
    columns = [alone(_as_utf8(mutate(rng, CELLS))) for _ in range(4)]
    writer = formatter.Formatter(
        phrases + [b","] * 8, [b"a ", b" b ", b" c"], [*columns], as_json, True, rng.choice((9, 17))
    )
    # The smallest buffer that it accepts leaves an overrun nowhere to hide.
    row, room = rng.getrandbits(rng.randint(1, 62)), 6 * sum(len(each.data) for each in columns)
    while not (size := writer.write(scores, row, None, 0, out := np.empty(room + 1, np.uint8))[1]):
        room += 16
    line = out[:size].tobytes().decode()
    assert line[:-1].isascii() <= line[:-1].isprintable()
    assert len(json.loads(line) if as_json else next(csv.reader(io.StringIO(line)))) == 9
    formatter.round_to_nine(scores.score)
    formatter.csv_cell(mutate(rng, CELLS))


def _outcome(path: str, chunk_size: int) -> object:
    """The rows and the tally, or None if the file is refused."""
    request, rows = Request(find_label=True, flows="auto"), list[object]()
    numberer = RowNumberer(request)
    try:
        for chunk in filter(None, Reader([path], request, chunk_size=chunk_size).chunks()):
            batch = numberer.place(parse(chunk))
            for i, status in enumerate(batch.status):
                rows.append([batch.text(role).cell(i) for role in batch.cells])
                rows.append(status or [str(column[i]) for column in batch.values.values()])
        numberer.finish()
    except Error:
        return None
    return rows, numberer.tally.as_dict(), numberer.warnings


def fuzz_reader(rng: random.Random, seeds: list[bytes]) -> None:
    """A whole file is read or refused, and the size of the chunks makes no difference."""
    data = mutate(rng, seeds)
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        assert _outcome(file.name, CHUNK_SIZE) == _outcome(file.name, rng.randint(1, 20)), data


TARGETS = {  # With their shares of the cases.
    fuzz_delimited: 12,
    fuzz_repeats: 3,
    fuzz_packing: 2,
    fuzz_json: 8,
    fuzz_document: 8,
    fuzz_lines: 10,
    fuzz_capture: 4,
    fuzz_cell: 12,
    fuzz_times: 1,
    fuzz_formatter: 4,
    fuzz_reader: 6,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path, help="more seeds; their heads are used")
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--note", type=Path, default=Path(tempfile.gettempdir(), "fuzz-case.txt"))
    given = parser.parse_args()
    seeds = FILES + [path.read_bytes()[:3000] for path in given.files]
    print(f"The number of the running case is in {given.note}.", flush=True)
    with given.note.open("wb") as note:
        for case in range(given.first, given.first + given.cases):
            os.pwrite(note.fileno(), b"%d\n" % case, 0)
            rng = random.Random(case)
            rng.choices(list(TARGETS), list(TARGETS.values()))[0](rng, seeds)
    print(f"{given.cases:,} cases passed.")


if __name__ == "__main__":
    main()
