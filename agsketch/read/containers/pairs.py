"""Lines of key=value pairs, as FortiGate, netfilter and many other firewalls write them."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from agsketch._kernels import pairs
from agsketch.read import limits
from agsketch.read.containers.evidence import is_address, names_both_ends
from agsketch.read.containers.interface import Selection, Split, Splitter, by_role
from agsketch.read.containers.text import (
    Head,
    TextContainer,
    each_line,
    mark_other_messages,
    split_text,
)
from agsketch.read.formats.fields import FIELDS
from agsketch.read.formats.names import matching
from agsketch.read.request import Request
from agsketch.read.sources.encodings import utf8

TRIAL_LINES = 40


class Style(NamedTuple):
    sign: str = "="  # Between a key and its value.
    separator: str = " "  # Between pairs.
    spaced_values: bool = False  # A value runs on over spaces, up to the next key.
    netfilter: bool = False


STYLES = [Style("=", each) for each in " \t,;|^"] + [Style(":", each) for each in ",;"]

# Formats that a mark in any line gives away, among whatever else a syslog holds.
MARKED = {
    "netfilter": (rb"IN=\S* OUT=\S* ", Style(netfilter=True)),
    "CEF": (rb"CEF: ?\d\|", Style(spaced_values=True)),
}

# Columns that are written without a key: the key that leads to each, and what to take.
UNKEYED = {"action": ("", pairs.Take.VERDICT), "tcp_flags": ("RES", pairs.Take.WORDS_AFTER)}


@dataclass
class _PairSplitter(Splitter):
    style: Style
    selection: Selection
    unkeyed: list[str]

    def split(self, piece: bytes | memoryview) -> Split:
        fields, unkeyed = self.selection.fields, {name: UNKEYED[name] for name in self.unkeyed}
        names = [self.selection.names[field] for field in fields]
        wanted = [unkeyed.get(name, (name, pairs.Take.VALUE)) for name in names]
        keys = [key.encode() for key, _ in wanted]
        kernel = partial(
            pairs.split,
            style=self.style,
            keys=b"".join(keys),
            offsets=np.cumsum([0, *map(len, keys)], dtype=np.int32),
            takes=bytes(take for _, take in wanted),
        )
        texts, split = split_text(piece, len(fields), kernel)
        cells = by_role(self.selection, dict(zip(fields, texts, strict=True)))
        return mark_other_messages(split._replace(cells=cells))


def _keys(lines: Iterable[bytes], style: Style) -> list[str]:
    """In the order in which they first come. The kernel matches them in any letter case."""
    keys: dict[bytes, bytes] = {}
    for line in itertools.islice(lines, limits.SAMPLE_ROWS):
        for key, _ in pairs.of_line(line, style):
            keys.setdefault(key.lower(), key)
    return [key.decode() for key in keys.values()][: limits.MAX_COLUMNS // 8]


class Pairs(TextContainer):
    kind, title, may_omit_names, cuts_ports = "pairs", "key=value lines", True, True

    def __init__(self, head: Head, names: list[str], style: Style, known: str | None) -> None:
        super().__init__(head)
        self.style, self.format = style, known
        self._unkeyed = [] if matching(FIELDS["action"].names, tuple(names)) else ["action"]
        if style.netfilter:  # The log prefix may be joined to the first key, or hold a pair.
            names = [name for name in names if name.isupper() and not name.endswith("IN")]
            names = list(dict.fromkeys(["IN", *names, "SPT", "DPT", "TYPE", "CODE"]))
            self._unkeyed = list(UNKEYED)
        self.take_sample(head, names + self._unkeyed)

    def splitter(self, selection: Selection) -> Splitter:
        return _PairSplitter(self.style, selection, self._unkeyed)


def _merit(lines: list[bytes], style: Style, request: Request) -> int:
    """The number of well-formed pairs in the lines, or 0 if these are not lines of pairs."""
    found = [pairs.of_line(line, style) for line in lines]
    if 2 * sum(len(each) > 1 for each in found) <= len(lines):
        return 0
    addressed = any(
        sum(is_address(value.decode(errors="replace")) for _, value in each) > 1 for each in found
    )
    only_pairs = style.sign == "=" and all(re.match(rb"[A-Za-z_][\w.-]*=", each) for each in lines)
    if addressed or only_pairs or names_both_ends(_keys(lines, style), request):
        marks = (b",", b";", b"|", b"^")  # A value that ends so was cut at the wrong separator.
        return sum(not value.endswith(marks) for each in found for _, value in each)
    return 0


def open_pairs(head: Head, request: Request) -> Pairs | None:
    """The container, if the head has lines of pairs."""
    if not re.search(rb"[=:]", head.text):
        return None
    text = utf8(head.text).tobytes()
    lines = (line for line in map(bytes.strip, each_line(text)) if line and line[:1] != b"#")
    for known, (mark, style) in MARKED.items():
        if re.search(mark, text) and (keys := _keys(filter(re.compile(mark).search, lines), style)):
            return Pairs(head, keys, style, known)
    first = list(itertools.islice(lines, TRIAL_LINES))
    merits = {style: _merit(first, style, request) for style in STYLES}
    best = max(STYLES, key=merits.__getitem__)
    return (
        Pairs(head, _keys(itertools.chain(first, lines), best), best, None)
        if merits[best]
        else None
    )
