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

from agsketch._kernels import clock, delimited, encoding, formatter, jsonlines, keys, timeline
from agsketch.read.clock.clock import DIRECTIVES
from agsketch.read.containers.text import Dialect
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import CHUNK_SIZE, Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse
from agsketch.records.arrays import I32, I64, U8
from agsketch.records.causes import Cause, no_skipped_lines
from agsketch.records.cells import Text
from agsketch.records.scores import Scores
from agsketch.system.errors import Error

CELLS = [
    *b"7 -12 1500000000.25 1,5e9 9223372036854775807 1e-999 10.0.0.1 172.016.112.020 :: fe80::1"
    b" ::ffff:1.2.3.4 1:2:3:4:5:6:7:8 aa:bb:cc:dd:ee:ff aabb.ccdd.eeff 20180309T204916Z"
    b" 2018-03-09T20:49:16.5+01:00[Europe/Paris] 06/01/1998-08:00 16:23:00.3 =1+1".split(),
    b"Fri, 9 Mar 2018 8:49:16 PM GMT+1",
    b"Mar  9 20:49:16 CEST 2018",
    b"2018-03-09 20:49:16 +0100 CET",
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
    room = encoding.most_lines(text)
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


def fuzz_json(rng: random.Random, seeds: list[bytes]) -> None:
    data = mutate(rng, [seed for seed in seeds if seed[:1] in b"{["])
    offsets = np.array([0, 2, 11, 14], np.int32)
    _split(data, 3, lambda text, *out: jsonlines.split(text, b"tssource.ipdst", offsets, *out))


def _as_utf8(data: bytes) -> bytes:
    out = np.empty(3 * len(data), np.uint8)
    return out[: encoding.to_utf8(exact(data), out)].tobytes()


def fuzz_cell(rng: random.Random, _: list[bytes]) -> None:
    cell = mutate(rng, CELLS)
    assert encoding.is_ascii(exact(cell)) == cell.isascii()
    assert _as_utf8(_as_utf8(cell).decode().encode()) == _as_utf8(cell)
    text, times = alone(cell), np.empty(1, np.int64)
    pattern = "".join(f"%{rng.choice(DIRECTIVES)}{rng.choice(['', *'-/ :T'])}" for _ in range(6))
    readings = [(shift, 0, "") for shift in (0, 3, 6, 9)] + [(0, 1, ""), (-1, 0, pattern)]
    for shift, order, each in readings + [(-1, order, "") for order in range(4)]:
        clock.read_times(*text, shift, order, each.encode(), times, np.zeros(1, np.uint8))
    clock.read_floats(*text, np.empty(1))
    text.node_keys(np.zeros(1, np.uint8), Cause.NO_SOURCE)
    text.categories()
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
    request, rows = Request(find_label=True), list[object]()
    numberer = RowNumberer(request)
    try:
        for chunk in filter(None, Reader([path], request, chunk_size=chunk_size).chunks()):
            batch = numberer.place(parse(chunk))
            for i, status in enumerate(batch.status):
                rows.append([batch.text(role).cell(i) for role in batch.cells])
                rows.append(status or [column[i] for column in batch.values.values()])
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


TARGETS = (fuzz_delimited, fuzz_json, fuzz_cell, fuzz_times, fuzz_formatter, fuzz_reader)
WEIGHTS = (12, 8, 12, 1, 4, 3)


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
            rng.choices(TARGETS, WEIGHTS)[0](rng, seeds)
    print(f"{given.cases:,} cases passed.")


if __name__ == "__main__":
    main()
