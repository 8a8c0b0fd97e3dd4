"""Records inside a column of another container: a syslog line's message, or an export's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agsketch.read.containers.interface import Container, Selection, Split, Splitter, by_role
from agsketch.read.containers.text import TextContainer, as_lines, mark_other_messages
from agsketch.records.causes import FIRST_LINES, Cause
from agsketch.records.cells import Cells, Text


@dataclass
class _NestedSplitter(Splitter):
    selection: Selection
    outer: Splitter  # Its roles, like the inner one's, are the numbers of its fields.
    inner: Splitter
    message: str  # The outer role that holds the records.
    inner_width: int
    opener: str  # What a record starts with, if that sets it apart from other messages.

    def split(self, piece: Any) -> Split:
        outer = self.outer.split(piece)
        messages, starts = as_lines(outer.cells[self.message].as_text())
        inner = self.inner.split(messages.data)
        # Each message is a line, which the inner splitter may have passed over as blank.
        status = np.full(len(outer.status), Cause.NOT_A_FLOW, np.uint8)
        status[inner.lines] = inner.status
        if self.opener:
            status[messages[starts[:-1]] != ord(self.opener)] = Cause.NOT_A_FLOW
        fields: dict[int, Cells] = {}
        for role, cells in inner.cells.items():
            data, found = cells.as_text()
            spans = np.zeros((len(status), 2), np.int32)
            spans[inner.lines] = found
            fields[int(role)] = Text(data, spans)
        fields |= {self.inner_width + int(role): cells for role, cells in outer.cells.items()}
        for cause in (Cause.TOO_DEEP, Cause.TOO_LONG):
            if inner.skipped[cause, 0]:
                outer.skipped[cause] = [1, *[outer.lines[inner.skipped[cause, 1]]] * FIRST_LINES]
        status = np.where(outer.status, outer.status, status)
        return mark_other_messages(
            outer._replace(cells=by_role(self.selection, fields), status=status)
        )


class Nested(Container):
    """The records' own columns come first, and then those of the rows around them."""

    def __init__(
        self, outer: Container, message: int, inner: TextContainer, sampled: Sequence[int]
    ) -> None:
        """Line i of the inner container's head is the message in row sampled[i] of the outer's."""
        self.outer, self._message, self._inner = outer, message, inner
        self._sampled = [sampled[line] for line in inner.row_lines]
        taken = {name.casefold() for name in inner.names}
        around = [f"outer.{name}" if name.casefold() in taken else name for name in outer.names]
        self.name, self.names, self.format = outer.name, inner.names + around, inner.format
        self.width, self.whole = len(self.names), outer.whole and inner.whole
        self.envelope = range(inner.width, self.width)
        self.kind, self.title = outer.kind, f"{inner.title} in {outer.title}"
        self.may_omit_names, self.encoding = False, outer.encoding
        self.cuts_ports, self.holds_json = inner.cuts_ports, inner.kind == "json"
        self.header_line, self.first_line = outer.header_line, outer.first_line
        self.preamble, self.preamble_counts = outer.preamble, outer.preamble_counts

    def cells(self, index: int) -> list[str]:
        if index not in self.envelope:
            return self._inner.cells(index)
        cells = self.outer.cells(index - self.envelope.start)
        return [cells[row] for row in self._sampled]

    def time_format(self, index: int) -> str | None:
        outer = index in self.envelope
        return self.outer.time_format(index - self.envelope.start) if outer else None

    def _outer_selection(self, selection: Selection) -> Selection:
        fields = [each - self.envelope.start for each in selection.fields if each in self.envelope]
        return Selection.of_fields(self.outer.names, [self._message, *fields])

    def splitter(self, selection: Selection) -> Splitter:
        fields = [each for each in selection.fields if each not in self.envelope]
        return _NestedSplitter(
            selection,
            self.outer.splitter(self._outer_selection(selection)),
            self._inner.splitter(Selection.of_fields(self._inner.names, fields or [0])),
            str(self._message),
            self._inner.width,
            "{" if self.holds_json else "",
        )

    def pieces(self, selection: Selection) -> Iterator[Any | None]:
        pieces = self.outer.pieces(self._outer_selection(selection))
        # A cluster sends these as they are, and cannot pickle a view.
        return (bytes(piece) if isinstance(piece, memoryview) else piece for piece in pieces)
