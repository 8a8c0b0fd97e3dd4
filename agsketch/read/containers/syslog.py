"""Lines with a syslog prefix, as RFC 3164, RFC 5424, rsyslog and Cisco write it."""

from dataclasses import dataclass

from agsketch._kernels import loglines
from agsketch.read.containers.interface import Selection, Split, Splitter, by_role
from agsketch.read.containers.text import Head, TextContainer, split_text

NAMES = ("line", "syslog_time", "syslog_host", "syslog_program", "message")
LINE, TIME, HOST, PROGRAM, MESSAGE = range(len(NAMES))


@dataclass
class _SyslogSplitter(Splitter):
    selection: Selection

    def split(self, piece: bytes | memoryview) -> Split:
        texts, split = split_text(piece, len(NAMES), loglines.split)
        return split._replace(cells=by_role(self.selection, dict(enumerate(texts))))


class Syslog(TextContainer):
    """Any lines. One without a prefix is all message."""

    kind, title = "syslog", "syslog"

    def __init__(self, head: Head) -> None:
        super().__init__(head)
        self.names, self.width, self.whole = list(NAMES), len(NAMES), head.whole
        # The sample is all of the head, since most of a syslog may be about other things.
        self._texts, split = split_text(head.text, len(NAMES), loglines.split)
        self.row_lines = split.lines.tolist()

    def _mostly_has(self, index: int) -> bool:
        starts, ends = self._texts[index].spans.T
        return 2 * int((ends > starts).sum()) > len(starts)

    @property
    def has_times(self) -> bool:
        return self._mostly_has(TIME)

    @property
    def is_certain(self) -> bool:
        """Whether the prefix is more than a time and a word, with which a table may start too."""
        ranked = len(self.row_lines) > 0 and self._texts[LINE].cell(0).startswith("<")
        return self.has_times and (ranked or self._mostly_has(PROGRAM))

    def cells(self, index: int) -> list[str]:
        return self._texts[index].cells()

    def splitter(self, selection: Selection) -> Splitter:
        return _SyslogSplitter(selection)
