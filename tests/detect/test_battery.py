"""Checks that every registered detector must pass."""

import importlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agsketch.detect.build import build_core
from agsketch.detect.registry import DETECTORS
from agsketch.detect.settings import SCORES, make_settings
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.records.timebase import SECOND
from tests.detect.harness import columns, detector, feed, repeatable, streams

pytestmark = pytest.mark.parametrize("name", DETECTORS)

# Values for the comparison with a reference, small enough that keys collide.
CHOICES = {
    "seed": [0, 1, 2**63 - 1],
    "sigmas": [0.83, 1.37, 3.1],  # With whole numbers, a lone outlier can tie with the threshold.
    "memory": ["1M", "32M"],
    "rows": [1, 2, 3, 5],
    "cols": [1, 2, 5, 7],
    "window": [1, 2, 4, 10],
    "decay": [0.5, 0.9, 1],
    "shift": [0.5, 10],
    "prior": [0.05, 0.6],
    "smoothing": [0.3, 0.85, 1],
    "score": SCORES,
    "cutoff": [2.345, 1000.1],
}


def busy_stream():
    """Steady traffic over 300 bins, with a flood and then a scan."""
    random = np.random.RandomState(0)
    bins = np.sort(random.randint(300, size=6000))
    src, dst = random.randint(30, size=(2, len(bins)))
    src[4000:4600], dst[4000:4600], bins[4000:4600] = 5, 6, bins[4000]
    src[5000:5300], dst[5000:5300] = 99, np.arange(1000, 1300)
    return columns(src, dst, bins - bins[0])


BUSY = busy_stream()


def assert_same(parts, whole):
    joined = Scores.joined(parts)
    for column in "score", "flag", "threshold":
        np.testing.assert_array_equal(getattr(joined, column), getattr(whole, column))
    for column in "reason", "observed", "expected":
        flagged = (getattr(scores, column)[whole.flag == 1] for scores in (joined, whole))
        np.testing.assert_array_equal(*flagged)


@repeatable
@given(stream=streams(), data=st.data())
def test_agrees_with_its_reference(name, stream, data):
    module = importlib.import_module(f"tests.detect.reference_{name.split('-')[0]}")
    options = [option for option in make_settings(name).values if option in CHOICES]
    settings = make_settings(
        name, **{option: data.draw(st.sampled_from(CHOICES[option]), option) for option in options}
    )
    scores, flags = module.reference(settings, *stream)
    out = feed(build_core(settings), stream)
    assert out.score.tolist() == pytest.approx(list(scores), **module.TOLERANCE)
    assert out.flag.tolist() == list(flags)


@repeatable
@given(stream=streams(), data=st.data())
def test_any_split_into_batches_gives_the_same_output(name, stream, data):
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream[0])), min_size=1)))
    core = detector(name)
    parts = [feed(core, stream, *span) for span in pairwise([0, *cuts, None])]
    assert_same(parts, feed(detector(name), stream))


def test_one_edge_at_a_time_gives_the_same_output(name):
    core = detector(name)
    parts = [feed(core, BUSY, i, i + 1) for i in range(len(BUSY[0]))]
    assert_same(parts, feed(detector(name), BUSY))


def test_later_edges_do_not_change_earlier_output(name):
    src, dst, bins = (column.copy() for column in BUSY)
    src[4321:], dst[4321:], bins[4321:] = 1, 2, bins[4320]
    before, after = (feed(detector(name), stream) for stream in (BUSY, (src, dst, bins)))
    assert_same([after.take(slice(4321))], before.take(slice(4321)))
    assert not np.array_equal(before.score, after.score)


@pytest.mark.parametrize("cut", [1, 2500, 4300, 5100])
def test_copied_arrays_resume_exactly(name, cut):
    first, second, unbroken = detector(name), detector(name), detector(name)
    head = feed(first, BUSY, 0, cut)
    for key, array in first.arrays.items():
        assert array.dtype.kind in "fiu"
        second.arrays[key][...] = array
    assert_same([head, feed(second, BUSY, cut)], feed(unbroken, BUSY))
    np.testing.assert_equal(second.arrays, unbroken.arrays)


def test_the_seed_decides_the_hashing(name):
    first, again, other = cores = [detector(name, seed=seed) for seed in (1, 1, 2)]
    outputs = [feed(core, BUSY) for core in cores]
    assert_same(outputs[:1], outputs[1])
    np.testing.assert_equal(first.arrays, again.arrays)
    assert any(not np.array_equal(first.arrays[key], other.arrays[key]) for key in first.arrays)


@pytest.mark.parametrize("gap", [10**9, 2**32])
def test_huge_gaps_leave_everything_finite(name, gap):
    src, dst, bins = BUSY
    out = feed(detector(name), (src, dst, bins + np.arange(len(bins)) // 700 * gap))
    assert np.isfinite(out.score).all()
    assert not np.isnan(out.threshold).any()
    assert np.isfinite([out.observed[out.flag == 1], out.expected[out.flag == 1]]).all()


def test_a_fixed_threshold_flags_exactly_the_scores_above_it(name):
    distinct = np.unique(feed(detector(name), BUSY).score)
    threshold = distinct[len(distinct) * 3 // 4]
    out = feed(detector(name, threshold=threshold), BUSY)
    assert 0 < out.flag.sum() < len(out.flag)
    np.testing.assert_array_equal(out.flag, out.score > threshold)
    assert (out.threshold == threshold).all()


def test_a_flood_is_flagged_and_every_flag_has_a_reason(name):
    core, out = detector(name), Scores.empty(len(BUSY[0]))
    out.reason[:], out.observed[:], out.expected[:] = 255, np.nan, np.nan
    core.score(Edges(src=BUSY[0], dst=BUSY[1], time=BUSY[2] * SECOND), BUSY[2], out)
    flagged = out.flag == 1
    assert flagged[4000:4600].sum() > 100
    assert (out.reason[flagged] < len(core.reasons)).all()
    assert (out.observed[flagged] > 0).all()
    assert (out.expected[flagged] >= 0).all()
    assert (out.observed > out.expected)[4000:4600][flagged[4000:4600]].all()


def test_every_candidate_for_tuning_is_a_valid_setting(name):
    for option, candidates in {"seed": [0], **DETECTORS[name].search}.items():
        for value in candidates:
            assert np.isfinite(feed(detector(name, **{option: value}), BUSY, 0, 200).score).all()
