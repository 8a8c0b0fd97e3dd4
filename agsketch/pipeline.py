"""Joins the stages: chunks are parsed, scored in arrival or time order, and rendered."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from agsketch.arrays import I64
from agsketch.detect import state
from agsketch.detect.protocol import Scores
from agsketch.detect.scorer import Scorer
from agsketch.errors import Error
from agsketch.read import order
from agsketch.read.batch import Cause, EdgeBatch, Edges
from agsketch.read.cursor import Cursor, Disorder
from agsketch.read.parse import Chunk, parse
from agsketch.read.reader import Reader
from agsketch.stopwatch import Stopwatch
from agsketch.threads import overlap
from agsketch.write.digest import Digest
from agsketch.write.tables import Rendered, Table, render

T = TypeVar("T")
R = TypeVar("R")
Series = Generator[T, None, None]  # Closing one stops the threads behind it.

RESULT = np.dtype(
    [
        *[("row_reason_flag", "i8"), ("score", "f8"), ("threshold", "f8")],
        *[("observed", "f4"), ("expected", "f4")],
    ]
)


class Checkpoint(NamedTuple):
    """A call to put the rows that came before it in place, and then the state after them."""

    state: bytes


class CheckpointTimer:
    """Without a state, a checkpoint only lets the outputs be seen. That waits for a pause, since
    a pipe that never pauses is a bulk job, whose failure must not replace earlier files."""

    def __init__(self, seconds: float, saving: bool) -> None:
        self._seconds, self._saving = seconds, saving
        self._time, self._rows = time.monotonic(), 0

    def due(self, run: "Run", idle: bool) -> list[Checkpoint]:
        fresh = run.cursor.rows > self._rows and run.cursor.edges > 0
        if not (
            fresh and (idle or self._saving) and time.monotonic() - self._time >= self._seconds
        ):
            return []
        saved = state.encode(run.scorer, run.cursor.so_far()) if self._saving else b""
        self._time, self._rows = time.monotonic(), run.cursor.rows
        return [Checkpoint(saved)]


class Scored(NamedTuple):
    batch: EdgeBatch
    scores: Scores  # Of its edges.

    def render(self, tables: Sequence[Table]) -> Rendered:
        batch, scores = self
        if len(scores.score) < len(batch):
            scores = scores.spread(np.flatnonzero(batch.status == Cause.OK), len(batch))
        return render(tables, batch, scores)


@dataclass
class Run:
    """What grows as the rows pass."""

    cursor: Cursor
    scorer: Scorer
    digest: Digest
    warnings: list[str] = field(default_factory=list)


def _pack_results(edges: Edges, scores: Scores) -> I64:
    tags = edges.rows << 16 | scores.reason.astype(np.int64) << 8 | scores.flag
    return order.pack(
        RESULT, tags, scores.score, scores.threshold, scores.observed, scores.expected
    )


def _unpack_results(records: I64) -> Scores:
    tags, score, threshold, observed, expected = order.unpack(RESULT, records)
    flag, reason = tags.astype(np.uint8), (tags >> 8).astype(np.uint8)
    return Scores(score, flag, threshold, reason, observed, expected)


@dataclass
class Pipeline:
    """Works through an input on this machine's threads."""

    reader: Reader
    threads: int
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    stop: threading.Event = field(default_factory=threading.Event)  # Ends the input early.
    show_progress: Callable[[str, float | None, int], None] = lambda *_: None
    warn: Callable[..., None] = lambda *_: None

    def _chunks(self) -> Iterator[Chunk | None]:
        for chunk in self.stopwatch.over("read", self.reader.chunks()):
            yield chunk
            if self.stop.is_set():
                return

    def _parse(self, chunk: Chunk | None) -> EdgeBatch | None:
        with self.stopwatch.stage("read"):
            return None if chunk is None else parse(chunk)

    def _pass(
        self,
        cursor: Cursor,
        doing: str,
        in_turn: Callable[[EdgeBatch | None], T],
        after: Callable[[T], R],
    ) -> Series[R]:
        """One pass over the input, as `overlap` takes it. None says that a live source is idle."""

        def place(batch: EdgeBatch | None) -> T:
            if batch is not None:
                with self.stopwatch.stage("read"):
                    cursor.place(batch)
            return in_turn(batch)

        live = self.reader.live
        with closing(
            overlap(self._chunks(), self._parse, place, after, self.threads, live)
        ) as done:
            for result in done:
                self.show_progress(doing, self.reader.progress(), cursor.rows)
                yield result
        if not self.stop.is_set():
            cursor.finish()

    def batches(self, cursor: Cursor, doing: str) -> Series[EdgeBatch | None]:
        return self._pass(cursor, doing, lambda batch: batch, lambda batch: batch)

    def edges(self, cursor: Cursor, doing: str) -> Series[Edges]:
        with closing(self.batches(cursor, doing)) as batches:
            yield from (batch.edges() for batch in filter(None, batches))

    def is_in_order(self, scorer: Scorer) -> bool:
        """Read as far as the first row that is out of time order."""
        cursor = Cursor(self.reader.request, scorer.earlier, scorer.groups, want_order=True)
        try:
            deque(self.edges(cursor, "checking the order"), maxlen=0)
        except Disorder:
            return False
        return True

    def _score(self, run: Run, edges: Edges) -> Scores:
        run.warnings += run.scorer.check_replay(edges)
        with self.stopwatch.stage("score"):
            scores = run.scorer.score(edges)
        with self.stopwatch.stage("write"):
            run.digest.add(edges, scores, run.scorer.time_base)
        return scores

    def score_in_time_order(self, run: Run) -> Callable[[I64], Scores]:
        """Sort the edges by time, score them, and sort the scores back.

        The result hands out the scores of the next edges' rows, for a second pass to write.
        """
        cursor = Cursor(self.reader.request, run.scorer.earlier, run.scorer.groups)

        def results() -> Iterator[I64]:
            done = 0
            with closing(self.edges(cursor, "sorting by time")) as unsorted:
                for block in order.sort(map(order.pack_edges, unsorted)):
                    run.scorer.settle(self.reader.layouts[0].clock.base)
                    edges = order.unpack_edges(block, cursor.groups)
                    done += len(block)
                    self.show_progress("scoring", done / cursor.edges, done)
                    yield _pack_results(edges, self._score(run, edges))

        by_row = order.Dispenser(self.stopwatch.over("read", order.sort(results())))

        def scores_of(rows: I64) -> Scores:
            records = by_row.take(len(rows))
            if not np.array_equal(records[:, 0] >> 16, rows):
                raise Error(f"{self.reader.name}: the input changed while it was being read.")
            return _unpack_results(records)

        return scores_of

    def _score_as_it_comes(self, run: Run, batch: EdgeBatch) -> Scores:
        run.scorer.settle(batch.layout.clock.base)
        scores = self._score(run, batch.edges())
        if self.reader.live:  # Its report may be a long time coming.
            self.warn(*run.cursor.warnings, *run.warnings)
        return scores

    def rendered(
        self, run: Run, tables: Sequence[Table], by_time: bool, timer: CheckpointTimer | None = None
    ) -> Series[Rendered | Checkpoint]:
        """Every batch in input order, with checkpoints between them."""
        scores_of = self.score_in_time_order(run) if by_time else None

        def score(batch: EdgeBatch | None) -> list[Scored | Checkpoint]:
            items: list[Scored | Checkpoint] = []
            if batch is not None:
                scores = (
                    scores_of(batch.edges().rows)
                    if scores_of
                    else self._score_as_it_comes(run, batch)
                )
                run.digest.incidents.name(batch)
                items.append(Scored(batch, scores))
            return [*items, *timer.due(run, batch is None)] if timer else items

        def write(items: list[Scored | Checkpoint]) -> list[Rendered | Checkpoint]:
            with self.stopwatch.stage("write"):
                return [
                    each if isinstance(each, Checkpoint) else each.render(tables) for each in items
                ]

        with closing(
            self._pass(run.cursor, "writing" if by_time else "scoring", score, write)
        ) as done:
            for items in done:
                yield from items
