"""Rotated logs take the layout of those before them only where it is theirs too."""

import json

import numpy as np
import pytest

from agsketch.read import reader as module
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse

NAMES = ["ts", "id.orig_h", "id.orig_p", "id.resp_h", "id.resp_p"]


def rows(hour, unit=1):
    start = 1_700_000_000 + 3600 * hour
    return [[unit * (start + i), f"10.0.0.{i}", 40000 + i, "192.0.2.1", 443] for i in range(1, 60)]


def zeek(hour, names=NAMES, unit=1):
    head = [f"#open\t2023-11-14-{hour:02}-00-00", "\t".join(["#fields", *names])]
    return "\n".join([*head, *("\t".join(map(str, row)) for row in rows(hour, unit)), ""])


def json_lines(hour, names=NAMES, unit=1):
    return "".join(
        json.dumps(dict(zip(names, row, strict=True))) + "\n" for row in rows(hour, unit)
    )


def values(paths):
    """Each file's name and columns of values."""
    chunks = Reader([*map(str, paths)], Request(flows="yes")).chunks()
    return [(rows.layout.name, dict(rows.values)) for rows in map(parse, chunks)]


@pytest.mark.parametrize("write", [zeek, json_lines])
@pytest.mark.parametrize(
    ("last", "layouts"),
    [
        ({}, 2),
        ({"unit": 1000}, 3),
        ({"names": ["ts", "src", "src_port", "dst", "dst_port"]}, 3),
        ({"names": ["ts", "id.resp_h", "id.resp_p", "id.orig_h", "id.orig_p"]}, None),
    ],
)
def test_files_read_together_as_they_do_alone(tmp_path, monkeypatch, write, last, layouts):
    paths = [tmp_path / f"conn.{hour}.log" for hour in range(6)]
    for hour, path in enumerate(paths):
        path.write_text(write(hour, **last) if hour == 5 else write(hour))
    alone, calls, find = [each for path in paths for each in values([path])], [], module.find_layout
    monkeypatch.setattr(module, "find_layout", lambda *given: calls.append(1) or find(*given))
    np.testing.assert_equal(values(paths), alone)
    assert len(calls) == (layouts or (3 if write is zeek else 2))
