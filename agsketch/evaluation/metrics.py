"""How well scores rank attacks above benign rows."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from agsketch._kernels import ranks
from agsketch.evaluation.labels import Truth
from agsketch.records.arrays import F64, I64, U8
from agsketch.records.batch import Batch
from agsketch.system.threads import as_it_is, overlap

BLOCK = 1 << 18  # Keeps the temporary arrays small.


def _below(values: F64, keys: F64, or_equal: bool = False) -> I64:
    counts = np.empty(len(keys), np.int64)
    ranks.count_below(values, keys, or_equal, counts)
    return counts


class Ranking(NamedTuple):
    """The scores of the attacks and of the benign rows, each sorted. Ties count half."""

    attacks: F64
    benign: F64

    @classmethod
    def of(cls, scores: F64, truth: U8) -> Self:
        return cls(*(np.sort(scores[truth == kind]) for kind in (Truth.ATTACK, Truth.BENIGN)))

    def _at_or_above(self, cuts: F64, only_above: bool = False) -> tuple[I64, I64]:
        """The attacks and the benign rows from each of the rising cuts up."""
        attacks, benign = (len(side) - _below(side, cuts, only_above) for side in self)
        return attacks, benign

    def _mean(self, measure: Callable[[F64], F64], threads: int) -> float:
        """Of a measure of each attack's score."""
        blocks = (self.attacks[at : at + BLOCK] for at in range(0, len(self.attacks), BLOCK))
        return float(sum(overlap(blocks, measure, as_it_is, np.sum, threads)) / len(self.attacks))

    def auc(self, threads: int = 1) -> float:
        """The mean share of the benign rows that an attack outranks."""

        def outranked(cuts: F64) -> F64:
            twice = _below(self.benign, cuts) + _below(self.benign, cuts, True)
            return twice / (2 * len(self.benign))

        return self._mean(outranked, threads)

    def average_precision(self, threads: int = 1) -> float:
        """The mean, over the attacks, of the precision at each one's score."""

        def precision(cuts: F64) -> F64:
            attacks, benign = self._at_or_above(cuts)
            return attacks / (attacks + benign)

        return self._mean(precision, threads)

    def precision_at(self, depth: int) -> float:
        """Of the `depth` highest. Rows that tie at the cut share the places that are left."""
        cut = np.sort(np.concatenate((self.attacks[-depth:], self.benign[-depth:])))[-depth:][:1]
        depth = min(depth, len(self.attacks) + len(self.benign))
        above = np.concatenate(self._at_or_above(cut, only_above=True))
        tied = np.concatenate(self._at_or_above(cut)) - above
        return float(above[0] + (depth - above.sum()) * tied[0] / tied.sum()) / depth

    def curve(self, points: int = 200) -> tuple[F64, F64, F64]:
        """False-positive rate, recall and precision at falling cuts, densest near the top."""
        spread = np.union1d(np.linspace(0, 1, points), np.geomspace(1e-6, 1, points))
        sides = (self.attacks, self.benign)
        cuts = np.union1d(*(side[::-1][(spread * (len(side) - 1)).astype(int)] for side in sides))
        attacks, benign = (counts[::-1] for counts in self._at_or_above(cuts))
        return benign / len(self.benign), attacks / len(self.attacks), attacks / (attacks + benign)


class Sample:
    """A stream thinned evenly to about `most` edges of each truth, for the AUC over time."""

    def __init__(self, attacks: int, benign: int, most: int = 500_000) -> None:
        self._steps = {Truth.ATTACK: -(-attacks // most), Truth.BENIGN: -(-benign // most)}
        self._seen = dict.fromkeys(self._steps, 0)
        self._parts: list[Batch] = []

    def add(self, times: I64, scores: F64, truth: U8) -> None:
        for kind, step in self._steps.items():
            places = np.flatnonzero(truth == kind)
            picks = places[-self._seen[kind] % max(step, 1) :: max(step, 1)]
            self._parts.append(Batch(time=times, score=scores, truth=truth).take(picks))
            self._seen[kind] += len(places)

    def auc_over_time(self, points: int = 40) -> tuple[I64, F64]:
        """The AUC of all edges up to each of a series of times."""
        whole = Batch.joined(self._parts)
        times, scores, truth = whole.take(np.argsort(whole.time, kind="stable")).values()
        # Steps of equal time and of equal numbers of edges, so that no busy spell is stepped over.
        steps = np.linspace(times[len(times) // 1000], times[-1 - len(times) // 1000], points)
        by_count = times[np.linspace(0, len(times) - 1, points).astype(int)]
        ends = np.unique(times.searchsorted(np.append(steps.astype(np.int64), by_count), "right"))
        ends = ends[ends > np.argmax(truth != truth[0])]
        aucs = [Ranking.of(scores[:end], truth[:end]).auc() for end in ends]
        return times[ends - 1], np.array(aucs)
