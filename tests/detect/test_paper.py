"""The paper's detector: its worked example, its guarantees and its published accuracy."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.system.errors import UsageError
from tests.detect.harness import columns, darpa_auc, detector, feed, repeatable, streams

EXAMPLE = columns([1] * 10, [2] * 10, [0, 1, 1, 2, 2, 2, 2, 2, 2, 5])
SHOWN = [0, 1, 2, 3, 8, 9]


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        ("log-odds", [-16.13759, -35.24175, -20.30009, -51.04384, -2.05677, -103.98134]),
        ("raw", [0, 0.08333, 0.45, 0.04167, 2.65661, 0.24107]),
        ("posterior", [0, 0, 0, 0, 0.11337, 0]),
    ],
)
def test_worked_example(score, expected):
    out = feed(detector("paper", window=4, decay=0.5, score=score, threshold=-1000), EXAMPLE)
    assert out.score[SHOWN] == pytest.approx(expected, abs=1e-5)
    assert out.observed[SHOWN].tolist() == [1, 1, 2, 1, 6, 1]
    assert out.expected[SHOWN] == pytest.approx([1, 1.5 / 2, 2.5 / 2, 2.25 / 3, 7.25 / 3, 1.75 / 4])


@repeatable
@given(streams())
def test_counts_never_underestimate(stream):
    out = feed(detector("paper", cols=3, decay=1, window=4, score="count", threshold=0), stream)
    counts = Counter()
    for i, (u, v, now) in enumerate(zip(*stream, strict=True)):
        counts[u, v, now] += 1
        assert out.observed[i] >= counts[u, v, now]
        total = sum(counts[u, v, now - age] for age in range(4))
        assert round(out.expected[i] * min(now + 1, 4)) >= total


def test_two_rows_collide_independently():
    # A key is over-counted only if both of its cells were hit before. With 1,024 keys in 4,096
    # columns that befalls about 17 of them, and about 118 if the rows collided together.
    for src, dst in (np.arange(1024), [7] * 1024), ([7] * 1024, np.arange(1024) << 32):
        stream = columns(src, dst, [0] * 1024)
        cores = [detector("paper", score="count", smoothing=1, seed=seed) for seed in range(200)]
        assert np.mean([(feed(core, stream).score > 1).sum() for core in cores]) < 45


def test_counts_stay_right_past_2_to_the_24():
    core = detector("paper", score="count", smoothing=1)
    batch = columns(*np.zeros((3, 2**18)))
    for _ in range(2**6):
        feed(core, batch)
    assert feed(core, batch, 0, 3).score.tolist() == [2**24 + 1, 2**24 + 2, 2**24 + 3]


def test_a_long_gap_forgets_everything():
    stream = columns([1] * 4, [2] * 4, [0, 0, 10**9, 10**9 + 2**32])
    out = feed(detector("paper", decay=1, threshold=-1e9), stream)
    assert out.expected[2:] == pytest.approx([1 / 10, 1 / 10])


def test_a_sketch_too_large_for_memory_is_refused():
    with pytest.raises(UsageError, match="Lower --rows, --cols or --window"):
        detector("paper", rows=64, cols=2**31 - 1, window=2**20)


def test_columns_of_unequal_length_are_refused():
    src, dst, bins = EXAMPLE
    with pytest.raises(ValueError, match="differ in length"):
        detector("paper").score(Edges(src=src, dst=dst[:-1]), bins, Scores.empty(10))
    with pytest.raises(ValueError, match="shorter than the batch"):
        detector("paper").score(Edges(src=src, dst=dst), bins, Scores.empty(9))


@pytest.mark.parametrize(
    ("options", "warnings"),
    [({"score": "posterior"}, 1), ({"score": "posterior", "threshold": 0.9}, 0), ({}, 0)],
)
def test_warns_when_no_posterior_can_be_flagged(options, warnings):
    core = detector("paper", **options)
    assert core.warnings() == []
    feed(core, columns([1] * 50, [2] * 50, [0] + [5] * 49))
    assert len(core.warnings()) == warnings


def test_reaches_the_published_auc_on_darpa():
    options = {"score": "count", "rows": 2, "cols": 10, "window": 10, "decay": 0.99}
    aucs = [darpa_auc(detector("paper", seed=seed, **options), width=10) for seed in range(5)]
    assert np.mean(aucs) == pytest.approx(0.9568, abs=0.005)
