"""What an input holds and how it would be read, for `inspect`."""

from contextlib import closing
from typing import Any

from agsketch.detect.settings import with_bin
from agsketch.evaluation.labelling import LabelGatherer, LabelRequest
from agsketch.pipeline import Pipeline
from agsketch.read.batch import Cause, EdgeBatch
from agsketch.read.cursor import Cursor
from agsketch.read.tally import WORDINGS
from agsketch.write import report

PIPE_ROWS = 10_000


def _parsed(batch: EdgeBatch, row: int) -> dict[str, Any]:
    cause = Cause(batch.status[row])
    return {
        "row": batch.first_row + row,
        **{role: batch.text[role].cell(row) for role in ("src", "dst", "time")},
        "read_as": None if cause else batch.layout.clock.base.show(batch.times[row], exactly=True),
        "label": batch.text["label"].cell(row) if "label" in batch.text else None,
        "problem": WORDINGS[cause].words if cause else None,
    }


def survey(
    pipeline: Pipeline, asked: LabelRequest, order: str, width: str | None, shown: int
) -> report.Report:
    reader, gatherer = pipeline.reader, LabelGatherer(asked)
    cursor, whole = Cursor(reader.request), True
    rows: list[dict[str, Any]] = []
    ends: list[int] = []
    if asked.file:
        gatherer.add_file(pipeline)
    with closing(pipeline.batches(cursor, "reading")) as batches:
        for batch in batches:
            if reader.live and cursor.rows and (batch is None or cursor.rows > PIPE_ROWS):
                whole = False
                break
            if batch is None:
                continue
            rows += [_parsed(batch, row) for row in range(min(len(batch), shown - len(rows)))]
            if len(times := batch.edges().times):
                ends = [min([int(times.min()), *ends]), max([int(times.max()), *ends])]
            if not asked.file and "label" in batch.text:
                gatherer.add(batch)
    base = with_bin(reader.layouts[0].clock.base, width)
    by_time = order == "time" or (reader.order_for(order) == "auto" and not cursor.in_order)
    return report.begin("inspect", reader, cursor, base, by_time) | {
        "whole": whole,
        "in_order": cursor.in_order,
        "time_range": [base.show(end) for end in ends],
        "groups": cursor.groups,
        "labels": gatherer.result().as_dict() if gatherer.source else None,
        "first_rows": rows,
    }
