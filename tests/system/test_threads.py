"""Overlapping steps on threads."""

import time

import pytest

from agsketch.system.threads import overlap


def test_overlap_keeps_the_order_and_passes_on_a_failure():
    def items():
        yield from range(50)
        raise KeyError

    def dawdle(x):
        time.sleep(x % 3 / 1000)
        return x

    turns, seen = [], []
    with pytest.raises(KeyError):
        seen.extend(overlap(items(), dawdle, lambda x: turns.append(x) or x, dawdle, threads=3))
    assert turns == seen == list(range(50))


def test_overlap_draws_only_a_few_items_ahead():
    items = iter(range(1000))
    results = overlap(items, abs, abs, abs, threads=2)
    next(results)
    results.close()
    assert next(items) < 10
