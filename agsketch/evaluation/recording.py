"""A labelled input, read once and kept so that many detectors can run over it."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agsketch.arrays import F64, U8
from agsketch.detect.protocol import Scores
from agsketch.detect.scorer import Scorer
from agsketch.errors import Error
from agsketch.evaluation import score_files
from agsketch.evaluation.labelling import LabelGatherer, LabelRequest, Labels
from agsketch.evaluation.metrics import Labelled, check_both_classes
from agsketch.pipeline import Pipeline
from agsketch.read import order
from agsketch.read.batch import Categories, Edges
from agsketch.read.cursor import Cursor
from agsketch.text import counted, listed
from agsketch.timebase import TimeBase
from agsketch.write import report


class Outcome(NamedTuple):
    """What one detector made of the edges."""

    scores: F64
    flags: U8 | None
    seconds: float | None = None


@dataclass
class Recording:
    """The edges wait in a temporary file, in the order of scoring."""

    pipeline: Pipeline
    cursor: Cursor
    spool: order.Spool
    by_time: bool
    labels: Labels
    edges: Labelled
    warnings: list[str]

    @property
    def base(self) -> TimeBase:
        return self.pipeline.reader.layouts[0].clock.base

    @property
    def holds_edges(self) -> bool:
        return self.pipeline.reader.layouts[0].holds_edges

    def begin_report(self, command: str, base: TimeBase | None) -> report.Report:
        result = report.begin(command, self.pipeline.reader, self.cursor, base, self.by_time)
        scored = self.spool.count
        result["counts"] |= {"scored": scored, "unscored": self.cursor.rows - scored}
        result["warnings"] += self.warnings
        return result | {"labels": self.labels.as_dict()}

    def blocks(self, stop: int | None = None) -> Iterator[Edges]:
        for records in self.spool.blocks(0, stop):
            yield order.unpack_edges(records, self.cursor.groups)

    def run(
        self,
        scorer: Scorer,
        doing: str,
        stop: int | None = None,
        watch: Callable[[Edges, Scores, TimeBase], None] | None = None,
    ) -> Outcome:
        """Score the first `stop` edges, or all."""
        count = self.spool.count if stop is None else stop
        scores, flags, done, seconds = np.empty(count), np.empty(count, np.uint8), 0, 0.0
        scorer.settle(self.base)
        for edges in self.blocks(count):
            started = time.perf_counter()
            part = scorer.score(edges)
            seconds += time.perf_counter() - started
            if watch:
                watch(edges, part, scorer.time_base)
            block = slice(done, done := done + len(edges.rows))
            scores[block], flags[block] = scorer.round(part).score, part.flag
            self.pipeline.show_progress(doing, done / count, done)
        self.pipeline.stopwatch.add("score", seconds)
        return Outcome(scores, flags, seconds)

    def given_scores(self) -> Outcome:
        """Those of a score file."""
        scores, flags, done = np.empty(self.spool.count), np.empty(self.spool.count, np.uint8), 0
        for records in self.spool.blocks():
            _, score, _, tags = order.unpack(score_files.RECORD, records)
            block = slice(done, done := done + len(records))
            scores[block], flags[block] = score, tags & 1
        layouts = self.pipeline.reader.layouts
        return Outcome(scores, flags if all("flag" in each.columns for each in layouts) else None)


def _labelled(spool: order.Spool, labels: Labels, timed: bool, renumbered: str | None) -> Labelled:
    """`renumbered` names a score file whose own row numbers are to find the labels."""
    truth, codes = np.empty(spool.count, np.uint8), np.empty(spool.count, np.uint16)
    times, done = np.empty(spool.count if timed else 0, np.int64), 0
    taken = np.zeros(len(labels.values.codes) if renumbered else 0, np.bool_)
    for records in spool.blocks():
        rows = (records[:, 2] if renumbered else records[:, 3] >> 16) - 1
        if renumbered:
            taken[rows[(rows >= 0) & (rows < len(taken))]] = True
            rows = rows.clip(0, len(taken) - 1)
        block = slice(done, done := done + len(records))
        truth[block] = labels.meanings[labels.values.codes[rows]]
        codes[block] = labels.classes.codes[rows]
        if timed:
            times[block] = records[:, 0]
    if renumbered and np.count_nonzero(taken) < spool.count:
        raise Error(
            f'{renumbered}: its rows are out of order, and its column "row" does not number them '
            "from 1, once each. Give the scores in the labels' order."
        )
    try:
        check_both_classes(truth, f"{labels.source}: ")
    except Error as error:
        raise Error(
            f"{error} The values are {listed(labels.values.names, 6)}; "
            "--benign and --attack say which is which."
        ) from None
    return Labelled(truth, Categories(codes, labels.classes.names), times if timed else None)


def record(pipeline: Pipeline, asked: LabelRequest, wanted_order: str) -> Recording:
    reader, spool = pipeline.reader, order.Spool()
    gatherer, cursor = LabelGatherer(asked), Cursor(reader.request)
    may_sort = reader.order_for(wanted_order) != "arrival"
    if asked.file:
        gatherer.add_file(pipeline)
    scores = score_files.ScoreFile(reader.request.strict)
    with closing(pipeline.batches(cursor, "reading")) as batches:
        for batch in filter(None, batches):
            if not asked.file:
                gatherer.add(batch)
            if batch.layout.holds_edges:
                spool.add(order.pack_edges(batch.edges()))
            else:
                spool.add(scores.records(batch))
    labels = gatherer.result()
    if len(labels.values.codes) != cursor.rows:
        raise Error(
            f"{labels.source}: there are {counted(len(labels.values.codes), 'label')}, but "
            f"{reader.name} has {counted(cursor.rows, 'data row')}. Give --labels one for each row."
        )
    by_time = may_sort and reader.layouts[0].holds_edges and not cursor.in_order
    if by_time:
        unsorted, spool = spool, order.Spool()
        for records in order.sort(unsorted.blocks()):
            spool.add(records)
            pipeline.show_progress("sorting by time", spool.count / unsorted.count, spool.count)
    timed = all("time" in each.columns or each.holds_edges for each in reader.layouts)
    edges = _labelled(
        spool, labels, timed, reader.name if asked.file and scores.reordered else None
    )
    return Recording(pipeline, cursor, spool, by_time, labels, edges, scores.warnings)
