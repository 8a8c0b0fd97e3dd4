"""However a spreadsheet splits our CSV, none of its cells is a formula."""

import csv
import io
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agsketch.write.rows import csv_line
from tests.write.test_rows import lines_of


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("a;=1+1;", "a;'=1+1;"),
        ("a long name, and then;-1;@A1", "\"a long name, and then;'-1;'@A1\""),
        ('a;"=1"', '"a;\'""=1"""'),
        ("a\t=1+1", "a\\x09=1+1"),
        ("a;b;1", "a;b;1"),
    ],
)
def test_the_guard(cell, written):
    assert lines_of([cell, "x" * 40], 1.0).startswith(f"1000,{written},{written},{written},1,0\n")
    assert csv_line([cell]).decode() == f"{written}\n"
    assert json.loads(lines_of([cell], 1.0, as_json=True))["src"] == cell


def test_a_formula_after_spaces():
    assert csv_line([" =1+1", " -1"]) == b"' =1+1, -1\n"


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text('a1=+-@;," \t\r\n', min_size=1, max_size=40), st.sampled_from(",;\t"))
def test_any_cell_under_any_delimiter(cell, delimiter):
    for row in csv.reader(io.StringIO(lines_of([cell, "x" * 40], 1.0)), delimiter=delimiter):
        assert not [each for each in row if re.match(r" *([=@]|[+-].*[^\d.])", each)]
