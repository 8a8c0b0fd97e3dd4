"""The one road: chunks are parsed, numbered, scored in arrival or time order, and handed on.

Commands differ in the reader, in the executor that parses, and in what they make of the scores.
"""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from agsketch.detect.scorer import Scorer
from agsketch.read.clock.clock import Clock
from agsketch.read.numbering import OutOfOrder, RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.rows import Rows, parse
from agsketch.records.batch import Edges
from agsketch.records.causes import Cause
from agsketch.records.scores import Scores
from agsketch.run.backlog import Backlog
from agsketch.run.choice import read_for
from agsketch.run.sorting import portions, sort
from agsketch.system.stopwatch import Stopwatch
from agsketch.system.threads import overlap
from agsketch.write.digest import Digest, FindRows

T = TypeVar("T")
R = TypeVar("R")
Series = Generator[T, None, None]  # Closing one stops the threads behind it.

# An executor gives, for each chunk in turn, a call that returns its rows, or None for a pause.
Executor: TypeAlias = Callable[[Reader, Stopwatch], Iterator[Callable[[], Rows | None]]]


def on_threads(reader: Reader, stopwatch: Stopwatch) -> Iterator[Callable[[], Rows | None]]:
    """The executor that parses each chunk on the thread that takes it."""
    return (partial(parse, chunk) if chunk else lambda: None for chunk in reader.chunks())


@dataclass
class Run:
    """What grows as the rows pass."""

    numberer: RowNumberer
    scorer: Scorer
    digest: Digest | None = None
    warnings: list[str] = field(default_factory=list)

    def score(self, edges: Edges, clock: Clock) -> Scores:
        """Score the next edges. `clock` is that of the input's first file."""
        self.scorer.settle(clock.base)
        found = [] if clock.minutes else self.scorer.check_minutes(edges.time)
        found += self.scorer.check_replay(edges)
        self.warnings += [text for text in found if text not in self.warnings]
        return self.scorer.score(edges, self.numberer.groups)


