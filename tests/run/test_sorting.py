"""The external sort."""

import itertools

import numpy as np
import pytest

from agsketch.records.batch import Batch
from agsketch.run import spool
from agsketch.run.sorting import portions, sort
from agsketch.system.errors import Error


def blocks(batch, cuts):
    return [batch.take(slice(*ends)) for ends in itertools.pairwise([0, *cuts, None])]


@pytest.mark.parametrize("distinct", [1, 3, 50, 2**62])
@pytest.mark.parametrize(("run", "fan_in"), [(10_000, 96), (64, 96), (16, 3), (1, 2)])
def test_it_is_a_stable_sort_of_any_columns(distinct, run, fan_in):
    random = np.random.RandomState(0)
    batch = Batch({kind: random.uniform(0, 200, 700).astype(kind) for kind in ("u1", "f4", "u8")})
    batch["key"] = random.randint(-distinct, distinct, 700, np.int64)
    parts = blocks(batch, np.sort(random.randint(700, size=90)))
    found = Batch.joined(list(sort(parts, "key", run, fan_in)))
    np.testing.assert_equal(dict(found), dict(batch.take(np.argsort(batch.key, kind="stable"))))


def test_nothing_sorts_to_nothing():
    assert list(sort([Batch(key=np.empty(0, np.int64))], "key")) == list(sort([], "key")) == []


def test_any_portions_are_handed_out():
    take = portions(iter(blocks(Batch(key=np.arange(40)), [3, 4, 20])))
    found = [take(count).key.tolist() for count in (0, 2, 25, 1, 12)]
    assert found == [[], [0, 1], list(range(2, 27)), [27], list(range(28, 40))]


def test_a_full_disk_names_the_remedy(monkeypatch):
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr(spool, "temporary_file", lambda: full)
        with pytest.raises(Error, match=r"No space left on device.*TMPDIR"):
            list(sort([Batch(key=np.zeros(50, np.int64))] * 3, "key", run=10))
