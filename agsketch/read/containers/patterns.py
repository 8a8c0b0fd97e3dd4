"""Lines read by regular expressions with named groups, on RE2, whose time is linear in the line.

pyarrow brings RE2. Its arrays are made from and read as bare buffers here, because its
conversions from Python import pandas.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agsketch._kernels import keys, loglines
from agsketch.read.containers.interface import NoRows, Selection, Split, Splitter, by_role
from agsketch.read.containers.text import Head, TextContainer, as_lines, split_text
from agsketch.records.causes import Cause
from agsketch.records.cells import Text
from agsketch.system.errors import Error
from agsketch.system.wording import printable

# What a parenthesis may hide in, and then the start of a group, with its name if it has one.
_TOKEN = re.compile(
    r"\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*+\]"
    r"|(?P<group>\((?:\?P?<(?P<name>\w+)>|(?!\?)))",
    re.DOTALL,
)


def group_names(pattern: str) -> list[str]:
    return [token["name"] for token in _TOKEN.finditer(pattern) if token["name"]]


def _capturing(pattern: str, names: Sequence[str]) -> str:
    """The pattern, in which only the groups of these names capture: they are named by number.

    pyarrow refuses groups without a name, and each group that captures costs time.
    """

    def rewrite(token: re.Match[str]) -> str:
        if not token["group"]:
            return token[0]
        wanted = token["name"] in names
        return f"(?P<g{names.index(token['name'])}_{token.start()}>" if wanted else "(?:"

    return _TOKEN.sub(rewrite, pattern)


def _extract(lines: Text, pattern: str) -> Any:
    """A struct for each line, which is null unless the line matches."""
    data, starts = as_lines(lines, end=b"")
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(data)]
    return pc.extract_regex(pa.Array.from_buffers(pa.string(), len(starts) - 1, buffers), pattern)


def check_pattern(pattern: str) -> None:
    """Refuse a --pattern that cannot work, whatever the input."""
    names = group_names(pattern)
    try:
        _extract(Text.of([""]), _capturing(pattern, names))
    except (pa.ArrowInvalid, UnicodeError) as error:
        cause = printable(str(error).removeprefix("Invalid regular expression: ").partition(":")[0])
        raise Error(
            f"--pattern is not a regular expression that RE2 reads: {cause}. "
            "RE2 has no lookahead, lookbehind or backreference."
        ) from None
    if len(set(names)) < 2:
        raise Error(
            "--pattern needs a named group for each column, at least (?P<src>...) and (?P<dst>...)."
        )


@dataclass
class _PatternSplitter(Splitter):
    patterns: Sequence[str]
    unmatched: Cause
    selection: Selection

    def split(self, piece: bytes | memoryview) -> Split:
        (lines,), split = split_text(piece, 1, loglines.split)
        fields = self.selection.fields
        names = [self.selection.names[field] for field in fields]
        spans = np.zeros((len(fields), len(split.status), 2), np.int32)
        parts, size, left = [np.zeros(0, np.uint8)], 0, np.arange(len(split.status))
        for pattern in self.patterns:
            if not len(left):
                break
            found = _extract(lines.take(left), _capturing(pattern, names))
            for group, cells in zip(found.type, found.flatten(), strict=True):
                _, offsets, data = cells.buffers()
                ends = np.frombuffer(offsets, np.int32, len(left) + 1) + size
                filled = np.flatnonzero(np.diff(ends))
                column = spans[int(group.name[1:].partition("_")[0])]
                column[left[filled]] = np.column_stack((ends[filled], ends[filled + 1]))
                parts.append(np.frombuffer(data or b"", np.uint8, ends[-1] - size))
                size = ends[-1]
            if not found.null_count:
                left = left[:0]
                break
            valid = np.unpackbits(np.frombuffer(found.buffers()[0], np.uint8), bitorder="little")
            left = left[valid[: len(left)] == 0]
        split.status[left] = self.unmatched
        data = np.concatenate(parts)
        keys.trim_cells(data, spans.reshape(-1, 2))
        texts = {field: Text(data, column) for field, column in zip(fields, spans, strict=True)}
        return split._replace(cells=by_role(self.selection, texts))


class Patterned(TextContainer):
    """`known` names the format whose patterns these are; without it, the user gave the pattern."""

    kind, title = "pattern", "lines read by --pattern"

    def __init__(self, head: Head, patterns: Sequence[str], known: str | None = None) -> None:
        super().__init__(head)
        self.patterns, self.format = patterns, known
        names = dict.fromkeys(name for pattern in patterns for name in group_names(pattern))
        self.take_sample(head, list(names))
        if not self.rows:
            what = f"is one of {known}'s connections" if known else "matches --pattern"
            where = "" if head.whole else f" in the first {len(head.text) >> 20} MiB"
            raise NoRows(f"{head.name}: no line{where} {what}.")

    def splitter(self, selection: Selection) -> Splitter:
        unmatched = Cause.NOT_A_FLOW if self.format else Cause.NO_MATCH
        return _PatternSplitter(self.patterns, unmatched, selection)
