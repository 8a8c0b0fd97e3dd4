"""Rotated logs: a file that starts as those before it did takes their layout, which spares the
many small files of a day most of their cost."""

import copy
import re
from dataclasses import replace

from agsketch.read import limits
from agsketch.read.clock.clock import DATE_ORDERS
from agsketch.read.containers.delimited import Delimited
from agsketch.read.containers.interface import Container, Selection
from agsketch.read.containers.text import TextContainer, whole_records
from agsketch.read.layout.layout import Layout
from agsketch.read.sources.archives import Member
from agsketch.read.sources.blocks import skip
from agsketch.records.causes import Cause

HEAD_BYTES = 32 << 10  # So much of a file is compared.
TRIAL_BYTES = 2 << 10  # And so much must read well.

_KEYS = re.compile(rb'"([^"]*)": ?').findall
_DATED_COMMENT = re.compile(rb"(?m)^#open\t[\d-]+$")


def _mark(text: Container, head: bytes) -> frozenset[bytes]:
    """What files with one layout have in common: the lines above their rows, or their keys."""
    if text.title == "JSON lines" and head.startswith(b"{"):
        return frozenset(_KEYS(head[:HEAD_BYTES]))
    if type(text) is Delimited and text.names and text.start < min(len(head), HEAD_BYTES):
        undated = _DATED_COMMENT.sub(lambda found: bytes(len(found[0])), head[: text.start])
        return frozenset([undated])
    return frozenset()


def _first_time(text: TextContainer, layout: Layout, head: bytes) -> int | None:
    """That of a file's first rows, if they all read well."""
    size = limits.SAMPLE_BYTES if layout.clock.style in DATE_ORDERS else TRIAL_BYTES
    rows = head[text.start : text.start + size]
    split = layout.splitter.split(rows[: whole_records(rows, text.dialect)])
    if "time" not in split.cells or "date" in split.cells or not len(split.status):
        return None
    times = layout.clock.read(split.cells["time"], split.status)
    return None if (split.status != Cause.OK).any() else int(times[0])


class Rotation:
    """Learns a layout once two files in a row have given it, so that it owes nothing to the
    chance values of one."""

    def __init__(self) -> None:
        self._latest: tuple[TextContainer, Layout, Selection] | None = None
        self._mark = frozenset[bytes]()
        self._time: int | None = None  # Set once the layout is learned.

    def learn(self, text: Container, layout: Layout, selection: Selection, head: bytes) -> None:
        """Note a file whose layout was worked out from its own head."""
        before, mark = self._latest, _mark(text, head)
        self._latest, self._time = None, None
        if mark and isinstance(text, TextContainer) and text.encoding == "utf-8":
            self._latest, self._mark = (text, layout, selection), mark
            if before and not (layout.clock.dial or layout.notes):
                other = replace(before[1], name=layout.name, splitter=layout.splitter)
                if replace(other, part=layout.part) == layout:
                    self._time = _first_time(text, layout, head)

    def follow(self, member: Member, head: bytes) -> tuple[TextContainer, Layout, Selection] | None:
        """The file's container and layout, if it is like the last ones."""
        if self._latest is None or self._time is None:
            return None
        text, layout, selection = self._latest
        mark = _mark(text, head)
        if not (mark and mark <= self._mark):
            return None
        # Another unit of time would change the number's size by far more than this.
        time = _first_time(text, layout, head)
        if time is None or not self._time // 2 <= time <= 2 * self._time:
            return None
        text = copy.copy(text)
        text.name, text.blocks = member.name, skip(member.blocks, text.start)
        facts = layout.facts | {"compression": list(member.layers)}
        return text, replace(layout, name=member.name, facts=facts), selection
