"""The source and the sink of the Python API: DataFrames, arrays and single edges."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from agsketch.detect.scorer import LATE, Scorer
from agsketch.read.clock.clock import DATES, Clock, check_time_format
from agsketch.read.clock.inference import NoTimes
from agsketch.read.clock.rereading import TimeColumn, reread
from agsketch.read.containers.frames import PIECE_ROWS, Frame, series
from agsketch.read.formats.names import named_for
from agsketch.read.layout.layout import Precedent
from agsketch.read.numbering import TooManyGroups
from agsketch.read.reader import Reader
from agsketch.read.request import EDGE_ROLES, ORDERS, ROW_NUMBER, Request
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.causes import WORDINGS, Cause
from agsketch.records.cells import Text
from agsketch.records.scores import Scores
from agsketch.run.pipeline import Pipeline, Run
from agsketch.system.errors import Error, UsageError
from agsketch.system.threads import usual_threads
from agsketch.system.wording import counted


def _of_arrays(**given: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    numbered = isinstance(given["time"], str) and given["time"] == ROW_NUMBER
    roles = [role for role in given if role in EDGE_ROLES or given[role] is not None]
    columns = {
        role: series(given[role], f"without a DataFrame, {role}")
        for role in roles
        if not (numbered and role == "time")
    }
    lengths = [len(column) for column in columns.values()]
    if len(set(lengths)) > 1:
        raise Error(f"the arrays must have one length, not {', '.join(map(str, lengths))}.")
    index = columns["src"].index
    frame = pd.DataFrame({k: v.reset_index(drop=True) for k, v in columns.items()}, copy=False)
    return frame.set_axis(index), {"time": ROW_NUMBER} | {role: role for role in columns}


def _of_frame(frame: pd.DataFrame, **given: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """The frame, with its index as a last column if that is the time, and the columns asked for."""
    labels, names, time = list(frame.columns), Frame(frame).names, given["time"]
    asked = {}
    for role, label in given.items():
        if not isinstance(label, Hashable):
            raise Error("with a DataFrame, src, dst, time and by name its columns.")
        if isinstance(label, str):
            asked[role] = label
        elif label is not None and label not in labels:
            raise Error(f"the DataFrame has no column {label!r}.")
        elif label is not None:
            asked[role] = str(label).strip() if names else str(labels.index(label) + 1)
    if time is None:
        indexed = isinstance(frame.index, pd.DatetimeIndex) and not named_for("time", names)
    else:
        indexed = isinstance(time, str) and time in {frame.index.name} - {*labels}
    if indexed:
        asked["time"] = "the index" if names else str(len(labels) + 1)
        frame = frame.copy(deep=False)
        frame.insert(len(labels), asked["time"] if names else len(labels), frame.index, True)
    return frame, asked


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

    def __init__(self, scorer: Scorer, whole: bool = False) -> None:
        """`whole` says that one table will be the whole stream."""
        self._scorer, self._precedent = scorer, Precedent(clocks=None if whole else {})

    def _check_grouping(self, grouped: bool) -> None:
        if self._scorer.lanes and self._scorer.grouped != grouped:
            raise Error(f"the stream so far was scored with{'out' if grouped else ''} by.")

    def table(
        self, data: Any, time_format: str | None, order: str, **given: Any
    ) -> tuple[pd.DataFrame, list[str]]:
        """`given` has each role's column, or without `data` its array."""
        if order not in ORDERS:
            raise UsageError(f"order must be one of {', '.join(ORDERS)}, not {order!r}.")
        if not (data is None or isinstance(data, pd.DataFrame)):
            raise Error("data must be a DataFrame. Give arrays as src=, dst= and time=.")
        frame, asked = _of_arrays(**given) if data is None else _of_frame(data, **given)
        self._check_grouping("by" in asked)
        options: dict[str, Any] = {
            **asked,
            "time_format": time_format and check_time_format(time_format),
        }
        reader = Reader(Frame(frame), Request(**options, fed=True))
        reader.precedent = self._precedent
        pipeline = Pipeline(reader, usual_threads() if len(frame) > PIECE_ROWS else 1)
        try:
            scores, warnings = pipeline.in_order(order, partial(self._attempt, pipeline))
        except TooManyGroups:
            raise Error(_TOO_MANY_GROUPS) from None
        except NoTimes:
            self._scorer.earlier.rows += len(frame)
            scores = Scores.empty(0).spread(np.full(len(frame), Cause.NO_TIME, np.uint8))
            warnings = [_no_score(Cause.NO_TIME, len(frame), 0)] if len(frame) else []
        return self._frame(scores, frame.index), warnings

    def _attempt(
        self, pipeline: Pipeline, by_time: bool, want_order: bool
    ) -> tuple[Scores, list[str]]:
        # Only a whole stream is sorted, so one that starts again does so from nothing.
        scorer = self._scorer = Scorer(self._scorer.settings) if by_time else self._scorer
        run, late = Run(pipeline.numberer(scorer, want_order), scorer), scorer.count(LATE)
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
        numbers, kinds = pd.factorize(pd.Index([reason.kind for reason in self._scorer.reasons]))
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
        clock, earlier = self._precedent.clock(text.cells(), given), self._scorer.earlier
        runs_on = clock.dial and earlier.time_style == clock.style and earlier.dial
        times, dial = clock.read(text, status), np.array(runs_on or clock.dial_state())
        warnings = reread(TimeColumn(clock, text, times, status), dial)
        if any(warning.fatal for warning in warnings):
            raise Error(warnings[-1].about(text))
        if status[0]:
            raise Error(f"cannot read the time {value!r} as {clock.describe()}.")
        earlier.time_style, earlier.dial = clock.style, dial.tolist()
        return times, clock, [warning.about(text) for warning in warnings]

    def edge(
        self, src: Any, dst: Any, time: Any, by: Any, time_format: str | None
    ) -> tuple[tuple[Any, ...], list[str]]:
        """As `table` for one row, without the cost of finding its layout."""
        scorer, status = self._scorer, np.zeros(2, np.uint8)
        keys = Text.of([_cell(src), _cell(dst)]).node_keys(status, Cause.NO_SOURCE)
        if status[0] or status[1]:
            raise Error(f"an edge needs a source and a destination, not {src!r} and {dst!r}.")
        self._precedent.ticks = scorer.ticks
        times, clock, warnings = self._time(time, time_format and check_time_format(time_format))
        self._precedent.check("the edge", clock)
        self._check_grouping(by is not None)
        edges, groups = Edges(src=keys[:1], dst=keys[1:], time=times), [_cell(by).strip()]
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
