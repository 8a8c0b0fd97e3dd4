"""What an input holds and how it would be read, for `inspect`."""

import math
from contextlib import closing
from typing import Any

from agsketch.detect.settings import with_bin
from agsketch.evaluation.labelling import LabelGatherer, LabelRequest
from agsketch.read.numbering import RowNumberer
from agsketch.read.rows import Rows
from agsketch.records.causes import WORDINGS, Cause
from agsketch.records.flows import UNKNOWN, Outcome, Scope
from agsketch.run.pipeline import Pipeline
from agsketch.write import report

PIPE_ROWS = 10_000


def _flow(chunk: Rows, row: int) -> dict[str, Any]:
    """A row's flow columns, with None for what is unknown and names for the codes."""
    flow: dict[str, Any] = {}
    for name, unknown in UNKNOWN.items():
        value = float(str(chunk.values[name][row]))  # Without the digits that float32 adds.
        known = not (math.isnan(value) or value == unknown)
        flow[name] = (int(value) if value.is_integer() else value) if known else None
    for name, codes in (("outcome", Outcome), ("src_scope", Scope), ("dst_scope", Scope)):
        flow[name] = flow[name] and codes(flow[name]).name.lower()
    return flow | {"one_way": bool(flow["one_way"])}


def _parsed(chunk: Rows, row: int) -> dict[str, Any]:
    cause = Cause(chunk.status[row])
    return {
        "row": chunk.first_row + row,
        **{role: chunk.text(role).cell(row) for role in ("src", "dst", "time")},
        "read_as": None
        if cause
        else chunk.layout.clock.base.show(chunk.values.time[row], exactly=True),
        "label": chunk.text("label").cell(row) if "label" in chunk.cells else None,
        "problem": WORDINGS[cause].words if cause else None,
        **({"flow": None if cause else _flow(chunk, row)} if chunk.layout.has_flows else {}),
    }


def survey(
    pipeline: Pipeline, asked: LabelRequest, order: str, width: str | None, shown: int
) -> report.Report:
    reader, gatherer = pipeline.reader, LabelGatherer(asked)
    numberer, whole = RowNumberer(reader.request), True
    rows: list[dict[str, Any]] = []
    ends: list[int] = []
    if asked.file:
        gatherer.add_file(pipeline)
    with closing(pipeline.read(numberer, "reading")) as chunks:
        for chunk in chunks:
            if reader.live and numberer.rows and (chunk is None or numberer.rows > PIPE_ROWS):
                whole = False
                break
            if chunk is None:
                continue
            rows += [_parsed(chunk, row) for row in range(min(len(chunk), shown - len(rows)))]
            if len(times := chunk.edges().time):
                ends = [min([int(times.min()), *ends]), max([int(times.max()), *ends])]
            if not asked.file and "label" in chunk.cells:
                gatherer.add(chunk)
    base = with_bin(reader.layouts[0].clock.base, width)
    by_time = order == "time" or (reader.order_for(order) == "auto" and not numberer.in_order)
    return report.begin("inspect", reader, numberer, base, by_time) | {
        "whole": whole,
        "in_order": numberer.in_order,
        "time_range": [base.show(end) for end in ends],
        "groups": numberer.groups,
        "labels": gatherer.result().as_dict() if gatherer.source else None,
        "first_rows": rows,
    }
