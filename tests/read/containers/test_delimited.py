"""What programs write around and inside their delimited rows."""

import pytest

from agsketch.records.causes import Cause
from tests.read.harness import read, refusal

ROWS = "".join(f"192.0.2.{i},198.51.100.1,{1709647200 + i},5\n" for i in range(1, 4))
CELLS = [tuple(row.split(",")[:3]) for row in ROWS.split()]


@pytest.mark.parametrize("count", [1, 2, 29, 30, 31, 500])
@pytest.mark.parametrize(
    "title",
    ["Exported by the night shift", "Site,London,Exported,2024-03-05", "Page 1; 5 March 2024"],
)
def test_titles_of_any_length(title, count):
    got = read(f"{title}\n" * count + "src,dst,time,bytes\n" + ROWS)
    assert (got.cells, got.counts) == (CELLS, {Cause.TITLE: count})


def test_a_title_longer_than_the_sample():
    assert (
        read(("Exported by the night shift" * 9 + "\n") * 2000 + "src,dst,time,n\n" + ROWS).cells
        == CELLS
    )


def test_a_title_above_unusual_names():
    text = "Site,London,Exported,2024-03-05\nwho,whom,moment,size\n" + ROWS
    assert read(text, src="1", dst="2", time="3").cells == CELLS


def test_rows_above_a_header_are_no_title():
    got = read(ROWS + "src,dst,time,bytes\n" + ROWS)
    assert got.cells == CELLS * 2


@pytest.mark.parametrize("end", ["\n", "\r\n", " \r"])
@pytest.mark.parametrize(
    "rows",
    ["src,dst,time\na,b,1\na,b,x\na,b,2", '\n{"src":1,"dst":2,"ts":1}\n{"src":1,"dst":2,"ts":"x"}'],
)
def test_blank_lines_are_counted_and_not_held(end, rows):
    got = read(end * 300_001 + rows.replace("\n{", " \n{", 1))
    assert got.lines[Cause.BAD_TIME] == [300_004] and got.lines[Cause.BLANK] == [1, 2, 3, 4, 5]
    assert got.counts[Cause.BLANK] == 300_001 + ("{" in rows)


def test_zeek_says_how_it_marks_what_is_missing():
    header = "#set_separator\t|\n#empty_field\tNONE\n#unset_field\tNULL\n#fields\tts\tsrc\tdst\n"
    rows = "1\ta\tb|c\n2\tNULL\tb\n3\ta\tNONE\nNULL\ta\tb\n5\ta|b\tc\n"
    got = read(f"{header}#types\ttime\tset[addr]\tstring\n{rows}")
    assert got.edges[1:] == [Cause.NO_SOURCE, Cause.NO_DESTINATION, Cause.NO_TIME, Cause.NO_SOURCE]
    assert got.cells[0] == ("a", "b|c", "1") and got.times[0] == 1


def test_a_last_column_may_be_a_list():
    rows = "0,1,0.0,0.5,-0.25,1\n2,3,36.0,0.5,-0.25,1\n"
    assert read("src,dst,time,list_of_features\n" + rows).text["dst"] == ["1", "3"]
    assert "most rows have 6" in refusal("src,dst,time,size\n" + rows)


@pytest.mark.parametrize("delimiter", ",;| ")
def test_nfdump_with_a_format_of_ones_own(delimiter):
    row = "2024-03-05 14:00:00.000,       192.0.2.1,   198.51.100.10,   443\n"
    got = read(
        "Date first seen              Src IP Addr      Dst IP Addr Dst Pt\n"
        + row.replace(",", delimiter) * 2
        + "Summary: total flows: 2, total bytes: 176, total packets: 2, avg bps: 1\n"
        "Time window: 2024-03-05 14:00:01 - 2024-03-05 14:04:55\n"
        "Total flows processed: 2, passed: 2, Blocks skipped: 0, Bytes read: 12768\n"
        "Sys: 0.0000s User: 0.0019s Wall: 0.0002s flows/second: 11290.2 Runtime: 0.0002s\n",
        keep=("Dst Pt",),
    )
    assert got.cells == [("192.0.2.1", "198.51.100.10", "2024-03-05 14:00:00.000")] * 2
    assert (got.text["keep 0"], got.counts) == (["443"] * 2, {Cause.TRAILER: 4})
    assert got.layout.format == "nfdump"
