"""The external sort."""

import numpy as np
import pytest

from agsketch.errors import Error
from agsketch.read import order


@pytest.mark.parametrize("distinct", [1, 3, 50, 2**62])
@pytest.mark.parametrize(("run", "fan_in"), [(10_000, 96), (64, 96), (16, 3), (1, 2)])
def test_it_is_a_stable_sort(distinct, run, fan_in):
    random = np.random.RandomState(0)
    records = random.randint(-distinct, distinct, (700, order.WIDTH), np.int64)
    records[:, 1] = np.arange(len(records))
    blocks = np.split(records, np.sort(random.randint(len(records), size=90)))
    found = np.concatenate(list(order.sort(blocks, run, fan_in)))
    assert found.tolist() == sorted(records.tolist(), key=lambda record: record[0])


def test_nothing_sorts_to_nothing():
    assert list(order.sort([np.empty((0, order.WIDTH), np.int64)])) == []


def test_a_dispenser_hands_out_any_portions():
    records = np.arange(40 * order.WIDTH).reshape(-1, order.WIDTH)
    dispenser = order.Dispenser(iter(np.split(records, [3, 4, 20])))
    portions = [dispenser.take(count) for count in (0, 2, 25, 1, 99)]
    assert [len(portion) for portion in portions] == [0, 2, 25, 1, 12]
    assert np.array_equal(np.concatenate(portions), records)


def test_a_full_disk_names_the_remedy(monkeypatch):
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr(order, "temporary_file", lambda: full)
        with pytest.raises(Error, match=r"No space left on device.*TMPDIR"):
            list(order.sort([np.zeros((5, order.WIDTH), np.int64)]))
