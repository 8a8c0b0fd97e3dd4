"""The one road: chunks are parsed, numbered, scored in arrival or time order, and handed on.

Commands differ in the reader, in the executor that parses, and in what they make of the scores.
"""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

from agsketch.detect.scorer import Scorer
from agsketch.read.clock.clock import Clock
from agsketch.read.numbering import OutOfOrder, RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.rows import Rows, parse
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.run.backlog import Backlog, Parcel, Returns
from agsketch.run.choice import read_for
from agsketch.run.sorting import Sorter
from agsketch.run.spool import Packing
from agsketch.system.stopwatch import Stopwatch
from agsketch.system.threads import as_it_is, overlap
from agsketch.write.digest import Digest, FindRows

T = TypeVar("T")
R = TypeVar("R")
Series = Generator[T, None, None]  # Closing one stops the threads behind it.

# An executor gives, for each chunk in turn, a call that returns its rows, or None for a pause.
Executor: TypeAlias = Callable[[Reader, Stopwatch], Iterator[Callable[[], Rows | None]]]

# A screen sees each chunk before it is numbered, may take scores away through its `status`, and
# may hold it back. None is a pause or the end, at which it gives up all that it holds.
Screen: TypeAlias = Callable[[Rows | None], Iterable[Rows]]


class Scored(NamedTuple):
    rows: Rows
    scores: Scores  # Of their edges.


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
    screen: Screen | None = None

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
    annotate: Callable[[Rows], Rows] = as_it_is  # May add values. Runs on any thread.
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    stop: threading.Event = field(default_factory=threading.Event)  # Ends the input early.
    show_progress: Callable[[str, float | None, int], None] = lambda *_: None
    warn: Callable[..., None] = lambda *_: None

    def numberer(self, scorer: Scorer, want_order: bool = False) -> RowNumberer:
        """One for a pass that goes on from where the scorer's stream stands."""
        read_for(self.reader, scorer.settings.detector)
        self.reader.precedent.ticks = scorer.ticks
        self.reader.precedent.exact_names = scorer.earlier.exact_names
        self.reader.precedent.resumed_style = scorer.earlier.time_style
        return RowNumberer(self.reader.request, scorer.earlier, scorer.groups, want_order)

    def read(
        self,
        numberer: RowNumberer,
        doing: str,
        in_turn: Callable[[Rows | None], Any] = as_it_is,
        after: Callable[[Any], Any] = as_it_is,
        screen: Screen | None = None,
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

        def numbered(parsed: Rows | None) -> list[Any]:
            passed = []
            for rows in screen(parsed) if screen else [] if parsed is None else [parsed]:
                with self.stopwatch.stage("read"):
                    numberer.place(rows)
                passed.append(in_turn(rows))
            return passed if parsed is not None else [*passed, in_turn(None)]

        def each_after(passed: list[Any]) -> list[Any]:
            return [after(each) for each in passed]

        # A last pause has the screen give up what it holds.
        every = itertools.chain(tasks(), [lambda: None] if screen else [])
        live = self.reader.live
        with closing(overlap(every, parsed, numbered, each_after, self.threads, live)) as done:
            for results in done:
                self.show_progress(doing, self.reader.progress(), numberer.rows)
                yield from results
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

        def score(rows: Rows | None) -> list[Scored | T]:
            if rows is None:
                return [*between(run, True)]
            edges = rows.edges()
            scores = self.score(run, edges, lambda _: [rows]) if edges.size else Scores.empty(0)
            if run.digest:
                run.digest.incidents.name(rows)
            return [Scored(rows, scores), *between(run, False)]

        def hand_on(items: list[Scored | T]) -> list[R | T]:
            with self.stopwatch.stage("write"):
                return [
                    sink(item.rows, item.scores.spread(item.rows.status))
                    if isinstance(item, Scored)
                    else item
                    for item in items
                ]

        if by_time:
            results = self._in_time_order(run, hand_on)
        else:
            results = self.read(run.numberer, "scoring", score, hand_on, run.screen)
        with closing(results):
            for items in results:
                yield from items

    def _hold(self, run: Run, backlog: Backlog, returns: Returns) -> Iterator[Callable[[], Edges]]:
        """Read the whole input into the backlog. Returns its edges in time order, in blocks."""
        sorter: Sorter[Edges] | None = None

        def pack(rows: Rows | None) -> tuple[Parcel, Edges, I64] | None:
            if rows is None:
                return None
            with self.stopwatch.stage("read"):
                edges, needs_text = rows.edges(), run.digest or not self.reader.table
                roles = rows.cells if needs_text else ()
                return Parcel.of(rows.compact(roles)), edges, Packing(edges, "time").pack(edges)

        with closing(
            self.read(run.numberer, "sorting by time", after=pack, screen=run.screen)
        ) as packed:
            for parcel, edges, records in filter(None, packed):
                with self.stopwatch.stage("read"):
                    backlog.add(parcel)
                    if edges.size:
                        sorter = sorter or Sorter(Packing(edges, "time"))
                        sorter.add(records)
                        returns.expect(edges.row)
        return sorter.blocks() if sorter else iter(())

    def _in_time_order(self, run: Run, hand_on: Callable[[list[Any]], R]) -> Series[R]:
        """Score the edges by time. Each chunk is handed on once its scores have all come."""
        backlog, returns, written = Backlog(self.reader.layouts), Returns(), 0
        blocks = self.stopwatch.over("read", self._hold(run, backlog, returns))

        def score(edges: Edges) -> tuple[I64, Scores]:
            return edges.row, self.score(run, edges, backlog.holding)

        def completed() -> Iterator[tuple[int, Scores]]:
            nonlocal written
            while written < len(backlog) and returns.has((span := backlog.span(written)).stop - 1):
                written += 1
                yield written - 1, returns.take(span)

        def returned(results: Iterable[tuple[I64, Scores]]) -> Iterator[tuple[int, Scores] | None]:
            """None keeps the caller awake while no chunk is complete."""
            for rows, scores in results:
                returns.add(rows, scores)
                yield from itertools.chain(completed(), [None])
            yield from completed()

        def finish(item: tuple[int, Scores] | None) -> R:
            if item is None:
                return hand_on([])
            with self.stopwatch.stage("write"):
                rows, scores = backlog.load(item[0]), item[1]
                return hand_on([Scored(rows, rows.of_edges(scores))])

        # Scoring and returning are each serial, so each has threads of its own.
        threads = min(self.threads, 2)
        with closing(overlap(blocks, self.load, score, as_it_is, threads)) as results:
            chunks = self.stopwatch.over("write", returned(results))
            with closing(overlap(chunks, finish, as_it_is, as_it_is, threads)) as finished:
                for result in finished:
                    self.show_progress(
                        "scoring", returns.count / max(run.numberer.edges, 1), returns.count
                    )
                    yield result
        if run.digest:
            run.digest.incidents.find_names(backlog.holding)

    def load(self, block: Callable[[], T]) -> T:
        with self.stopwatch.stage("read"):
            return block()