@dataclass
class Pipeline:
    reader: Reader
    threads: int
    executor: Executor = on_threads
    annotate: Callable[[Rows], Rows] = lambda rows: rows  # May add values. Runs on any thread.
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    stop: threading.Event = field(default_factory=threading.Event)  # Ends the input early.
    show_progress: Callable[[str, float | None, int], None] = lambda *_: None
    warn: Callable[..., None] = lambda *_: None

    def numberer(self, scorer: Scorer, want_order: bool = False) -> RowNumberer:
        """One for a pass that goes on from where the scorer's stream stands."""
        read_for(self.reader, scorer.settings.detector)
        self.reader.precedent.ticks = scorer.ticks
        self.reader.precedent.resumed_style = scorer.earlier.time_style
        return RowNumberer(self.reader.request, scorer.earlier, scorer.groups, want_order)

    def read(
        self,
        numberer: RowNumberer,
        doing: str,
        in_turn: Callable[[Rows | None], Any] = lambda rows: rows,
        after: Callable[[Any], Any] = lambda passed: passed,
    ) -> Series[Any]:
        """One pass over the input, as `overlap` takes it. None says that a live source is idle."""

        def tasks() -> Iterator[Callable[[], Rows | None]]:
            for task in self.stopwatch.over("read", self.executor(self.reader, self.stopwatch)):
                yield task
                if self.stop.is_set():
                    return

        def parsed(task: Callable[[], Rows | None]) -> Rows | None:
            with self.stopwatch.stage("read"):
                rows = task()
                return rows if rows is None else self.annotate(rows)

        def numbered(rows: Rows | None) -> Any:
            if rows is not None:
                with self.stopwatch.stage("read"):
                    numberer.place(rows)
            return in_turn(rows)

        live = self.reader.live
        with closing(overlap(tasks(), parsed, numbered, after, self.threads, live)) as done:
            for result in done:
                self.show_progress(doing, self.reader.progress(), numberer.rows)
                yield result
        if not self.stop.is_set():
            numberer.finish()

    def rows(self, numberer: RowNumberer, doing: str) -> Series[Rows]:
        with closing(self.read(numberer, doing)) as chunks:
            yield from (rows for rows in chunks if rows is not None)

    def in_order(
        self, order: str, attempt: Callable[[bool, bool], T], check: RowNumberer | None = None
    ) -> T:
        """Return attempt(by_time, want_order) as --order asks. Most files are in order, so the
        first attempt assumes it, unless the sinks cannot start again and want a `check`."""
        order = self.reader.order_for(order)
        if order == "time":
            self.reader.keep_copies()
        if order != "auto":
            return attempt(order == "time", False)
        try:
            if check:
                deque(self.read(check, "checking the order"), maxlen=0)
            return attempt(False, not check)
        except OutOfOrder:
            pass  # Leaving this block frees the first attempt's sketch.
        return attempt(True, False)

    def score(self, run: Run, edges: Edges, find: FindRows) -> Scores:
        with self.stopwatch.stage("score"):
            scores = run.score(edges, self.reader.layouts[0].clock)
        if run.digest:
            with self.stopwatch.stage("write"):
                run.digest.add(edges, scores, run.scorer.time_base, find)
        if self.reader.live:  # Its report may be a long time coming.
            self.warn(*run.numberer.warnings, *run.warnings)
        return scores

    def scored(
        self,
        run: Run,
        sink: Callable[[Rows, Scores], R],
        by_time: bool,
        between: Callable[[Run, bool], list[T]] = lambda *_: [],
    ) -> Series[R | T]:
        """sink(rows, their scores) for each chunk, in input order. It runs on any thread.

        In arrival order, what between(run, whether the source is idle) returns follows each.
        """

        def score(rows: Rows | None) -> tuple[Rows | None, Scores | None, list[T]]:
            if rows is None:
                return None, None, between(run, True)
            if by_time:
                scores = scores_of(int(np.count_nonzero(rows.status == Cause.OK)))
            else:
                edges = rows.edges()
                scores = self.score(run, edges, lambda _: [rows]) if edges.size else Scores.empty(0)
            if run.digest:
                run.digest.incidents.name(rows)
            return rows, scores, [] if by_time else between(run, False)

        def hand_on(item: tuple[Rows | None, Scores | None, list[T]]) -> list[R | T]:
            rows, scores, others = item
            if rows is None or scores is None:
                return [*others]
            with self.stopwatch.stage("write"):
                return [sink(rows, scores.spread(rows.status)), *others]

        if by_time:
            backlog, scores_of = self._score_in_time_order(run)
            results = overlap(range(len(backlog)), backlog.load, score, hand_on, self.threads)
        else:
            results = self.read(run.numberer, "scoring", score, hand_on)
        with closing(results):
            for items in results:
                yield from items

    def _score_in_time_order(self, run: Run) -> tuple[Backlog, Callable[[int], Scores]]:
        """Sort the edges by time, score them, and sort the scores back. Returns the rows, and a
        function that hands out the scores of their next edges."""
        backlog, numberer = Backlog(self.reader.layouts), run.numberer

        def compact(rows: Rows) -> tuple[Rows, Edges]:
            return rows.compact(() if self.reader.table else rows.cells), rows.edges()

        def edges() -> Iterator[Edges]:
            with closing(self.read(numberer, "sorting by time", after=compact)) as chunks:
                for rows, found in chunks:
                    backlog.add(rows)
                    yield found

        def results() -> Iterator[Scores]:
            done = 0
            for block in sort(edges(), "time"):
                done += block.size
                self.show_progress("scoring", done / numberer.edges, done)
                yield Scores(self.score(run, block, backlog.holding), row=block.row)

        blocks = self.stopwatch.over("read", sort(results(), "row"))
        return backlog, portions(itertools.chain(blocks, [Scores.empty(0)]))
