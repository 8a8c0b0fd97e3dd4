"""The metrics, against scikit-learn and against small cases worked by hand."""

import numpy as np
import pytest
from sklearn import metrics as sklearn

from agsketch.evaluation import metrics
from agsketch.evaluation.ledger import Ledger
from agsketch.evaluation.metrics import Ranking, Sample


@pytest.fixture(params=[1, 2, 10, 10**9], ids=lambda n: f"{n} values")
def sample(request, monkeypatch):
    monkeypatch.setattr(metrics, "BLOCK", 97)
    random = np.random.RandomState(0)
    truth = (random.rand(2000) < 0.3).astype(np.uint8)
    return np.floor((random.rand(2000) + 0.3 * truth) / 1.3 * request.param), truth


def ledger_of(scores, flags, truth, classes, times=None):
    """With room to spare for each class, as unscored rows leave."""
    ledger = Ledger(np.full(4, len(scores)))
    times = np.zeros(len(scores), np.int64) if times is None else times
    ledger.add(scores, flags, times, truth, np.array(classes, np.uint16))
    ledger.close()
    return ledger


def test_against_scikit_learn(sample):
    scores, truth = sample
    flags = (scores >= np.median(scores)).astype(np.uint8)
    found = ledger_of(scores, flags, truth, np.arange(len(truth)) % 3).figures(())
    assert found == {
        "auc": pytest.approx(sklearn.roc_auc_score(truth, scores)),
        "average_precision": pytest.approx(sklearn.average_precision_score(truth, scores)),
        "precision": pytest.approx(sklearn.precision_score(truth, flags)),
        "recall": pytest.approx(sklearn.recall_score(truth, flags)),
        "false_positive_rate": pytest.approx(1 - sklearn.recall_score(1 - truth, 1 - flags)),
        "precision_at": {},
    }


def test_the_curve_lies_on_scikit_learns(sample):
    scores, truth = sample
    rates, recalls, _ = Ranking.of(scores, truth).curve()
    exact = set(zip(*sklearn.roc_curve(truth, scores, drop_intermediate=False)[:2], strict=True))
    assert set(zip(rates, recalls, strict=True)) <= exact
    assert (rates[-1], recalls[-1]) == (1, 1)


def test_auc_over_time_is_that_of_each_start_of_the_stream(sample):
    scores, truth = sample
    times = np.arange(len(scores)) // 7
    thinned = Sample(600, 1400)
    thinned.add(times, scores, truth)
    ends, aucs = thinned.auc_over_time()
    assert ends[-1] == times[-1]
    assert aucs == pytest.approx(
        [sklearn.roc_auc_score(truth[times <= end], scores[times <= end]) for end in ends]
    )


@pytest.mark.parametrize(
    ("depth", "expected"), [(1, 1), (2, 2 / 3), (3, 5 / 9), (4, 0.5), (99, 0.6)]
)
def test_rows_that_tie_share_the_places_left(depth, expected):
    ranking = Ranking.of(np.array([9.0, 5, 5, 5, 1, 99]), np.array([1, 1, 0, 0, 1, 2], np.uint8))
    assert ranking.precision_at(depth) == pytest.approx(expected)


def test_each_class_is_measured_against_all_benign_rows():
    scores = np.array([1.0, 3, 2, 4, 4, 0])
    truth, flags = np.array([[0, 0, 1, 1, 1, 1], [0, 1, 0, 1, 1, 0]], np.uint8)
    ledger = ledger_of(scores, flags, truth, [0, 0, 2, 2, 2, 1], np.array([0, 10, 20, 50, 60, 70]))
    assert ledger.classes(["-", "scan", "flood"], unit=10) == [
        {"class": "flood", "rows": 3, "auc": 5 / 6, "recall": 2 / 3, "delay": 3},
        {"class": "scan", "rows": 1, "auc": 0, "recall": 0, "delay": None},
    ]
