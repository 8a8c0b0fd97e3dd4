"""The source and the sink of the Python API: DataFrames, arrays and single edges."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from agsketch.detect.registry import DEFAULT_DETECTOR, DETECTORS, FLOW_DETECTOR
from agsketch.detect.scorer import LATE, Scorer
from agsketch.detect.settings import make_settings
from agsketch.incidents.triage import Triage
from agsketch.read.clock.clock import DATES, Clock, check_time_format
from agsketch.read.clock.inference import NoTimes
from agsketch.read.clock.rereading import TimeColumn, reread
from agsketch.read.containers.frames import PIECE_ROWS
from agsketch.read.fields import FieldColumn, FlowPlan, read_flows
from agsketch.read.formats.fields import FIELDS
from agsketch.read.layout.layout import Precedent
from agsketch.read.nodes import read_nodes
from agsketch.read.numbering import TooManyGroups
from agsketch.read.request import ORDERS, Request
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.causes import WORDINGS, Cause
from agsketch.records.cells import Text
from agsketch.records.scores import Scores
from agsketch.run.choice import choose_detector
from agsketch.run.frames import check_fields, is_one_way, reader_of
from agsketch.run.pipeline import Pipeline, Run
from agsketch.system.errors import Error, UsageError
from agsketch.system.threads import usual_threads
from agsketch.system.wording import counted
from agsketch.write.digest import Digest
from agsketch.write.incidents import incidents_frame


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


_TOO_MANY_GROUPS = (
    f"by has more than {Request.max_groups} values, the limit, since each keeps a sketch of its "
    "own. Choose a coarser one."
)


class Feed:
    """Feeds one stream. Each call returns its result and its warnings."""

    def __init__(
        self, scorer: Scorer, options: dict[str, Any] | None = None, whole: bool = False
    ) -> None:
        """With `options`, the first rows choose the detector, which takes those.

        `whole` says that one table will be the whole stream.
        """
        self.scorer, self._options = scorer, options
        self._precedent = Precedent(clocks=None if whole else {})
        self._triage: Triage | None = None  # Set where incidents are wanted.
        self._digest: Digest | None = None

    def _choose(self, detector: str) -> None:
        if self._options is not None and detector != self.scorer.settings.detector:
            self.scorer = Scorer(make_settings(detector, **self._options))
        self._options = None

    def _check_grouping(self, grouped: bool) -> None:
        if self.scorer.lanes and self.scorer.grouped != grouped:
            raise Error(f"the stream so far was scored with{'out' if grouped else ''} by.")

    def table(
        self, data: Any, time_format: str | None, order: str, **given: Any
    ) -> tuple[pd.DataFrame, list[str]]:
        """`given` has each role's column, or without `data` its array."""
        if order not in ORDERS:
            raise UsageError(f"order must be one of {', '.join(ORDERS)}, not {order!r}.")
        reader, index = reader_of(data, time_format, **given)
        self._check_grouping(reader.request.by is not None)
        reader.precedent = self._precedent
        pipeline = Pipeline(reader, usual_threads() if len(index) > PIECE_ROWS else 1)
        try:
            if self._options is not None:
                self._choose(choose_detector(reader, order)[0])
            if self._triage:
                pipeline.annotate = self._triage.annotate
                if self._triage.needs_flows:
                    reader.request = replace(reader.request, flows="yes")
            scores, warnings = pipeline.in_order(order, partial(self._attempt, pipeline))
        except TooManyGroups:
            raise Error(_TOO_MANY_GROUPS) from None
        except NoTimes:
            self.scorer.earlier.rows += len(index)
            scores = Scores.empty(0).spread(np.full(len(index), Cause.NO_TIME, np.uint8))
            warnings = [_no_score(Cause.NO_TIME, len(index), 0)] if len(index) else []
        return self._frame(scores, index), warnings

    def incidents(
        self, triage: Triage, *table: Any, **given: Any
    ) -> tuple[pd.DataFrame, list[str]]:
        """The incidents of a whole stream, which is given as to `table`."""
        self._triage = triage
        _, warnings = self.table(*table, **given)
        base = self.scorer.base
        found = self._digest.incidents.ranked(base) if self._digest and base else []
        return incidents_frame(found, self.scorer.grouped, bool(self.scorer.ticks)), warnings

    def _attempt(
        self, pipeline: Pipeline, by_time: bool, want_order: bool
    ) -> tuple[Scores, list[str]]:
        # Only a whole stream is sorted, so one that starts again does so from nothing.
        scorer = self.scorer = Scorer(self.scorer.settings) if by_time else self.scorer
        run, late = Run(pipeline.numberer(scorer, want_order), scorer), scorer.count(LATE)
        if self._triage:
            groups, triage = run.numberer.groups, self._triage
            run.digest = self._digest = Digest(scorer.reasons, groups=groups, triage=triage)
        parts: list[Scores] = list(pipeline.scored(run, lambda _, scores: scores, by_time))
        scorer.earlier = replace(run.numberer.so_far(), by=scorer.earlier.by)
        warnings = run.warnings
        if late := scorer.count(LATE) - late:
            warnings.append(f"{counted(late, 'row')} came late and counted in the current bin.")
        for cause, count in run.numberer.tally.unscored().items():
            warnings.append(_no_score(cause, count.total, count.lines[0] - 1))
        scores = scorer.round(Scores.joined(parts or [Scores.empty(0)]))
        return scores, warnings + run.numberer.warnings + scorer.warnings()

    def _frame(self, scores: Scores, index: "pd.Index[Any]") -> pd.DataFrame:
        flag = scores.flag.view(np.bool_)
        for column in (scores.observed, scores.expected):
            np.copyto(column, np.nan, where=~flag)
        np.copyto(scores.threshold, np.nan, where=np.isnan(scores.score))
        numbers, kinds = pd.factorize(pd.Index([reason.kind for reason in self.scorer.reasons]))
        codes = np.where(flag, numbers.astype(np.int8).take(scores.reason, mode="clip"), -1)
        reason = pd.Categorical.from_codes(codes, kinds, validate=False)
        columns = {name: scores[name] for name in Scores.empty(0)}
        return pd.DataFrame(columns | {"flag": flag, "reason": reason}, index, copy=False)

    def _time(self, value: Any, given: str | None) -> tuple[I64, Clock, list[str]]:
        if hasattr(value, "timetuple") or isinstance(value, np.datetime64):
            moment = pd.Timestamp(value)
            if moment is pd.NaT or not pd.Timestamp.min.year < moment.year < pd.Timestamp.max.year:
                raise Error(f"cannot read the time {value!r}.")
            return np.array([moment.value]), Clock(DATES, round_so_far=True), []
        text, status = Text.of([str(value)]), np.zeros(1, np.uint8)
        clock, earlier = self._precedent.clock(text.cells(), given), self.scorer.earlier
        runs_on = (
            (clock.dial or clock.lacks_year) and earlier.time_style == clock.style and earlier.dial
        )
        times, dial = clock.read(text, status), np.array(runs_on or clock.dial_state())
        warnings = reread(TimeColumn(clock, text, times, status), dial)
        if any(warning.fatal for warning in warnings):
            raise Error(warnings[-1].about(text))
        if status[0]:
            raise Error(f"cannot read the time {value!r} as {clock.describe()}.")
        earlier.time_style, earlier.dial = clock.style, dial.tolist()
        return times, clock, [warning.about(text) for warning in warnings]

    def edge(
        self, src: Any, dst: Any, time: Any, by: Any, time_format: str | None, **fields: Any
    ) -> tuple[tuple[Any, ...], list[str]]:
        """As `table` for one row, without the cost of finding its layout."""
        one_way = is_one_way(fields.pop("records", None))
        check_fields(fields)
        self._choose(FLOW_DETECTOR if "dst_port" in fields else DEFAULT_DETECTOR)
        scorer, status = self.scorer, np.zeros(2, np.uint8)
        ends = Text.of([_cell(src), _cell(dst)])
        nodes = read_nodes(ends, status, exact_names=scorer.earlier.exact_names)
        keys = nodes.keys
        if status[0] or status[1]:
            raise Error(f"an edge needs a source and a destination, not {src!r} and {dst!r}.")
        self._precedent.ticks = scorer.ticks
        times, clock, warnings = self._time(time, time_format and check_time_format(time_format))
        self._precedent.check("the edge", clock)
        self._check_grouping(by is not None)
        edges, groups = Edges(src=keys[:1], dst=keys[1:], time=times), [_cell(by).strip()]
        if DETECTORS[scorer.settings.detector].reads_flows:
            columns = tuple(FieldColumn(role, role, FIELDS[role].spelling) for role in fields)
            cells = {role: Text.of([_cell(value)]) for role, value in fields.items()}
            flows, unreadable = read_flows(FlowPlan(columns, bool(one_way)), cells, status[:1])
            edges.update(
                flows, src_scope=nodes.scopes("src")[:1], dst_scope=nodes.scopes("dst")[1:]
            )
            warnings += [f"cannot read the {each.field} {each.example!r}." for each in unreadable]
        if by is not None:
            edges["group"] = np.zeros(1, np.uint16)
            if groups[0] not in scorer.lanes and len(scorer.lanes) >= Request.max_groups:
                raise Error(_TOO_MANY_GROUPS)
        scorer.settle(clock.base)
        warnings += [] if clock.minutes else scorer.check_minutes(times)
        scores = scorer.round(scorer.score(edges, groups))
        score, flag, threshold, reason, observed, expected = (c.item() for c in scores.values())
        scorer.earlier.rows += 1
        why = (
            (scorer.reasons[reason].kind, observed, expected)
            if flag
            else (None, math.nan, math.nan)
        )
        return (score, bool(flag), threshold, *why), warnings


def _no_score(cause: Cause, count: int, first: int) -> str:
    rows = counted(count, "row")
    return f"no score for {rows} with {WORDINGS[cause].words}; the first is at position {first}."
