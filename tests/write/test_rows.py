"""The row formatter, against Python's own readers and printers."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agsketch._kernels import formatter
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse
from agsketch.records.cells import Text
from agsketch.records.scores import Reason, Scores
from agsketch.system.wording import printable
from agsketch.write.rows import RowFormat, csv_line
from tests.detect.harness import repeatable
from tests.support import DARPA_STYLE

REASONS = [Reason("fan-out", "src", "{} new peers, expected {}")]


def lines_of(cells, values, as_json=False, explained=False, digits=9, first_row=1000):
    """Rows whose three cells are all the same."""
    reader = Reader([str(DARPA_STYLE)], Request())
    batch = RowNumberer(reader.request).place(parse(next(reader.chunks())))
    batch.cells = dict.fromkeys(batch.cells, Text.of(cells))
    batch.status, batch.first_row = batch.status[: len(cells)], first_row
    scores = Scores.empty(len(cells))
    scores.score[:], scores.threshold[:], scores.reason[:] = values, 2.5, 0
    scores.flag[:], scores.observed[:], scores.expected[:] = scores.score > 2.5, 412.4, 3
    return bytes(RowFormat(as_json, explained, REASONS, digits).lines(batch, scores)).decode()


@repeatable
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1e9, 1e9), min_size=1)
)
@pytest.mark.parametrize("explained", [False, True])
def test_scores_read_back_as_their_nine_digits(explained, values):
    rows = csv.reader(io.StringIO(lines_of(["a"] * len(values), values, explained=explained)))
    written = [float(row[4]) for row in rows]
    assert written == pytest.approx(values, rel=5.01e-9, abs=0)
    rounded = np.array(values)
    formatter.round_to_nine(rounded)
    assert written == rounded.tolist()


def test_every_power_of_ten_and_its_neighbours():
    values = [x * 10.0**k for k in range(-8, 12) for x in (1, 0.9999999994, 0.9999999996, 1.5)]
    written = [line.split(",")[4] for line in lines_of(["a"] * len(values), values).splitlines()]
    assert list(map(float, written)) == [float(f"{value:.9g}") for value in values]


def test_posteriors_keep_all_their_digits():
    assert float(lines_of(["a"], [1 - 2**-53], digits=17).split(",")[4]) == 1 - 2**-53


@pytest.mark.parametrize("first", [1, 900, 9_990, 99_999_990, 10**18])
def test_row_numbers(first):
    lines = lines_of(["a"] * 200, 1.0, first_row=first).splitlines()
    assert [int(line.split(",")[0]) for line in lines] == list(range(first, first + 200))


@repeatable
@given(st.lists(st.text(max_size=40).map(lambda text: f"<{text}>"), min_size=1))
def test_any_text_survives_with_its_controls_spelled_out(cells):
    as_csv, as_json = (lines_of(cells, 1.0, as_json) for as_json in (False, True))
    assert [row[2] for row in csv.reader(io.StringIO(as_csv))] == list(map(printable, cells))
    assert [json.loads(line)["dst"] for line in as_json.split("\n")[:-1]] == cells
    assert printable(as_json.replace("\n", "")) == as_json.replace("\n", "")


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("+cmd|x", "'+cmd|x"),
        ("-2+3", "'-2+3"),
        ('=a("b",1)', '"\'=a(""b"",1)"'),
        ("-5.5", "-5.5"),
        ("a=b", "a=b"),
    ],
)
def test_a_formula_stays_text(cell, written):
    assert lines_of([cell, "x" * 40], 1.0).startswith(f"1000,{written},{written},{written},1,0\n")
    assert csv_line([cell]).decode() == f"{written}\n"


def test_very_long_cells_outgrow_the_first_buffer():
    cells = ["\x01" * 300_000, "b", "c" * 500_000]
    assert [len(line.split(",")[1]) for line in lines_of(cells, 1.0).splitlines()] == [
        1_200_000,
        1,
        500_000,
    ]


def test_explained_and_unscored_rows():
    assert lines_of("abc", [7, 1, np.nan], explained=True).splitlines() == [
        '1000,a,a,a,7,1,2.5,"fan-out: 412 new peers, expected 3"',
        "1001,b,b,b,1,0,2.5,",
        "1002,c,c,c,,,,",
    ]
    assert REASONS[0].explain(412.4, 0.123) == "fan-out: 412 new peers, expected 0.12"
    row = json.loads(lines_of("c", np.nan, as_json=True, explained=True))
    assert [row[key] for key in ("score", "flag", "threshold", "reason")] == [None] * 4


@pytest.mark.parametrize("delimiter", ",;")
def test_edge_lists_are_copied_as_they_are_or_escaped(tmp_path, delimiter):
    cells = ["7", "", "123456789012345", "-1-", "=1", "1.5", " 8", "9:"]
    rows = [(a, b, str(10**k)) for a in cells for b in cells for k in (0, 5, 17)]
    lines = ["1", "2", "3"], *rows
    (tmp_path / "in").write_text("".join(delimiter.join(row) + "\n" for row in lines * 3))
    reader = Reader([str(tmp_path / "in")], Request(time_format="ticks"))
    batch = parse(next(reader.chunks()))
    batch.first_row = 1000
    written = RowFormat(False, False, REASONS, 9).lines(
        batch, Scores.empty(0).spread(batch.status | 1)
    )
    expected = [
        csv_line([str(i), *map(str.strip, row), "", ""]) for i, row in enumerate(lines * 3, 1000)
    ]
    assert bytes(written) == b"".join(expected)
