"""A labelled input, read once and kept so that many detectors can run over it."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from agsketch.detect.scorer import Scorer
from agsketch.evaluation import score_files
from agsketch.evaluation.labelling import LabelGatherer, LabelRequest, Labels
from agsketch.evaluation.ledger import Ledger
from agsketch.read.numbering import RowNumberer
from agsketch.records.arrays import U8, U16
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase
from agsketch.run.pipeline import Pipeline, Run
from agsketch.run.sorting import Sorter
from agsketch.run.spool import BLOCK, Packing, Spool
from agsketch.system.errors import Error
from agsketch.system.threads import overlap
from agsketch.system.wording import counted
from agsketch.write import report
from agsketch.write.digest import Digest

# Sees each block of edges with their scores, their Truth and their classes.
Watcher: TypeAlias = Callable[[Edges, Scores, U8, U16], None]


@dataclass
class Recording:
    """The edges wait in a temporary file, in the order of scoring."""

    pipeline: Pipeline
    numberer: RowNumberer
    spool: Spool[Any]
    by_time: bool
    labels: Labels
    warnings: list[str]
    label_row: str = "row"  # The column whose numbers find the labels.

    @property
    def base(self) -> TimeBase:
        return self.pipeline.reader.layouts[0].clock.base

    @property
    def holds_edges(self) -> bool:
        return self.pipeline.reader.layouts[0].holds_edges

    def has(self, role: str) -> bool:
        """Whether it has times or flags: edges get both, and files of scores may have either."""
        layouts = self.pipeline.reader.layouts
        return all(each.holds_edges or role in each.columns for each in layouts)

    def truth_of(self, edges: Edges) -> U8:
        return self.labels.of(edges[self.label_row])[0]

    def begin_report(self, command: str, base: TimeBase | None) -> report.Report:
        result = report.begin(command, self.pipeline.reader, self.numberer, base, self.by_time)
        scored = self.spool.count
        result["counts"] |= {"scored": scored, "unscored": self.numberer.rows - scored}
        result["warnings"] += self.warnings
        return result | {"labels": self.labels.as_dict()}

    def run(
        self,
        scorer: Scorer | None,
        doing: str,
        ends: Sequence[int] = (),
        digest: Digest | None = None,
        watchers: Sequence[Watcher] = (),
    ) -> list[Ledger]:
        """Score the edges, or without a scorer take a file's own scores. Returns an open ledger
        for each stretch up to one of the `ends`, or one for all."""
        pipeline, ends = self.pipeline, ends or [self.spool.count]
        ledgers = [Ledger(self.labels.sizes(), pipeline.threads) for _ in ends]
        run = scorer and Run(self.numberer, scorer, digest, self.warnings)

        def score(edges: Edges) -> tuple[Edges, Scores]:
            return edges, pipeline.score(run, edges, lambda _: ()) if run else Scores(edges)

        def label(item: tuple[Edges, Scores]) -> tuple[Edges, Scores, U8, U16]:
            edges, scores = item
            scores = scorer.round(scores) if scorer else scores
            return edges, scores, *self.labels.of(edges[self.label_row])

        done, blocks = 0, self.spool.blocks(ends[-1])
        with closing(overlap(blocks, pipeline.load, score, label, pipeline.threads)) as labelled:
            for edges, scores, truth, classes in labelled:
                for ledger, start, end in zip(ledgers, [0, *ends], ends, strict=False):
                    part = slice(max(start - done, 0), max(end - done, 0))
                    columns: tuple[Any, ...] = (
                        scores.score,
                        scores.flag,
                        edges.time,
                        truth,
                        classes,
                    )
                    ledger.add(*(column[part] for column in columns))
                for watcher in watchers:
                    watcher(edges, scores, truth, classes)
                done += edges.size
                pipeline.show_progress(doing, done / ends[-1], done)
        return ledgers


def _check_own_rows(spool: Spool[Any], count: int, name: str) -> None:
    taken = np.zeros(count, np.bool_)
    for load in spool.blocks():
        rows = load().own_row
        taken[rows[(rows > 0) & (rows <= count)] - 1] = True
    if np.count_nonzero(taken) < spool.count:
        raise Error(
            f'{name}: its rows are out of order, and its column "row" does not number them '
            "from 1, once each. Give the scores in the labels' order."
        )


def _in_time_order(unsorted: Spool[Any], pipeline: Pipeline) -> Spool[Any]:
    spool, sorter = Spool(unsorted.packing), Sorter(unsorted.packing)
    for at in range(0, unsorted.count, BLOCK):
        sorter.add(unsorted.read(at, min(at + BLOCK, unsorted.count)))
    for load in sorter.blocks():
        spool.append(spool.packing.pack(load()))
        pipeline.show_progress("sorting by time", spool.count / unsorted.count, spool.count)
    return spool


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
    spool = _in_time_order(spool, pipeline) if by_time else spool
    recording = Recording(pipeline, numberer, spool, by_time, labels, scores.warnings)
    if asked.file and scores.reordered:
        _check_own_rows(spool, numberer.rows, reader.name)
        recording.label_row = "own_row"
    return recording
