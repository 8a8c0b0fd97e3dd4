"""Feeding a scorer from Python objects, as the pipeline feeds it from files."""

import math
from typing import Any

import numpy as np
import pandas as pd

from agsketch.arrays import I64, U8
from agsketch.detect.protocol import Scores
from agsketch.detect.scorer import LATE, Scorer
from agsketch.errors import Error, UsageError
from agsketch.read import frames
from agsketch.read.batch import Categories, Cause, Edges, Text
from agsketch.read.clock import Clock, check_time_format
from agsketch.read.request import ORDERS, Request
from agsketch.read.tally import WORDINGS
from agsketch.read.values import Times
from agsketch.text import counted
from agsketch.timebase import MINUTE, SECOND


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


class Feed:
    def __init__(self, scorer: Scorer, whole: bool = False) -> None:
        """`whole` says that one table will be the whole stream."""
        self._scorer, self._whole, self.times = scorer, whole, Times()

    def _settle(self, times: I64, clock: Clock | None) -> None:
        scorer, base = self._scorer, (clock or Clock("ns", minutes=True)).base
        if scorer.ticks not in (None, base.ticks):
            kinds = ("clock times", "integer ticks")
            raise Error(
                f"these are {kinds[base.ticks]}, but the stream had {kinds[not base.ticks]}."
            )
        scorer.settle(base)
        if clock is None and scorer.time_base.width == MINUTE and scorer.settings["bin"] is None:
            self._check_minutes(times)

    def _check_minutes(self, times: I64) -> None:
        """Datetimes start with minute bins, which narrow to seconds while that changes no score.

        Unless the stream is all here, only its first two different times may decide, since how
        it is cut into batches must not.
        """
        scorer, finer = self._scorer, times % MINUTE != 0
        if not finer.any():
            return
        start = times[0] if scorer.reached is None else scorer.reached
        if scorer.in_first_bin and (self._whole or (times[: finer.argmax()] == start).all()):
            scorer.narrow(SECOND)
        else:
            self.times.note(
                "the first times were whole minutes, and so are the bins. bin= sets them."
            )

    def _groups(self, codes: I64, names: list[str]) -> Categories:
        used = np.bincount(codes, minlength=len(names)) > 0
        names = [names[i] for i in np.flatnonzero(used)]
        known = self._scorer.groups
        if len({*names, *known}) > max(Request.max_groups, len(known)):
            raise Error(
                f"by has more than {Request.max_groups} values, the limit, since each keeps a "
                "sketch of its own. Choose a coarser one."
            )
        return Categories((np.cumsum(used) - 1).astype(np.uint16)[codes], names)

    def _score(self, edges: Edges) -> Scores:
        if self._scorer.lanes and self._scorer.grouped != (edges.groups is not None):
            raise Error(
                f"the stream so far was scored with{'' if self._scorer.grouped else 'out'} by."
            )
        return self._scorer.round(self._scorer.score(edges))

    def _edges(self, columns: frames.Columns, time_format: str | None, status: U8) -> Edges:
        src = frames.node_keys(columns.src, status, Cause.NO_SOURCE)
        dst = frames.node_keys(columns.dst, status, Cause.NO_DESTINATION)
        rows, clock = np.arange(len(status)), None
        if columns.time is None:
            times, clock = rows + (self._scorer.earlier.rows + 1), Clock("ticks")
        elif columns.time.head(1).hasnans and columns.time.isna().all():
            times, status[:] = rows, Cause.NO_TIME
        else:
            times, clock = self.times.of_series(columns, time_format, self._scorer.ticks, status)
        edges = Edges(src, dst, times, rows)
        edges = edges.take(np.flatnonzero(status == Cause.OK)) if status.any() else edges
        if columns.by is not None:
            codes, names = frames.categories(columns.by)
            edges = edges._replace(groups=self._groups(codes[edges.rows], names))
        if len(edges.rows):
            self._settle(edges.times, clock)
        return edges

    def table(
        self, data: Any, src: Any, dst: Any, time: Any, by: Any, time_format: str | None, order: str
    ) -> tuple[pd.DataFrame, list[str]]:
        """The rows' results, and any warnings."""
        if order not in ORDERS:
            raise UsageError(f"order must be one of {', '.join(ORDERS)}, not {order!r}.")
        if data is None:
            columns = frames.of_arrays(src, dst, time, by)
        elif isinstance(data, pd.DataFrame):
            columns = frames.of_frame(data, src=src, dst=dst, time=time, by=by)
        else:
            raise Error("data must be a DataFrame. Give arrays as src=, dst= and time=.")
        scorer, status = self._scorer, np.zeros(len(columns.src), np.uint8)
        scores, messages = None, []
        given = time_format and check_time_format(time_format)
        edges = self._edges(columns, given, status) if len(status) else None
        if edges and len(edges.rows):
            sort = order != "arrival" and bool((edges.times[1:] < edges.times[:-1]).any())
            edges = edges.take(np.argsort(edges.times, kind="stable")) if sort else edges
            late, messages = scorer.count(LATE), scorer.check_replay(edges)
            scores = self._score(edges)
            scores = scores.spread(edges.rows, len(status)) if sort or status.any() else scores
            if late := scorer.count(LATE) - late:
                messages.append(f"{counted(late, 'row')} came late and counted in the current bin.")
        scorer.earlier.rows += len(status)
        for cause in map(Cause, np.unique(status[status != 0])):
            rows = np.flatnonzero(status == cause)
            messages.append(
                f"no score for {counted(len(rows), 'row')} with {WORDINGS[cause].words}; "
                f"the first is at position {rows[0]}."
            )
        result = self._frame(scores or Scores.unscored(len(status)), columns.src.index)
        return result, messages + self.times.take_warnings() + scorer.warnings()

    def _frame(self, scores: Scores, index: "pd.Index[Any]") -> pd.DataFrame:
        flag = scores.flag.view(np.bool_)
        for column in (scores.observed, scores.expected):
            np.copyto(column, np.nan, where=~flag)
        np.copyto(scores.threshold, np.nan, where=np.isnan(scores.score))
        codes = scores.reason.view(np.int8) | (flag.view(np.int8) - 1)  # -1 is no reason.
        kinds = pd.Index([reason.kind for reason in self._scorer.reasons])
        reason = pd.Categorical.from_codes(codes, kinds, validate=False)
        return pd.DataFrame(scores._asdict() | {"flag": flag, "reason": reason}, index, copy=False)

    def edge(
        self, src: Any, dst: Any, time: Any, by: Any, time_format: str | None
    ) -> tuple[float, bool, float, str | None, float, float]:
        status, nodes = np.zeros(2, np.uint8), Text.of([_cell(src), _cell(dst)])
        keys = nodes.node_keys(status, Cause.NO_SOURCE)
        if status[0] or status[1]:
            raise Error(f"an edge needs a source and a destination, not {src!r} and {dst!r}.")
        given = time_format and check_time_format(time_format)
        moment, clock = self.times.of_value(time, given, self._scorer.ticks)
        times = np.array([moment], np.int64)
        groups = None if by is None else self._groups(np.zeros(1, np.int64), [_cell(by).strip()])
        self._settle(times, clock)
        score, flag, threshold, reason, observed, expected = (
            column.item() for column in self._score(Edges(keys[:1], keys[1:], times, times, groups))
        )
        self._scorer.earlier.rows += 1
        if not flag:
            return score, False, threshold, None, math.nan, math.nan
        return score, True, threshold, self._scorer.reasons[int(reason)].kind, observed, expected
