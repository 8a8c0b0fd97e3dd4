"""Traffic, scores and flags over time, in a bounded number of buckets."""

from typing import NamedTuple

import numpy as np

from agsketch.records.arrays import F64, I64
from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase

MOST_BUCKETS = 4000

EDGES, FLAGGED, PEAK, THRESHOLD = range(4)


class Grid(NamedTuple):
    start: int
    step: int
    values: F64  # By EDGES, FLAGGED, PEAK and THRESHOLD, and then by step.
    left_out: int

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values[EDGES])


def _pooled(buckets: I64, values: F64) -> tuple[I64, F64]:
    """With each run of equal buckets made one. Counts add up, and of the rest the highest stays."""
    starts = np.flatnonzero(np.diff(buckets, prepend=buckets[0] - 1))
    counts = np.add.reduceat(values[:PEAK], starts, axis=1)
    return buckets[starts], np.vstack((counts, np.fmax.reduceat(values[PEAK:], starts, axis=1)))


class Overview:
    """Only buckets with edges are kept, so one wild time does not coarsen the others."""

    def __init__(self) -> None:
        self.width = 0  # Of a bucket: the bin's, times a power of two.
        self.buckets: I64 = np.empty(0, np.int64)
        self.values: F64 = np.empty((4, 0))

    def add(self, times: I64, scores: Scores, base: TimeBase) -> None:
        if not len(times):
            return
        self.width = self.width or base.width
        thresholds = np.where(np.isfinite(scores.threshold), scores.threshold, np.nan)
        values: F64 = np.vstack((np.ones(len(times)), scores.flag, scores.score, thresholds))
        buckets, values = _pooled(times // self.width, values)
        buckets, values = np.append(self.buckets, buckets), np.hstack((self.values, values))
        order = np.argsort(buckets, kind="stable")
        self.buckets, self.values = _pooled(buckets[order], values[:, order])
        while len(self.buckets) > MOST_BUCKETS:
            self.width *= 2
            self.buckets, self.values = _pooled(self.buckets // 2, self.values)

    def grid(self, columns: int) -> Grid:
        """The buckets at equal steps, without a few edges that lie very far from all others."""
        edges = np.cumsum(self.values[EDGES])
        core = self.buckets[edges.searchsorted([0.005 * edges[-1], 0.995 * edges[-1]])].tolist()
        reach = 3 * (core[1] - core[0] + 1)
        near = (self.buckets >= max(core[0] - reach, -(2**63))) & (
            self.buckets <= min(core[1] + reach, 2**63 - 1)
        )
        buckets = self.buckets[near]
        first, span = int(buckets[0]), int(buckets[-1]) - int(buckets[0]) + 1
        step = -(-span // columns)
        steps = (buckets - first).view(np.uint64) // np.uint64(step)
        places, pooled = _pooled(steps.astype(np.int64), self.values[:, near])
        values = np.full((4, places[-1] + 1), np.nan)
        values[:PEAK] = 0
        values[:, places] = pooled
        left_out = int(self.values[EDGES, ~near].sum())
        return Grid(first * self.width, step * self.width, values, left_out)


class Curves(NamedTuple):
    """One detector's accuracy, for the page."""

    false_positive_rate: F64
    recall: F64
    precision: F64
    times: I64
    auc_so_far: F64
