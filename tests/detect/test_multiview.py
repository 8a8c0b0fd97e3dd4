"""What the multiview detector flags, what it lets pass, and the reasons that it gives."""

import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from agsketch.detect.multiview import VIEWS, Multiview
from agsketch.detect.settings import make_settings
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from tests.detect import reference_multiview
from tests.detect.harness import columns, darpa_auc, detector, feed
from tests.support import DATA, ROOT

STRANGER = 10**7  # Nodes from here up are in no steady stream.


def steady(nodes, rate, bins, skew=0):
    """Poisson traffic from `nodes` sources to as many destinations, each drawn from Zipf's law."""
    random = np.random.RandomState(0)
    when = np.repeat(np.arange(bins), random.poisson(rate, bins))
    weights = np.cumsum(np.arange(1.0, nodes + 1) ** -skew)
    src, dst = weights.searchsorted(random.random_sample((2, len(when))) * weights[-1])
    return columns(src, nodes + dst, when - when[0])


def spread(edges, start, bins):
    return start + np.arange(edges) * bins // edges


def mixed(*parts):
    """The parts as one stream, shuffled within each bin, and the part that each edge is from."""
    parts = [columns(*np.broadcast_arrays(*part)) for part in parts]
    src, dst, bins = map(np.concatenate, zip(*parts, strict=True))
    origin = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    order = np.argsort(bins + np.random.RandomState(0).random_sample(len(bins)))
    return (src[order], dst[order], bins[order]), origin[order]


KINDS = [view.kind for view in VIEWS]
OFFICE = steady(nodes=50, rate=20, bins=1000)
VICTIM = 50  # A destination in OFFICE.

# The edges of each attack, and the view that should name it.
ATTACKS = {
    "source volume": (STRANGER, VICTIM + np.arange(3000) % 50, spread(3000, 600, 50)),
    "fan-out": (STRANGER, STRANGER + np.arange(300), spread(300, 600, 300)),
    "destination volume": (np.arange(30_000) % 50, STRANGER, spread(30_000, 600, 300)),
    "fan-in": (STRANGER + np.arange(3000), VICTIM, spread(3000, 600, 30)),
    "destination burst": (np.arange(500) % 50, VICTIM, spread(500, 600, 1)),
}
EVERYTHING, _ = mixed(
    OFFICE,
    *((src, dst, bins - 400 + 100 * i) for i, (src, dst, bins) in enumerate(ATTACKS.values())),
)


def run(stream, **options):
    return feed(detector("multiview", **options), stream)


