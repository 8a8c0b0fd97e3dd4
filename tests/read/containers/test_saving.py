"""However a person or a spreadsheet saves a file, it gives the clean file's edges and scores."""

import codecs

import pytest

from tests.read.harness import read, score

HEADER = ["Source", "Destination", "Time", "Note", "Label"]
ROWS = [
    [f"10.0.0.{i % 3}", "café" if i % 4 else "7", f"{1500000000 + i // 2}.25", "x", "Normal"]
    for i in range(40)
]


def saved(delimiter=",", end="\n", cell=lambda text: text, header=HEADER, rows=ROWS):
    return "".join(delimiter.join(map(cell, row)) + end for row in [header, *rows])


def with_note(note):
    return saved(rows=[[*row[:3], note, row[4]] for row in ROWS])


CLEAN = saved()
WAYS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": saved("\t", "\r\n").encode("utf-16"),
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    **{codec: CLEAN.encode(codec) for codec in ("utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"delimiter {each!r}": saved(each) for each in (";", "\t", "|", " ", "   ", ", ")},
    **{f"line end {each!r}": saved(end=each) for each in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n")},
    "no last line end": CLEAN.rstrip(),
    "decimal commas": saved(";").replace(".25", ",25"),
    "quoted decimal commas": saved(cell='"{}"'.format).replace(".25", ",25"),
    "padded": saved(cell="  {} ".format),
    "padded inside quotes": saved(cell='" {} "'.format),
    "no-break spaces": saved(cell="{}\xa0".format),
    "no-break spaces in cp1252": saved(cell="\xa0{}".format).encode("cp1252"),
    "capitals": saved(header=[name.upper() for name in HEADER]),
    "separators in cells": with_note('"a,b;c\t""d"""'),
    "lines in cells": with_note('"a,b,1,x,y\r\nc\n"'),
    "a stray quote": with_note('5" disk'),
    "a title": "Flows of 14 July, site 2\n\n" + CLEAN,
    "a title with empty cells": "Flows,,,,\n,,,,\n" + CLEAN,
    "Excel's sep line": "sep=;\n" + saved(";"),
    "empty rows": CLEAN.replace("Normal\n", "Normal\n,,,,\n", 5) + ",,,,\n" * 50,
    "an index": "".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.splitlines(True))),
    "a DOS end mark": CLEAN + "\x1a",
    "zeros after a crash": "\0" * 300 + CLEAN.replace("Normal\n", "Normal\n" + "\0" * 99, 1) + "\0",
}


@pytest.fixture(scope="module")
def clean_scores():
    return [(row["score"], row["flag"]) for row in score(CLEAN)[0]]


@pytest.mark.parametrize("way", WAYS)
def test_a_saved_file_is_the_clean_file(way, clean_scores):
    edges = read(CLEAN).edges
    for chunk_size in (7, 1 << 16):
        got = read(WAYS[way], chunk_size, find_label=True)
        assert got.edges == edges
        assert got.text["label"] == ["Normal"] * len(ROWS)
    assert [(row["score"], row["flag"]) for row in score(WAYS[way])[0]] == clean_scores


def test_utf16_that_is_cut_inside_a_character():
    with pytest.raises(ValueError, match="UTF-16 text is cut short"):
        read(CLEAN.encode("utf-16")[:-1])
