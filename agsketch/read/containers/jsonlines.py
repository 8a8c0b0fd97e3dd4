"""JSON lines. A nested key is named by its dotted path, and an array of one is its element."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from types import NoneType, UnionType
from typing import Any

import numpy as np

from agsketch._kernels import jsonlines
from agsketch.read import limits
from agsketch.read.containers.evidence import names_both_ends
from agsketch.read.containers.interface import NoRows, Selection, Split, Splitter, by_role
from agsketch.read.containers.text import BOM, Head, TextContainer, each_line, split_text
from agsketch.read.formats.names import named_for
from agsketch.read.request import Request
from agsketch.read.sources.encodings import utf8
from agsketch.system.errors import error_at

MOST_KEYS = limits.MAX_COLUMNS // 2  # Of one JSON line.


def flatten(
    value: dict[str, Any], opened: type | UnionType, prefix: str = ""
) -> Iterator[tuple[str, str]]:
    """Each dotted path that has a value, and that value. An array of one stands for its element
    if that is of the `opened` type."""
    for key, item in value.items():
        while isinstance(item, list) and len(item) == 1 and isinstance(item[0], opened):
            item = item[0]
        if isinstance(item, dict):
            yield from flatten(item, opened, f"{prefix}{key.strip()}.")
        elif not isinstance(item, list):
            cell = "" if item is None else str(item).strip()
            yield prefix + key.strip(), cell.encode("utf-8", "replace").decode()  # Lone surrogates.


def _depth(key: str) -> int:
    return key.count(".")


def object_on(line: bytes) -> dict[str, Any] | None:
    """The object that is all of a line, but for the marks of an array that has one on each."""
    line = line.lstrip(b"\0").removeprefix(BOM).strip().removeprefix(b"[").rstrip(b",] \t")
    try:
        value = json.loads(
            utf8(line).tobytes().decode(), parse_float=str, parse_int=str, strict=False
        )
    except ValueError:
        return None
    return value if isinstance(value, dict) else None


def _read_sample(
    head: Head, lines: list[tuple[int, bytes]], opened: type
) -> tuple[list[str], dict[int, list[str]]]:
    """The keys of the first lines, and the values of each that has any."""
    objects = {}
    names: dict[str, str] = {}  # The kernel matches keys in any letter case.
    for line, text in lines[: limits.SAMPLE_ROWS]:
        try:
            value = object_on(text) or {}
            cells = dict(flatten(value, opened))
        except RecursionError:
            raise error_at(head.name, head.line(line), limits.TOO_DEEP) from None
        if cells and len(value) > limits.MAX_COLUMNS:
            raise error_at(head.name, head.line(line), limits.TOO_WIDE)
        # Suricata's counters can be thousands of nested keys, which must not crowd out the rest.
        if len(cells) > MOST_KEYS:
            cells = {key: cells[key] for key in sorted(cells, key=_depth)[:MOST_KEYS]}
        for key in cells:
            if len(names) < limits.MAX_COLUMNS:
                names.setdefault(key.lower(), key.encode("utf-8", "replace").decode())
        if cells:
            objects[line] = {key.lower(): cell for key, cell in cells.items()}
    rows = {line: [cells.get(key, "") for key in names] for line, cells in objects.items()}
    return list(names.values()), rows


@dataclass
class _JsonSplitter(Splitter):
    selection: Selection

    def split(self, piece: bytes | memoryview) -> Split:
        fields = self.selection.fields
        keys = [self.selection.names[i].encode() for i in fields]
        offsets = np.cumsum([0, *map(len, keys)], dtype=np.int32)
        kernel = partial(jsonlines.split, names=b"".join(keys), offsets=offsets)
        texts, split = split_text(piece, len(keys), kernel)
        return split._replace(cells=by_role(self.selection, dict(zip(fields, texts, strict=True))))


class JsonLines(TextContainer):
    kind, title, may_omit_names = "json", "JSON lines", True

    def __init__(self, head: Head, request: Request) -> None:
        super().__init__(head)
        filled = (each for each in enumerate(each_line(head.text)) if each[1].strip())
        lines = list(itertools.islice(filled, limits.SAMPLE_ROWS + 1))
        self.whole = head.whole and len(lines) <= limits.SAMPLE_ROWS
        # Arrays of one become columns only where needed, since most are lists of tags and such.
        self.names, rows = _read_sample(head, lines, NoneType)
        if not (names_both_ends(self.names, request) and named_for("time", self.names)):
            self.names, rows = _read_sample(head, lines, object)
        if not rows:
            problem = "this looks like JSON, but it holds no whole object with values."
            error = error_at(head.name, head.line(0), f"{problem} Write one object for each edge.")
            raise error if head.whole else NoRows(str(error))
        self.width, self.rows, self.row_lines = len(self.names), list(rows.values()), list(rows)

    def splitter(self, selection: Selection) -> Splitter:
        return _JsonSplitter(selection)
