"""JSON documents: an array of records, or records nested in arrays, over any number of lines."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agsketch._kernels import jsondocument
from agsketch.read import limits
from agsketch.read.containers.interface import NoRows, Selection, Split, Splitter
from agsketch.read.containers.json_outline import Path
from agsketch.read.containers.jsonlines import JsonLines
from agsketch.read.containers.text import Head, Streamed
from agsketch.read.request import Request
from agsketch.records.arrays import I32
from agsketch.records.causes import FIRST_LINES
from agsketch.system.errors import error_at

PIECE_SIZE, PIECE_ROWS = 1 << 20, 1 << 14

_NO_LINES = np.zeros(0, np.int32)

PROBLEMS = {
    jsondocument.Problem.DAMAGED: "this JSON document is damaged. jq . FILE says how.",
    jsondocument.Problem.TOO_LONG: limits.TOO_LONG,
    jsondocument.Problem.TOO_DEEP: limits.TOO_DEEP,
}


class _Piece(NamedTuple):
    text: bytes  # JSON lines.
    lines: I32  # Where in the file each of them starts, from 0 at the piece's start.
    line_count: int


@dataclass
class _DocumentSplitter(Splitter):
    of_lines: Splitter

    def split(self, piece: _Piece) -> Split:
        split = self.of_lines.split(piece.text)
        for entry in split.skipped[1:]:
            noted = entry[1 : 1 + min(entry[0], FIRST_LINES)]
            noted[:] = piece.lines[noted]
        return split._replace(lines=piece.lines[split.lines], line_count=piece.line_count)


class JsonDocument(Streamed):
    """Its records become JSON lines as they are read, which only one reader can do."""

    kind, title, may_omit_names = "json", "JSON", True

    def __init__(self, head: Head, path: Path, request: Request) -> None:
        super().__init__(head)
        self._path = path
        first = next(self._unwind([head.data], to_the_end=False), None) or _Piece(b"", _NO_LINES, 0)
        if not first.text and not head.whole:
            raise NoRows(f"{head.name}: no record of this JSON document ends in its head.")
        origins = (first.lines + head.line(0)).tolist()
        self._lines = JsonLines(Head(head.name, first.text, True, origins=origins), request)
        self.names, self.width = self._lines.names, self._lines.width
        self.whole = head.whole and self._lines.whole and len(first.text) < PIECE_SIZE

    def _unwind(self, blocks: Iterable[bytes], to_the_end: bool = True) -> Iterator[_Piece | None]:
        keys = [json.dumps(key, ensure_ascii=False).encode(errors="replace") for key in self._path]
        name = keys[-1] if keys and len(keys[-1]) < limits.GLANCE else b'"message"'
        unwinder, line = jsondocument.Unwinder(keys, name), 0
        out = np.empty(jsondocument.LONGEST_LINE + PIECE_SIZE, np.uint8)
        lines = np.empty(PIECE_ROWS, np.int32)
        for block in blocks:
            if not block:
                yield None
            rest = memoryview(block)
            while rest:
                used, size, count = unwinder.feed(rest, out, lines, line)
                rest = rest[used:]
                if count:
                    passed, line = unwinder.settled_line - line, unwinder.settled_line
                    yield _Piece(out[:size].tobytes(), lines[:count].copy(), passed)
                if unwinder.problem:
                    where = (self.first_line or 1) + unwinder.line
                    raise error_at(self.name, where, PROBLEMS[unwinder.problem])
        if to_the_end and unwinder.cut_short:  # What is missing counts as a row of invalid JSON.
            yield _Piece(b"{\n", np.array([unwinder.settled_line - line], np.int32), 1)

    def cells(self, index: int) -> list[str]:
        return self._lines.cells(index)

    def splitter(self, selection: Selection) -> Splitter:
        return _DocumentSplitter(self._lines.splitter(selection))

    def pieces(self, selection: Selection) -> Iterator[_Piece | None]:
        return self._unwind(self.blocks)
