"""The default detector for flow logs: the strongest evidence of seven kinds of attack.

docs/flowview.md has the method and says how the constants were chosen.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels.flowview import COUNTERS, LEVELS, LINE_BYTES, Kernel
from agsketch.detect.build import allocate
from agsketch.detect.settings import Settings
from agsketch.records.arrays import I64
from agsketch.records.batch import Edges
from agsketch.records.flows import flow_columns
from agsketch.records.scores import Reason, Scores
from agsketch.records.timebase import SECOND, TimeBase

# Each term's name and reason, in the order of cython_ext/detect/flow_terms.pxd.
TERMS: dict[str, Reason] = {
    "failed sweep": Reason("sweep", "src", "{} hosts tried on one port, {} unanswered"),
    "sudden sweep": Reason("sweep", "src", "{} new hosts on one port, expected {}"),
    "failed port scan": Reason("port scan", "src", "{} ports tried on one host, {} unanswered"),
    "sudden port scan": Reason("port scan", "src", "{} new ports on one host, expected {}"),
    "scattered scan": Reason("sweep", "src", "{} hosts and ports tried, {} unanswered"),
    "probe": Reason("probe", "dst", "{} strangers tried closed ports, and this one tried {}"),
    "beacon": Reason("beacon", "pair", "{} calls, about {} s apart"),
    "lasting flood": Reason("flood", "dst", "{} recent connections to one port, expected {}"),
    "brief flood": Reason("flood", "dst", "{} connections to one port in 10 s, expected {}"),
    "early flood": Reason("flood", "dst", "{} recent connections from one host, {} in 10 s"),
    "failed flood": Reason("flood", "dst", "{} recent connections to one port, {} unanswered"),
    "scattered flood": Reason("flood", "dst", "{} recent flows to unused ports, expected {}"),
    "logins": Reason("repeated logins", "pair", "{} short connections in an hour, expected {}"),
    "upload": Reason("large transfer", "pair", "{} MB sent to a host known for {} minutes"),
    # It only ranks rows, so it is a flag's reason only under a --threshold below 1.
    "prior": Reason("rare source", "src", "{} of the {} recent rows"),
}

# Keys in regular use that are displaced, for each row, from which the scores suffer.
CROWDED = 0.2

# Bins wider than this many seconds count as this many, so that a few fit in a recent count.
COARSEST = 60


class Flowview:
    """Scores a flow by what its ports, sizes and outcome say, and by its hosts' past.

    `weights` multiplies the terms that it names, for ablations.
    """

    reasons = tuple(TERMS.values())

    def __init__(self, settings: Settings, *, weights: Mapping[str, float] | None = None) -> None:
        # The scalars take the place of four lines, and 32 bits of a key choose its bucket.
        lines = min(settings["memory"] // LINE_BYTES - 4, 2**33)
        self.arrays: dict[str, NDArray[Any]] = {
            "cells": allocate((lines, LINE_BYTES // 4), np.uint32, "--memory"),
            "counters": np.zeros(COUNTERS, np.uint64),
            "levels": np.zeros(LEVELS, np.float64),
        }
        self.base = TimeBase(ticks=False, width=SECOND)
        fixed = settings["threshold"]
        self._kernel = Kernel(
            **self.arrays,
            seed=settings["seed"],
            threshold=1 + settings["sigmas"] * settings["sigmas"] if fixed is None else fixed,
            weights=[(weights or {}).get(name, 1) for name in TERMS],
        )

    def score(self, edges: Edges, bins: I64, out: Scores) -> None:
        """Score the next edges, each at its own time. A bin of ticks counts as a second."""
        ticks, width = self.base
        second = width if ticks else max(SECOND, width // COARSEST)
        columns = {**edges, **flow_columns(edges)}
        self._kernel.score(
            {name: np.ascontiguousarray(column) for name, column in columns.items()},
            second,
            max(width / second, 1),
            **out,
        )

    def warnings(self) -> list[str]:
        """Say whether the tables are too crowded to trust."""
        kernel = self._kernel
        if kernel.displaced <= CROWDED * kernel.rows:
            return []
        return [
            "the sketch is too crowded to trust: for every 100 rows, it dropped "
            f"{100 * kernel.displaced / kernel.rows:.0f} hosts or contacts that were in regular "
            "use, so beacons and slow scans may be missed. Raise --memory."
        ]
