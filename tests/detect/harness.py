"""Running a detector on arrays, and the streams that the detector tests share."""

from functools import cache

import numpy as np
import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st

from agsketch.detect.build import build_core
from agsketch.detect.settings import make_settings
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.records.timebase import SECOND
from tests.detect.reference_sketch import GOLDEN, mix
from tests.support import shared

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=40)


def detector(name, **options):
    return build_core(make_settings(name, **options))


def columns(src, dst, bins):
    return np.array(src, np.uint64), np.array(dst, np.uint64), np.array(bins, np.int64)


def feed(core, stream, start=0, stop=None):
    src, dst, bins = (column[start:stop] for column in stream)
    out = Scores.empty(len(bins))
    core.score(Edges(src=src, dst=dst, time=bins * SECOND), bins, out)
    return out


@st.composite
def streams(draw):
    """Short streams over a few nodes, with runs of one edge and gaps around a window's length."""
    nodes = st.sampled_from([0, 1, 2, 3, 7, 2**32, GOLDEN, 2**64 - 1])
    gaps = st.sampled_from([0, 0, 0, 0, 1, 1, 1, 2, 3, 9, 10, 11, 150])
    runs = st.tuples(nodes, nodes, gaps, st.sampled_from([1, 1, 1, 2, 3, 25]))
    edges, now = [], 0
    for u, v, gap, length in draw(st.lists(runs, min_size=8, max_size=40)):
        now += gap if edges else 0
        edges += [(u, v, now)] * length
    return columns(*zip(*edges, strict=True))


@cache
def _darpa():
    files = shared("data/darpa_ticks.csv.gz"), shared("data/darpa_labels.csv.gz")
    table, labels = (pd.read_csv(file, header=None, engine="pyarrow") for file in files)
    keys = np.array([mix(n + GOLDEN) for n in range(table[[0, 1]].max(axis=None) + 1)], np.uint64)
    return keys[table[0]], keys[table[1]], table[2].to_numpy(), labels[0].to_numpy() == 1


def darpa_auc(core, width=1):
    """ROC-AUC on the public DARPA ticks: the share of attack-benign pairs ranked correctly."""
    src, dst, ticks, attack = _darpa()
    scores = feed(core, (src, dst, ticks // width - ticks[0] // width)).score
    benign, attacks = np.sort(scores[~attack]), np.sort(scores[attack])
    below = [np.searchsorted(benign, attacks, side).mean() for side in ("left", "right")]
    return np.mean(below) / len(benign)
