"""The part of reading that needs the rows before: numbers, order, groups and the tally."""

from collections.abc import Iterable

import numpy as np

from agsketch._kernels import timeline
from agsketch.errors import Error, error_at
from agsketch.read import limits
from agsketch.read.batch import FIRST_LINES, Categories, Cause, EdgeBatch, Text
from agsketch.read.clock import TIMES_OF_DAY
from agsketch.read.formats import plain
from agsketch.read.layout import Layout
from agsketch.read.request import Earlier, Request
from agsketch.read.reread import Doubt, Timed, reread
from agsketch.read.tally import WORDINGS, Tally
from agsketch.text import counted, quoted
from agsketch.timebase import SECOND

FATAL = {
    Cause.TOO_LONG: limits.TOO_LONG,
    Cause.TOO_DEEP: limits.TOO_DEEP,
    Cause.OTHER_HEADER: "a second header has other columns, or has them in another order. "
    "Name the files one by one instead of joining them.",
}

# A file's layout is judged after this many rows, and again at its end.
TRIAL_ROWS = 10_000

DECADE = 3653 * 86400 * SECOND
FAR_APART = "is more than ten years from that of the row before. Check that both are right."


def _by(layout: Layout) -> str | None:
    column = layout.columns.get("group")
    return column.name if column and layout.has_header else None


class Disorder(Exception):
    """A row is earlier than the one before it."""


