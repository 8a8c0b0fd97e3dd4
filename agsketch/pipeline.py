"""Joins the stages: chunks are parsed, scored in arrival or time order, and rendered."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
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
    """The state after all the rows that came before it."""

    state: bytes


class Scored(NamedTuple):
    batch: EdgeBatch
    scores: Scores  # One entry a row.


@dataclass
class Run:
    """What grows as the rows pass."""

    cursor: Cursor
    scorer: Scorer
    digest: Digest
    warnings: list[str] = field(default_factory=list)


def _scored(batch: EdgeBatch, scores: Scores) -> Scored:
    """The batch with its edges' scores, each at its row."""
    if len(scores.score) < len(batch):
        scores = scores.spread(np.flatnonzero(batch.status == Cause.OK), len(batch))
    return Scored(batch, scores)


def _parse(chunk: Chunk | None) -> EdgeBatch | None:
    return None if chunk is None else parse(chunk)


def _render(tables: Sequence[Table], item: Scored | Checkpoint) -> Rendered | Checkpoint:
    return item if isinstance(item, Checkpoint) else render(tables, *item)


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
    warn: Callable[[str], None] = lambda _: None

    def map(self, stage: str, function: Callable[[T], R], items: Iterable[T]) -> Series[R]:
        """Apply a function that needs nothing but its argument, keeping the order."""

        def timed(item: T) -> R:
            with self.stopwatch.stage(stage):
                return function(item)

        return overlap(timed, items, self.threads, self.reader.live)

    def _chunks(self) -> Series[Chunk | None]:
        for chunk in self.stopwatch.over("read", self.reader.chunks()):
            yield chunk
            if self.stop.is_set():
                return

    def batches(self, cursor: Cursor, doing: str) -> Series[EdgeBatch | None]:
        """One pass over the input. None says that a live source is idle."""
        with closing(self.map("read", _parse, self._chunks())) as batches:
            for batch in batches:
                if batch is not None:
                    with self.stopwatch.stage("read"):
                        cursor.place(batch)
                self.show_progress(doing, self.reader.progress(), cursor.rows)
                yield batch
        if not self.stop.is_set():
            cursor.finish()

    def edges(self, cursor: Cursor, doing: str) -> Series[Edges]:
        with closing(self.batches(cursor, doing)) as batches:
            yield from (batch.edges() for batch in filter(None, batches))

    def is_in_order(self, scorer: Scorer) -> bool:
        """Read as far as the first row that is out of time order."""
        cursor = Cursor(self.reader.request, scorer.rows, scorer.groups, want_order=True)
        try:
            deque(self.edges(cursor, "checking the order"), maxlen=0)
        except Disorder:
            return False
        return True

    def check_replay(self, run: Run, edges: Edges) -> None:
        for warning in run.scorer.check_replay(edges):
            run.warnings.append(warning)
            if self.reader.live:  # Its report may be a long time coming.
                self.warn(warning)

    def _score(self, run: Run, edges: Edges) -> Scores:
        self.check_replay(run, edges)
        with self.stopwatch.stage("score"):
            scores = run.scorer.score(edges)
        with self.stopwatch.stage("write"):
            run.digest.add(edges, scores, run.scorer.time_base)
        return scores

    def _in_arrival_order(self, run: Run, interval: float | None) -> Series[Scored | Checkpoint]:
        saved_at, saved_rows = time.monotonic(), 0
        with closing(self.batches(run.cursor, "scoring")) as batches:
            for batch in batches:
                if batch is not None:
                    run.scorer.settle(batch.layout.clock.base)
                    scores = self._score(run, batch.edges())
                    run.digest.incidents.name(batch)
                    yield _scored(batch, scores)
                due = interval is not None and time.monotonic() - saved_at >= interval
                if due and run.cursor.rows > saved_rows:
                    yield Checkpoint(state.encode(run.scorer, run.cursor.rows))
                    saved_at, saved_rows = time.monotonic(), run.cursor.rows

    def score_in_time_order(self, run: Run) -> Callable[[I64], Scores]:
        """Sort the edges by time, score them, and sort the scores back.

        The result hands out the scores of the next edges' rows, for a second pass to write.
        """
        cursor = Cursor(self.reader.request, run.scorer.rows, run.scorer.groups)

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

    def _in_time_order(self, run: Run, scores_of: Callable[[I64], Scores]) -> Series[Scored]:
        with closing(self.batches(run.cursor, "writing")) as batches:
            for batch in filter(None, batches):
                run.digest.incidents.name(batch)
                yield _scored(batch, scores_of(batch.edges().rows))

    def rendered(
        self, run: Run, tables: Sequence[Table], by_time: bool, interval: float | None = None
    ) -> Series[Rendered | Checkpoint]:
        """Every batch in input order, with a checkpoint each `interval` seconds if rows came."""
        rows = (
            self._in_time_order(run, self.score_in_time_order(run))
            if by_time
            else self._in_arrival_order(run, interval)
        )
        return self.map("write", partial(_render, tables), rows)
