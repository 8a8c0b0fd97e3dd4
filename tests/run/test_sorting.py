"""The external sort, and the way of scores back to their rows."""

import itertools

import numpy as np
import pytest

from agsketch.records.batch import Batch
from agsketch.records.scores import Scores
from agsketch.run import backlog, spool
from agsketch.run.backlog import Returns
from agsketch.run.sorting import Sorter
from agsketch.run.spool import Packing
from agsketch.system.errors import Error


def blocks(batch, cuts):
    return [batch.take(slice(*ends)) for ends in itertools.pairwise([0, *cuts, None])]


@pytest.mark.parametrize("drift", [0, 5])
@pytest.mark.parametrize("distinct", [1, 3, 50, 2**61])
@pytest.mark.parametrize(("run", "fan_in"), [(10_000, 96), (64, 96), (16, 3), (1, 2)])
def test_it_is_a_stable_sort_of_any_columns(distinct, drift, run, fan_in):
    random = np.random.RandomState(0)
    kinds = ("u1", "f4", "i2", "u8")
    batch = Batch({kind: random.uniform(0, 200, 700).astype(kind) for kind in kinds})
    batch["key"] = random.randint(-distinct, distinct, 700, np.int64) + drift * np.arange(700) // 9
    packing = Packing(batch, "key")
    sorter = Sorter(packing, run, fan_in)
    for part in blocks(batch, np.sort(random.randint(700, size=90))):
        sorter.add(packing.pack(part))
    found = Batch.joined([load() for load in sorter.blocks()])
    np.testing.assert_equal(dict(found), dict(batch.take(np.argsort(batch.key, kind="stable"))))


def test_nothing_sorts_to_nothing():
    assert list(Sorter(Packing(Batch(key=np.empty(0, np.int64)), "key")).blocks()) == []


@pytest.mark.parametrize("disorder", [3, 5000])
def test_scores_return_to_their_rows(monkeypatch, disorder):
    monkeypatch.setattr(backlog, "REGION_BITS", 5)
    monkeypatch.setattr(backlog, "REGION", 32)
    random, returns = np.random.RandomState(0), Returns()
    status = (random.uniform(size=1000) < 0.2).astype(np.uint8)
    status[300:500] = 1
    rows = 1 + np.flatnonzero(status == 0)
    returns.expect(rows)
    chunks, found = [range(at + 1, at + 51) for at in range(0, 1000, 50)], []
    for part in np.array_split(rows[np.argsort(rows + random.normal(0, disorder, len(rows)))], 40):
        returns.add(part, Scores(score=part / 2))
        while chunks and returns.has(chunks[0][-1]):
            found += returns.take(chunks.pop(0)).score.tolist()
    assert np.array(found)[status == 0].tolist() == (rows / 2).tolist()


def test_a_full_disk_names_the_remedy(monkeypatch):
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr(spool, "temporary_file", lambda: full)
        sorter = Sorter(Packing(Batch(key=np.zeros(1, np.int64)), "key"), run=10)
        with pytest.raises(Error, match=r"No space left on device.*TMPDIR"):
            sorter.add(np.zeros((50, 1), np.int64))