@pytest.mark.parametrize("nodes", [1, 5, 100, 3000, 100_000])
@pytest.mark.parametrize(("rate", "bins"), [(0.05, 50_000), (1, 5000), (30, 1000), (3000, 60)])
@pytest.mark.parametrize("skew", [0, 1.2])
def test_steady_traffic_is_not_flagged_even_at_its_start(nodes, rate, bins, skew):
    flags = run(steady(nodes, rate, bins, skew)).flag
    assert flags.mean() < 0.001
    assert flags[: len(flags) // 10].mean() < 0.001


@pytest.mark.parametrize("width", [7, 60, 3600])
def test_a_clock_coarser_than_the_bin_is_still_steady(width):
    src, dst, bins = OFFICE
    assert run((src, dst, bins * width)).flag.mean() < 0.001


def test_a_burst_after_one_edge_a_bin_scores_highest_and_is_flagged_alone():
    out = run(columns([1] * 700, [2] * 700, [*range(200), *[200] * 500]))
    assert not out.flag[:200].any()
    assert out.flag[250:].all()
    assert out.score[201:].min() > out.score[:200].max()
    assert out.score.argmax() == 699


@pytest.mark.parametrize("rate", [1, 10, 100])
def test_a_spike_on_a_steady_pair_is_flagged_however_busy_its_nodes_are(rate):
    pair = (STRANGER, VICTIM, spread(300 * rate, 0, 300))
    busy = (STRANGER, VICTIM + 1, spread(300_000, 0, 300)), (0, VICTIM, spread(300_000, 0, 300))
    stream, part = mixed(pair, *busy, (STRANGER, VICTIM, spread(500, 250, 1)))
    flags = run(stream).flag
    assert flags[part == 3][-1]
    assert not flags[stream[2] != 250].any()


@pytest.mark.parametrize("kind", ATTACKS)
def test_each_attack_is_flagged_under_its_own_name(kind):
    stream, part = mixed(OFFICE, ATTACKS[kind])
    out = run(stream)
    flagged = (out.flag == 1) & (part == 1)
    assert flagged.sum() > 0.5 * (part == 1).sum()
    assert KINDS[np.bincount(out.reason[flagged]).argmax()] == kind
    assert (out.observed > out.expected)[out.flag == 1].all()
    assert not out.flag[stream[2] < 600].any()


def test_a_burst_reports_its_count_and_the_usual_one():
    stream, _ = mixed((1, 2, spread(4000, 0, 1000)), (1, 2, spread(500, 1000, 1)))
    out = run(stream)
    assert KINDS[out.reason[-1]] == "pair burst"
    assert (out.observed[-1], out.expected[-1]) == pytest.approx((500, 4), rel=0.01)


def test_a_scan_reports_its_new_peers_and_the_usual_number():
    usual = (1, STRANGER + np.arange(100), spread(100, 0, 5000))  # 4 in 200 bins.
    out = run(mixed(steady(1, 1, 5000), usual, (1, 10 + np.arange(400), 5000))[0])
    assert KINDS[out.reason[-1]] == "fan-out"
    assert (out.observed[-1], out.expected[-1]) == pytest.approx((404, 4), abs=0.6)


def test_dominance_reports_the_count_of_an_average_pair():
    others = (10 + np.arange(27_000) % 9, 3, spread(27_000, 0, 3000))
    stream, part = mixed((1, 2, spread(273_000, 0, 3000)), others)
    out = run(stream, threshold=2)
    last = np.flatnonzero(part == 0)[-1]
    assert out.flag[last]
    assert KINDS[out.reason[last]] == "dominance"
    assert (out.observed[last], out.expected[last]) == pytest.approx((91 * 200, 2000), rel=0.01)


def test_quiet_strangers_rank_above_a_host_that_has_always_been_busy():
    strangers = (STRANGER + np.arange(400) % 20, 2, spread(400, 0, 4000))
    stream, part = mixed((1, 2, steady(1, 1, 4000)[2]), (3, 4, steady(1, 1, 4000)[2]), strangers)
    assert roc_auc_score(part == 2, run(stream).score) > 0.95
    without = feed(Multiview(make_settings(), weights={"rare source": 0}), stream)
    assert roc_auc_score(part == 2, without.score) < 0.5


def test_a_rare_source_reports_its_count_and_the_usual_one():
    stream, part = mixed(steady(50, 20, 5000), (STRANGER, VICTIM, spread(100, 0, 5000)))
    out, last = run(stream, threshold=2), np.flatnonzero(part == 1)[-1]
    assert out.flag[last]
    assert KINDS[out.reason[last]] == "rare source"
    assert (out.observed[last], out.expected[last]) == pytest.approx((4, 4), abs=0.6)


def test_rarity_has_no_say_in_the_flags_of_the_moving_threshold():
    out = run(EVERYTHING)
    without = feed(Multiview(make_settings(), weights={"rare source": 0}), EVERYTHING)
    np.testing.assert_array_equal(out.flag, without.flag)
    np.testing.assert_array_equal(out.flag, out.score > out.threshold)
    np.testing.assert_array_equal(out.reason[out.flag == 1], without.reason[out.flag == 1])


def test_a_scheduled_job_stops_being_a_scan_once_it_repeats():
    rounds = np.repeat(np.arange(1000, 5000, 120), 40)
    stream, _ = mixed(steady(50, 2, 5000), (STRANGER, np.arange(len(rounds)) % 40, rounds))
    flagged = stream[2][run(stream).flag == 1]
    assert (flagged[0], flagged[-1] < 2000) == (1000, True)


@pytest.mark.parametrize(("source", "rate"), [(STRANGER, 50), (0, 200)])
def test_a_long_flood_is_not_learned_and_does_not_lift_the_threshold(source, rate):
    stream, part = mixed(steady(50, 50, 1500), (source, VICTIM, spread(1000 * rate, 500, 1000)))
    assert run(stream).flag[part == 1].mean() > 0.99


@pytest.mark.parametrize(
    ("before", "after", "new_peers", "within"),
    [(1, 50, False, 5000), (0, 10, False, 42_000), (0, 1, True, 66_000)],
)
def test_a_lasting_change_becomes_normal_in_the_documented_time(before, after, new_peers, within):
    start, end = 100_000, 100_000 + within + 10_000
    bins = np.repeat(np.arange(end), np.where(np.arange(end) < start, before, after))
    change = (STRANGER, STRANGER + np.arange(len(bins)) * new_peers, bins)
    stream, _ = mixed(steady(50, 5, end, skew=1), change)
    flagged = stream[2][run(stream).flag == 1] - start
    assert 0 <= flagged[0] < 10
    assert within / 2 < flagged[-1] < within


def test_more_sigmas_only_take_flags_away():
    outputs = [run(EVERYTHING, sigmas=sigmas) for sigmas in (0, 1, 2, 3, 5, 10)]
    for looser, stricter in pairwise(outputs):
        np.testing.assert_array_equal(looser.score, stricter.score)
        assert (stricter.flag <= looser.flag).all()
        assert 0 < stricter.flag.sum() < looser.flag.sum()


@pytest.mark.parametrize("first", [{}, {"sigmas": 1}, {"threshold": 5}])
@pytest.mark.parametrize("then", [{}, {"sigmas": 6}, {"threshold": 50}])
def test_a_state_resumes_under_another_threshold_as_if_it_had_always_held(first, then):
    saved, resumed, cut = detector("multiview", **first), detector("multiview", **then), 30_011
    feed(saved, EVERYTHING, 0, cut)
    for name, array in saved.arrays.items():
        resumed.arrays[name][...] = array
    for found, wanted in zip(
        feed(resumed, EVERYTHING, cut).values(), run(EVERYTHING, **then).values(), strict=True
    ):
        np.testing.assert_array_equal(found, wanted[cut:])


@pytest.mark.parametrize("at", [1, 500])
def test_a_huge_gap_neither_raises_flags_nor_hides_a_later_scan(at):
    (src, dst, bins), part = mixed(OFFICE, ATTACKS["fan-out"])
    flags = run((src, dst, bins + (bins >= at) * 2**32)).flag
    assert flags[part == 1].mean() > 0.9
    assert not flags[part == 0].any()


def test_a_stream_that_never_leaves_the_warm_up_draws_a_warning():
    core, stream = detector("multiview"), steady(50, 200, 11)
    cut = np.searchsorted(stream[2], 10)
    assert np.isinf(feed(core, stream, 0, cut).threshold).all()
    assert "only 10 time bins" in core.warnings()[0]
    assert np.isfinite(feed(core, stream, cut).threshold).all()
    assert not core.warnings()


def test_the_portable_path_gives_the_same_bits():
    portable = feed(Multiview(make_settings(), portable=True), EVERYTHING)
    for found, wanted in zip(portable, run(EVERYTHING), strict=True):
        np.testing.assert_array_equal(found, wanted)


def test_agrees_with_the_reference_through_alarms_and_displacements():
    k = np.arange(12_000)
    passers_by = (2 * STRANGER + k, 3 * STRANGER + k, spread(len(k), 0, 1000))
    stream, _ = mixed(EVERYTHING, passers_by)
    settings = make_settings(memory="1M")
    scores, flags = reference_multiview.reference(settings, *stream)
    out = feed(Multiview(settings), stream)
    np.testing.assert_allclose(out.score, scores, rtol=1e-3, atol=1e-4)
    clear = ~np.isclose(out.score, out.threshold, rtol=1e-3)
    np.testing.assert_array_equal(out.flag[clear], np.array(flags)[clear])


@pytest.mark.parametrize(("memory", "size"), [(None, 16 << 20), ("1M", 1 << 20), ("2.5M", 5 << 19)])
def test_the_state_fills_its_memory_and_no_more(memory, size):
    used = sum(array.nbytes for array in detector("multiview", memory=memory).arrays.values())
    assert 0.999 * size < used <= size


def test_accuracy_holds_after_100_million_distinct_pairs():
    # The office goes on while 1,000 pairs of strangers pass in every bin.
    crowd = 4 * STRANGER + np.arange(1_000_000)
    background = OFFICE, (crowd, crowd, spread(len(crowd), 0, 1000))
    worn, fresh = detector("multiview"), detector("multiview")
    (src, dst, bins), part = mixed(*background)
    renumber, out = (part * len(crowd)).astype(np.uint64), Scores.empty(len(bins))
    for _ in range(100):
        src, dst = src + renumber, dst + renumber
        worn.score(Edges(src=src, dst=dst), bins, out)
        assert out.flag.mean() < 1e-5
        bins += 1000

    attacks = ATTACKS["fan-out"], ATTACKS["fan-in"], ATTACKS["destination burst"]
    (src, dst, bins), part = mixed(*background, *attacks)
    after, before = feed(worn, (src, dst, bins + 100_000)), feed(fresh, (src, dst, bins))
    office = part != 1
    aucs = [roc_auc_score(part[office] > 1, out.score[office]) for out in (after, before)]
    assert aucs[0] > max(aucs[1] - 0.005, 0.98)
    assert all(after.flag[part == attack].mean() > 0.5 for attack in (2, 3, 4))
    assert after.flag[part == 0].mean() < 0.01


@pytest.mark.parametrize(("memory", "crowded"), [("1M", True), (None, False)])
def test_the_crowding_warning_comes_when_a_slow_scan_is_lost(memory, crowded):
    pairs, _, bins = steady(nodes=200_000, rate=1000, bins=1000)
    hosts = columns(*np.random.RandomState(1).randint(20_000, size=(2, 200_000)), [])
    scan = (STRANGER, STRANGER + np.arange(100), spread(100, 500, 500))
    stream, part = mixed((hosts[0][pairs], hosts[1][pairs], bins), scan)
    core = detector("multiview", memory=memory)
    flags = feed(core, stream).flag
    assert (flags[part == 1].mean() < 0.5) == crowded
    assert any("Raise --memory" in warning for warning in core.warnings()) == crowded
    assert flags[part == 0].mean() < 0.001


def test_darpa_is_not_crowded():
    core = detector("multiview")
    assert darpa_auc(core) > 0.99
    assert not core.warnings()


def test_the_ablation_script_prints_every_view():
    command = [sys.executable, ROOT / "scripts/ablation.py", *DATA.glob("*.csv"), "--candidates=5"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = (line.split("|") for line in lines if line)
    table = {label.strip(): cells for _, label, *cells, _ in rows}
    assert all(float(auc) > 0.99 for auc in table["all views"])
    assert all(f"without {kind}" in table and f"{kind} alone" in table for kind in KINDS)
