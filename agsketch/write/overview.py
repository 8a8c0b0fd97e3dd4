"""Traffic, scores and flags over time, in a bounded number of buckets."""

import numpy as np

from agsketch.arrays import F64, I64
from agsketch.detect.protocol import Scores
from agsketch.timebase import TimeBase

MOST_BUCKETS = 1500

EDGES, FLAGGED, PEAK, THRESHOLD = range(4)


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
