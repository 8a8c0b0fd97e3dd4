"""A labelled input, read once and kept so that many detectors can run over it."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agsketch.detect.scorer import Scorer
from agsketch.evaluation import score_files
from agsketch.evaluation.labelling import LabelGatherer, LabelRequest, Labels
from agsketch.evaluation.metrics import Labelled, check_both_classes
from agsketch.read.numbering import RowNumberer
from agsketch.records.arrays import F64, U8
from agsketch.records.cells import Categories
from agsketch.records.timebase import TimeBase
from agsketch.run.pipeline import Pipeline, Run
from agsketch.run.sorting import Sorter
from agsketch.run.spool import BLOCK, Packing, Spool
from agsketch.system.errors import Error
from agsketch.system.wording import counted, listed
from agsketch.write import report
from agsketch.write.digest import Digest


class Outcome(NamedTuple):
    """What one detector made of the edges."""

    scores: F64
    flags: U8 | None
    seconds: float | None = None


@dataclass
class Recording:
    """The edges wait in a temporary file, in the order of scoring."""

    pipeline: Pipeline
    numberer: RowNumberer
    spool: Spool[Any]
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
        result = report.begin(command, self.pipeline.reader, self.numberer, base, self.by_time)
        scored = self.spool.count
        result["counts"] |= {"scored": scored, "unscored": self.numberer.rows - scored}
        result["warnings"] += self.warnings
        return result | {"labels": self.labels.as_dict()}

    def run(
        self, scorer: Scorer, doing: str, stop: int | None = None, digest: Digest | None = None
    ) -> Outcome:
        """Score the first `stop` edges, or all."""
        pipeline, run = self.pipeline, Run(self.numberer, scorer, digest)
        count, before = (
            self.spool.count if stop is None else stop,
            pipeline.stopwatch.seconds["score"],
        )
        scores, flags, done = np.empty(count), np.empty(count, np.uint8), 0
        for edges in (load() for load in self.spool.blocks(count)):
            part = pipeline.score(run, edges, lambda _: ())
            block = slice(done, done := done + edges.size)
            scores[block], flags[block] = scorer.round(part).score, part.flag
            pipeline.show_progress(doing, done / count, done)
        self.warnings += [text for text in run.warnings if text not in self.warnings]
        return Outcome(scores, flags, pipeline.stopwatch.seconds["score"] - before)

    def given_scores(self) -> Outcome:
        """Those of a score file."""
        scores, flags, done = np.empty(self.spool.count), np.empty(self.spool.count, np.uint8), 0
        for part in (load() for load in self.spool.blocks()):
            block = slice(done, done := done + part.size)
            scores[block], flags[block] = part.score, part.flag
        layouts = self.pipeline.reader.layouts
        return Outcome(scores, flags if all("flag" in each.columns for each in layouts) else None)


def _labelled(spool: Spool[Any], labels: Labels, timed: bool, renumbered: str | None) -> Labelled:
    """`renumbered` names a score file whose own row numbers are to find the labels."""
    truth, codes = np.empty(spool.count, np.uint8), np.empty(spool.count, np.uint16)
    times, done = np.empty(spool.count if timed else 0, np.int64), 0
    taken = np.zeros(len(labels.values.codes) if renumbered else 0, np.bool_)
    for part in (load() for load in spool.blocks()):
        rows = (part.own_row if renumbered else part.row) - 1
        if renumbered:
            taken[rows[(rows >= 0) & (rows < len(taken))]] = True
            rows = rows.clip(0, len(taken) - 1)
        block = slice(done, done := done + part.size)
        truth[block] = labels.meanings[labels.values.codes[rows]]
        codes[block] = labels.classes.codes[rows]
        if timed:
            times[block] = part.time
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
    reader, spool = pipeline.reader, None
    gatherer, numberer = LabelGatherer(asked), RowNumberer(reader.request)
    may_sort = reader.order_for(wanted_order) != "arrival"
    if asked.file:
        gatherer.add_file(pipeline)
    scores = score_files.ScoreFile(reader.request.strict)
    with closing(pipeline.rows(numberer, "reading")) as chunks:
        for rows in chunks:
            if not asked.file:
                gatherer.add(rows)
            part = rows.edges() if rows.layout.holds_edges else scores.batch(rows)
            spool = spool or Spool(Packing(part, "time"))
            spool.append(spool.packing.pack(part))
    assert spool
    labels = gatherer.result()
    if len(labels.values.codes) != numberer.rows:
        raise Error(
            f"{labels.source}: there are {counted(len(labels.values.codes), 'label')}, but "
            f"{reader.name} has {counted(numberer.rows, 'data row')}. "
            "Give --labels one for each row."
        )
    by_time = may_sort and reader.layouts[0].holds_edges and not numberer.in_order
    if by_time:
        unsorted, spool, sorter = spool, Spool(spool.packing), Sorter(spool.packing)
        for at in range(0, unsorted.count, BLOCK):
            sorter.add(unsorted.read(at, min(at + BLOCK, unsorted.count)))
        for load in sorter.blocks():
            spool.append(spool.packing.pack(load()))
            pipeline.show_progress("sorting by time", spool.count / unsorted.count, spool.count)
    timed = all("time" in each.columns or each.holds_edges for each in reader.layouts)
    edges = _labelled(
        spool, labels, timed, reader.name if asked.file and scores.reordered else None
    )
    return Recording(pipeline, numberer, spool, by_time, labels, edges, scores.warnings)
