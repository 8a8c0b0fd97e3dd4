"""The splitters against Python's csv and json, on seeded input cut into chunks of any size."""

import csv
import io
import json
import random
import subprocess
import sys

import numpy as np
import pytest

from agsketch._kernels import delimited
from agsketch.read.containers.text import Dialect
from agsketch.records.causes import Cause, no_skipped_lines
from tests.read.harness import PAUSE, Pipe, read, refusal
from tests.support import ROOT

LETTERS = "ab1 ,;|\t\"'\\/{}[]:\n\ré€😀"
each_size = pytest.mark.parametrize("size", [*range(1, 21), 33, 4096])


def word(rng):
    return "".join(rng.choices(LETTERS, k=rng.choice((0, 1, 3, 8, 40))))


def dribbled(rng, data, size):
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    return Pipe(*(each for piece in pieces for each in [piece] + [PAUSE] * (rng.random() < 0.2)))


@each_size
def test_delimited_text_agrees_with_csv(size):
    rng = random.Random(size)
    for delimiter in ",;\t|":
        rows = [[word(rng), f"n{word(rng)}", word(rng), str(i), word(rng)] for i in range(25)]
        out, quoting = io.StringIO(), rng.choice((csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
        writer = csv.writer(out, delimiter=delimiter, quoting=quoting)
        writer.writerows([["x", "src", "dst", "time", "y"], *rows])
        data = out.getvalue().encode(rng.choice(("utf-8", "utf-8-sig", "utf-16")))
        for source in (data, dribbled(rng, data, size)):
            got = read(source, size, keep=("y",))
            assert got.cells == [tuple(cell.strip() for cell in row[1:4]) for row in rows]
            assert got.text["keep 0"] == [row[4].strip() for row in rows]
            assert set(got.lines) <= {Cause.NO_DESTINATION}


def anything(rng, depth=0):
    kind = rng.randrange(4 if depth < 3 else 2)
    if kind < 2:
        return rng.choice((word(rng), None, True, -1.5e-7, 12))
    values = [anything(rng, depth + 1) for _ in range(rng.randrange(3))]
    return values if kind == 2 else {rng.choice(("ip", "dst", "k\n")): each for each in values}


@each_size
def test_json_lines_agree_with_json(size):
    rng, lines, expected = random.Random(size), [], []
    for i in range(60):
        src, dst = f"n{word(rng)}", rng.choice((f"n{word(rng)}", i))
        items = [("source", {"z": anything(rng), "ip": src}), ("dst", dst), ("ts", i)]
        items = rng.sample([*items, ("x", anything(rng))], 4)
        spacing = rng.choice(((",", ":"), (" , ", "\t: ")))
        lines.append(json.dumps(dict(items), ensure_ascii=rng.random() < 0.5, separators=spacing))
        expected.append((src.strip(), str(dst).strip(), str(i)))
        if i and rng.random() < 0.15:
            lines.append(lines[-1][: rng.randrange(1, len(lines[-1]))])
            expected.append(("", "", ""))
    data = rng.choice(("\n", "\r\n")).join(lines).encode()
    for source in (data, dribbled(rng, data, size)):
        got = read(source, size)
        assert got.cells == expected
        assert got.counts == {Cause.BAD_JSON: len(expected) - 60}


@each_size
def test_line_numbers_do_not_depend_on_the_chunks(size):
    text = 'title\r\nsrc,dst,time\r\n"a\r\n\r\nb",c,1\r\n\r\na,b,x\ra,b,2\nsrc,dst,time\r\na,b,3'
    assert read(text, size).lines == {
        Cause.TITLE: [1],
        Cause.BLANK: [6],
        Cause.BAD_TIME: [7],
        Cause.HEADER: [9],
    }


def test_a_lone_surrogate_in_a_json_time_is_an_unreadable_time():
    assert "cannot read the time" in refusal('{"src":1,"dst":2,"time":"2020-01-01\\udc00"}\n')


def test_a_zeek_row_that_is_split_twice_counts_its_lines_once():
    text = np.frombuffer(b'a\t\t"b\nc"\n', np.uint8).copy()
    dialect = Dialect("\t", zeek=True, least_fields=2, most_fields=2)
    out = np.empty((1, 3, 2), np.int32), np.empty(3, np.int32), np.empty(3, np.uint8)
    wanted, names = np.zeros((1, 2), np.int32), (b"", b"")
    assert delimited.split(text, dialect, wanted, names, *out, no_skipped_lines()) == (1, 2)


def test_the_fuzzer_runs(tmp_path):
    command = [sys.executable, ROOT / "scripts/fuzz.py", "--cases=2000", "--note", tmp_path / "n"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "2,000 cases passed" in done.stdout, done.stderr
