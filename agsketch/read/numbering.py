"""The part of reading that needs the rows before: numbers, order, groups and the tally."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agsketch._kernels import timeline
from agsketch.read import limits
from agsketch.read.clock.clock import SHIFTS
from agsketch.read.clock.rereading import TimeColumn, TimeWarning, reread
from agsketch.read.clock.watching import SUMMER_TIME, StepWatch, SummerTimeWatch
from agsketch.read.formats.fields import FIELDS
from agsketch.read.formats.names import plain_name
from agsketch.read.layout.layout import Layout
from agsketch.read.request import ReadSoFar, Request
from agsketch.read.rows import Rows
from agsketch.read.tally import LineTally, place
from agsketch.records.arrays import U16
from agsketch.records.causes import FIRST_LINES, WORDINGS, Cause
from agsketch.records.cells import Numbers
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.system.errors import Error, error_at
from agsketch.system.wording import counted, quoted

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


class OutOfOrder(Exception):
    """A row is earlier than the one before it."""


class TooManyGroups(Error):
    """--by has more values than are allowed."""


class RowNumberer:
    """Takes the rows of one pass in input order, and numbers, counts and checks them."""

    def __init__(
        self,
        request: Request,
        earlier: ReadSoFar | None = None,
        earlier_groups: Iterable[str] = (),
        want_order: bool = False,
    ) -> None:
        """`earlier` is what a resumed stream had so far. With `want_order`, disorder raises."""
        self.request, self.want_order = request, want_order
        self._earlier = earlier or ReadSoFar()
        self._dial = np.array(self._earlier.dial or [], np.int64)
        self.rows = 0
        self.edges = 0
        self.tally = LineTally()
        self._warnings: dict[str, str] = {}
        self._steps, self._summer = StepWatch(), SummerTimeWatch()
        self.in_order = True
        self.groups = list(earlier_groups)
        self._latest = np.iinfo(np.int64).min
        self._layout: Layout | None = None
        self._line = self._file_rows = self._malformed = 0

    @property
    def warnings(self) -> list[str]:
        """One for each doubtful choice, broken promise and field with unreadable cells."""
        return list(self._warnings.values()) + [
            f"{place(count.file, count.lines, count.total)}: cannot read the {FIELDS[name].noun} "
            f"in {counted(count.total, 'row')} ({quoted(count.example)}), so it counts as unknown."
            for name, count in sorted(self.tally.fields.items())
        ]

    @property
    def seen(self) -> int:
        """The number of rows that the state had scored before."""
        return self.tally.counts[Cause.SEEN].total if Cause.SEEN in self.tally.counts else 0

    def hints(self, base: TimeBase | None) -> list[str]:
        """Advice on the width of the bins, if it does not suit the times."""
        return self._steps.hints(base) if base else []

    def so_far(self) -> ReadSoFar:
        """What the next run must know."""
        layout, earlier = self._layout, self._earlier
        if layout is None:
            return earlier
        by = earlier.by or _by(layout)
        rows, dial = earlier.rows + self.rows - self.seen, self._dial.tolist()
        return replace(earlier, rows=rows, by=by, time_style=layout.clock.style, dial=dial)

    def place(self, rows: Rows) -> Rows:
        """Complete the rows in place, or stop if something in them ends the run."""
        layout = rows.layout
        if self._layout is None or layout.part != self._layout.part:
            self._begin(layout)
        rows.first_row, rows.first_line = self.rows + 1, self._line
        rows.values["row"] = np.arange(rows.first_row, rows.first_row + len(rows))
        if "time" in layout.columns:
            column = TimeColumn(layout.clock, rows.cells["time"], rows.values.time, rows.status)
            for warning in sorted(reread(column, self._dial)):
                self._raise_or_note(rows, warning)
        elif layout.holds_edges:
            rows.values["time"] = rows.values.row + (self._earlier.rows - self.seen)
            if rows.status.any():
                rows.values["time"] -= np.cumsum(rows.status == Cause.SEEN)  # No new ticks.
            rows.cells["time"] = Numbers(rows.values.time)
        self._count(rows, layout)
        far = 2**64 - 1 if layout.clock.base.ticks else DECADE
        back, leap, self._latest = timeline.check_steps(
            rows.values.time, rows.status, self._latest, far
        )
        if leap >= 0:
            self._raise_or_note(rows, TimeWarning(leap, FAR_APART))
        if "time" in layout.columns and not layout.clock.base.ticks:
            self._watch(rows)
        self.in_order = self.in_order and not back
        if self.want_order and not self.in_order:
            raise OutOfOrder
        if "group" in rows.cells:
            rows.values["group"] = self._group(rows, layout)
        self.rows += len(rows)
        self._line += rows.line_count
        return rows

    def finish(self) -> None:
        """Check the whole, after the last rows."""
        self._judge(self._file_rows, self._malformed)
        if (
            self._layout
            and self._layout.holds_edges
            and not (self.edges or self.seen or self.request.fed)
        ):
            raise self._mostly(self._layout, f"found no edge in {counted(self.rows, 'row')}")

    def _begin(self, layout: Layout) -> None:
        self._judge(self._file_rows, self._malformed)
        # Times without a date or a year run on into the next file, as any dial does between parts.
        before = self.so_far()
        runs_on = layout.clock.runs_on or (self.request.fed and layout.clock.dial)
        if not (runs_on and before.time_style == layout.clock.style and before.dial):
            self._dial = layout.clock.dial_state()
        if (
            not self._layout
            and before.by
            and plain_name(_by(layout) or before.by) != plain_name(before.by)
        ):
            raise Error(
                f"{layout.name}: the state has a baseline for each {quoted(before.by)}, so it "
                "cannot go on by another column. Give the same --by, or another state file."
            )
        self._layout = layout
        self._line, self._file_rows, self._malformed = layout.first_line, 0, 0
        for cause, total in layout.preamble_counts.items():
            lines = [line for each, line in layout.preamble if each == cause]
            self.tally.add(cause, layout.name, total, lines)
        for note in layout.notes:
            self._warnings.setdefault(note.removeprefix(layout.name), note)

    def _watch(self, rows: Rows) -> None:
        local = rows.layout.clock.style not in SHIFTS and SUMMER_TIME not in self._warnings
        if not (local or self._steps.steps):
            return
        good = np.flatnonzero(rows.status == Cause.OK) if rows.status.any() else None
        times = rows.values.time if good is None else rows.values.time[good]
        if self._steps.steps:
            self._steps.add(times)
        if local and (at := self._summer.find(times)) is not None:
            self._raise_or_note(rows, TimeWarning(at if good is None else good[at], SUMMER_TIME))

    def _raise_or_note(self, rows: Rows, warning: TimeWarning) -> None:
        line = rows.line_of(warning.row)
        error = error_at(rows.layout.name, line, warning.about(rows.text("time")))
        if warning.fatal:
            raise error
        self._warnings.setdefault(warning.words, str(error))

    def _count(self, rows: Rows, layout: Layout) -> None:
        bad = np.flatnonzero(rows.status) if rows.status.any() else np.empty(0, np.int64)
        for cause in map(Cause, sorted(set(rows.status[bad].tobytes()))):
            found = bad[rows.status[bad] == cause]
            lines = [self._line + int(line) for line in rows.lines[found[:FIRST_LINES]]]
            example = rows.text("time").cell(found[0]) if cause == Cause.BAD_TIME else ""
            self.tally.add(cause, layout.name, len(found), lines, example)
        for name, total, first_rows, example in rows.unreadable:
            lines = [rows.line_of(row) for row in first_rows]
            self.tally.add_cells(name, layout.name, total, lines, example)
        for row, topic, words in rows.remarks:
            self._warnings.setdefault(topic, str(error_at(layout.name, rows.line_of(row), words)))
        if rows.warning:
            self._warnings.setdefault(rows.warning, rows.warning)
        faulty = bad[rows.status[bad] < Cause.NOT_A_FLOW]
        if len(faulty) and self.request.strict:
            cause = Cause(rows.status[faulty[0]])
            raise error_at(
                layout.name,
                rows.line_of(faulty[0]),
                f"this row has {self._describe(cause)} Without --strict it stays unscored.",
            )
        for cause in map(Cause, np.flatnonzero(rows.skipped[:, 0]).tolist()):
            total, *firsts = rows.skipped[cause].tolist()
            lines = [self._line + line for line in firsts[:total] if line >= 0]
            if cause in FATAL:
                raise error_at(layout.name, lines[0], FATAL[cause])
            self.tally.add(cause, layout.name, total, lines)

        malformed = bad[rows.status[bad] <= Cause.BAD_TIME]
        trial = TRIAL_ROWS - self._file_rows
        if 0 < trial <= len(rows):
            self._judge(TRIAL_ROWS, self._malformed + int((malformed < trial).sum()))
        self._file_rows += len(rows)
        self._malformed += len(malformed)
        self.edges += len(rows) - len(bad)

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
        usual = Cause.NOT_A_FLOW if layout.flow_rows else Cause.NO_SOURCE
        if cause == usual and layout.if_empty:
            return Error(f"{layout.name}: {problem}. {layout.if_empty}")
        return error_at(
            counts[cause].file,
            counts[cause].lines[0],
            f"{problem}. Most, like this one, have {self._describe(cause)}",
        )

    def _judge(self, rows: int, malformed: int) -> None:
        if self._layout and 2 * malformed > rows and not self.request.fed:
            raise self._mostly(
                self._layout,
                f"{malformed:,} of {rows:,} rows are malformed, so the layout is wrong",
            )

    def _group(self, rows: Rows, layout: Layout) -> U16:
        """The groups, numbered across the whole run. Rows that get no score make no group."""
        text = rows.text("group")
        good = np.flatnonzero(rows.status == Cause.OK)
        found = text.take(good).categories()
        names = found.names if found else []
        new = [name for name in names if name not in self.groups]
        room = max(self.request.max_groups - len(self.groups), 0)
        if found is None or len(new) > room:
            row = good[(found.codes == names.index(new[room])).argmax()] if found else 0
            error = error_at(
                layout.name,
                rows.line_of(row),
                f"{quoted(layout.columns['group'].name)} has more than "
                f"{self.request.max_groups:,} values, the limit for --by, since each keeps a "
                "sketch of its own. Choose a coarser column, or raise --max-groups.",
            )
            raise TooManyGroups(str(error))
        self.groups += new
        codes = np.zeros(len(rows), np.uint16)
        codes[good] = np.array([self.groups.index(name) for name in names], np.uint16)[found.codes]
        return codes
