"""The baselines: worked examples, and their accuracy beside their authors' code."""

import numpy as np
import pytest

from agsketch.system.errors import UsageError
from tests.detect.harness import columns, darpa_auc, detector, feed


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # In the last bin t = 3, and a and s are noted beside each case.
        ("midas", [0, 0, (1 * 3 - 3) ** 2 / (3 * 2), (2 * 3 - 4) ** 2 / (4 * 2)]),  # 1, 3; 2, 4
        ("midas-r", [0, 0, 1.5**2 / (3 * 2), 3.5**2 / (4 * 2)]),  # 1.5, 3; 2.5, 4
        ("midas-f", [0, 0, 0, 2**2 / (3 * 2)]),  # 1.5, 3; 2.5, 3
        ("anoedge-g", [1, 2, 2 * 0.81 + 1, 2 * 0.81 + 2]),
        ("anoedge-l", [1, 2, 2 * 0.81 + 1, 2 * 0.81 + 2]),
    ],
)
def test_one_pair_with_a_gap(name, expected):
    out = feed(detector(name), columns([1] * 4, [2] * 4, [0, 0, 2, 2]))
    assert out.score == pytest.approx(expected)


@pytest.mark.parametrize("name", ["midas-r", "midas-f"])
@pytest.mark.parametrize(("subject", "order"), [("src", 1), ("dst", -1)])
def test_the_reason_names_the_busy_end(name, subject, order):
    ends = [[1] * 250, [2] * 50 + list(range(100, 300))][::order]
    core = detector(name)
    out = feed(core, columns(*ends, [*range(50), *[50] * 200]))
    assert {core.reasons[k].subject for k in out.reason[60:][out.flag[60:] == 1]} == {subject}


def test_midas_f_does_not_learn_a_flood():
    bins = np.repeat(np.arange(40), [1] * 20 + [200] * 20)
    stream = columns(np.ones_like(bins), np.ones_like(bins), bins)
    filtered, learned = (feed(detector("midas-f", cutoff=c), stream).score[-1] for c in (1e3, 1e12))
    assert filtered > 100 * learned


@pytest.mark.parametrize("name", ["midas-f", "anoedge-l"])
def test_a_sketch_too_large_for_memory_is_refused(name):
    with pytest.raises(UsageError, match="Lower --rows or --cols"):
        detector(name, rows=64, cols=2**31 - 1)


@pytest.mark.parametrize(
    ("name", "authors"),
    [
        ("midas", 0.9050),
        ("midas-r", 0.9512),
        ("midas-f", 0.9857),
        ("anoedge-l", 0.9634),
        ("anoedge-g", 0.9707),
    ],
)
def test_darpa_auc_is_near_that_of_the_authors_code(name, authors):
    assert darpa_auc(detector(name)) == pytest.approx(authors, abs=0.01)