class Cursor:
    """Takes the batches of one pass in input order."""

    def __init__(
        self,
        request: Request,
        earlier: Earlier | None = None,
        earlier_groups: Iterable[str] = (),
        want_order: bool = False,
    ) -> None:
        """`earlier` is what a resumed stream had so far. With `want_order`, disorder raises."""
        self.request, self.want_order = request, want_order
        self._earlier = earlier or Earlier()
        self._dial = np.array(self._earlier.dial or [], np.int64)
        self.rows = 0
        self.edges = 0
        self.tally = Tally()
        self._doubts: dict[str, str] = {}
        self.in_order = True
        self.groups = list(earlier_groups)
        self._latest = np.iinfo(np.int64).min
        self._layout: Layout | None = None
        self._line = self._file_rows = self._malformed = 0

    @property
    def warnings(self) -> list[str]:
        """One for each way in which later times contradicted the first ones."""
        return list(self._doubts.values())

    def so_far(self) -> Earlier:
        """What the next run must know."""
        layout, earlier = self._layout, self._earlier
        if layout is None:
            return earlier
        by = earlier.by or _by(layout)
        return Earlier(earlier.rows + self.rows, by, layout.clock.style, self._dial.tolist())

    def place(self, batch: EdgeBatch) -> EdgeBatch:
        """Complete the batch in place, or stop if something in it ends the run."""
        layout = batch.layout
        if self._layout is None or layout.part != self._layout.part:
            self._begin(layout)
        batch.first_row, batch.first_line = self.rows + 1, self._line
        if "time" in layout.columns:
            column = Timed(layout.clock, batch.text["time"], batch.times, batch.status)
            for doubt in sorted(reread(column, self._dial)):
                self._raise_or_note(batch, doubt)
        elif layout.holds_edges:
            batch.times = np.arange(len(batch)) + (self._earlier.rows + batch.first_row)
            batch.text["time"] = Text.from_integers(batch.times)
        self._count(batch, layout)
        far = 2**64 - 1 if layout.clock.base.ticks else DECADE
        back, leap, self._latest = timeline.check_steps(
            batch.times, batch.status, self._latest, far
        )
        if leap >= 0:
            self._raise_or_note(batch, Doubt(leap, FAR_APART))
        self.in_order = self.in_order and not back
        if self.want_order and not self.in_order:
            raise Disorder
        if "group" in batch.text:
            batch.groups = self._group(batch, layout)
        self.rows += len(batch)
        self._line += batch.line_count
        return batch

    def finish(self) -> None:
        """Check the whole, after the last batch."""
        self._judge(self._file_rows, self._malformed)
        if self._layout and self._layout.holds_edges and not self.edges:
            raise self._mostly(self._layout, f"found no edge in {counted(self.rows, 'row')}")

    def _begin(self, layout: Layout) -> None:
        self._judge(self._file_rows, self._malformed)
        # Times without a date run on from one file into the next.
        before = self.so_far()
        if not before.time_style == layout.clock.style == TIMES_OF_DAY:
            self._dial = layout.clock.dial_state()
        if not self._layout and before.by and plain(_by(layout) or before.by) != plain(before.by):
            raise Error(
                f"{layout.name}: the state has a baseline for each {quoted(before.by)}, so it "
                "cannot go on by another column. Give the same --by, or another state file."
            )
        self._layout = layout
        self._line, self._file_rows, self._malformed = layout.first_line, 0, 0
        for cause, line in layout.preamble:
            self.tally.add(cause, layout.name, 1, [line])

    def _raise_or_note(self, batch: EdgeBatch, doubt: Doubt) -> None:
        line = batch.line_of(doubt.row)
        error = error_at(batch.layout.name, line, doubt.about(batch.text["time"]))
        if doubt.fatal:
            raise error
        self._doubts.setdefault(doubt.words, str(error))

    def _count(self, batch: EdgeBatch, layout: Layout) -> None:
        bad = np.flatnonzero(batch.status) if batch.status.any() else np.empty(0, np.int64)
        for cause in map(Cause, sorted(set(batch.status[bad].tobytes()))):
            rows = bad[batch.status[bad] == cause]
            lines = [self._line + int(line) for line in batch.lines[rows[:FIRST_LINES]]]
            example = batch.text["time"].cell(rows[0]) if cause == Cause.BAD_TIME else ""
            self.tally.add(cause, layout.name, len(rows), lines, example)
        if len(bad) and self.request.strict:
            cause = Cause(batch.status[bad[0]])
            raise error_at(
                layout.name,
                batch.line_of(bad[0]),
                f"this row has {self._describe(cause)} Without --strict it stays unscored.",
            )
        for cause in map(Cause, np.flatnonzero(batch.skipped[:, 0]).tolist()):
            total, *firsts = batch.skipped[cause].tolist()
            lines = [self._line + line for line in firsts[:total]]
            if cause in FATAL:
                raise error_at(layout.name, lines[0], FATAL[cause])
            self.tally.add(cause, layout.name, total, lines)

        malformed = bad[batch.status[bad] <= Cause.BAD_TIME]
        trial = TRIAL_ROWS - self._file_rows
        if 0 < trial <= len(batch):
            self._judge(TRIAL_ROWS, self._malformed + int((malformed < trial).sum()))
        self._file_rows += len(batch)
        self._malformed += len(malformed)
        self.edges += len(batch) - len(bad)

    def _describe(self, cause: Cause) -> str:
        example, wording = self.tally.counts[cause].example, WORDINGS[cause]
        return (
            f"{wording.words}{f', {quoted(example)}' if example else ''}. {wording.remedy}".strip()
        )

    def _mostly(self, layout: Layout, problem: str) -> Error:
        counts = self.tally.unscored()
        if not counts:
            return Error(f"{layout.name}: {problem}.")
        cause = max(counts, key=lambda cause: counts[cause].total)
        return error_at(
            counts[cause].file,
            counts[cause].lines[0],
            f"{problem}. Most, like this one, have {self._describe(cause)}",
        )

    def _judge(self, rows: int, malformed: int) -> None:
        if self._layout and 2 * malformed > rows:
            raise self._mostly(
                self._layout,
                f"{malformed:,} of {rows:,} rows are malformed, so the layout is wrong",
            )

    def _group(self, batch: EdgeBatch, layout: Layout) -> Categories:
        """The groups, numbered across the whole run. Rows that get no score make no group."""
        text = batch.text["group"]
        good = np.flatnonzero(batch.status == Cause.OK)
        found = Text(text.data, text.spans[good]).categories()
        names = found.names if found else []
        new = [name for name in names if name not in self.groups]
        room = max(self.request.max_groups - len(self.groups), 0)
        if found is None or len(new) > room:
            row = good[(found.codes == names.index(new[room])).argmax()] if found else 0
            raise error_at(
                layout.name,
                batch.line_of(row),
                f"{quoted(layout.columns['group'].name)} has more than "
                f"{self.request.max_groups:,} values, the limit for --by, since each keeps a "
                "sketch of its own. Choose a coarser column, or raise --max-groups.",
            )
        self.groups += new
        codes = np.zeros(len(batch), np.uint16)
        codes[good] = np.array([self.groups.index(name) for name in names], np.uint16)[found.codes]
        return Categories(codes, list(self.groups))
