"""How well scores and flags match labels."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from agsketch.evaluation.labels import Truth
from agsketch.records.arrays import F64, I64, U8
from agsketch.records.cells import Categories
from agsketch.system.errors import Error
from agsketch.system.wording import counted

BLOCK = 1 << 18  # Keeps the temporary arrays small.
DEPTHS = (100, 1000)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, count, BLOCK))


def check_both_classes(truth: U8, where: str = "") -> None:
    attacks, benign = (np.count_nonzero(truth == kind) for kind in (Truth.ATTACK, Truth.BENIGN))
    if not attacks or not benign:
        found = f"only one class, {'attack' if attacks else 'benign'}" if attacks or benign else ""
        raise Error(
            f"{where}the labels of {counted(len(truth), 'scored row')} hold "
            f"{found or 'only placeholders'}, and accuracy needs both attacks and benign rows."
        )


class Ranking:
    """The scores of the attacks and of the benign rows, each sorted. Ties count half."""

    def __init__(self, scores: F64, truth: U8) -> None:
        self.attacks, self.benign = scores[truth == Truth.ATTACK], scores[truth == Truth.BENIGN]
        self.attacks.sort()
        self.benign.sort()

    def beaten(self, scores: F64) -> F64:
        """For each score, the share of the benign rows that it outranks."""
        below, through = (self.benign.searchsorted(scores, side) for side in ("left", "right"))
        shares: F64 = (below + through) / (2 * len(self.benign))
        return shares

    def _at_or_above(self, cuts: F64, side: Literal["left", "right"] = "left") -> tuple[I64, I64]:
        """With "right", only those above."""
        attacks, benign = (len(s) - s.searchsorted(cuts, side) for s in (self.attacks, self.benign))
        return attacks, benign

    def auc(self) -> float:
        parts = (self.beaten(self.attacks[block]).sum() for block in _blocks(len(self.attacks)))
        return float(sum(parts) / len(self.attacks))

    def average_precision(self) -> float:
        """The mean, over the attacks, of the precision at each one's score."""
        counts = (self._at_or_above(self.attacks[block]) for block in _blocks(len(self.attacks)))
        total = sum((attacks / (attacks + benign)).sum() for attacks, benign in counts)
        return float(total / len(self.attacks))

    def precision_at(self, depth: int) -> float:
        """Of the `depth` highest. Rows that tie at the cut share the places that are left."""
        cut = np.sort(np.concatenate((self.attacks[-depth:], self.benign[-depth:])))[-depth:][:1]
        depth = min(depth, len(self.attacks) + len(self.benign))
        above = np.concatenate(self._at_or_above(cut, "right"))
        tied = np.concatenate(self._at_or_above(cut)) - above
        return float(above[0] + (depth - above.sum()) * tied[0] / tied.sum()) / depth

    def curve(self, points: int = 200) -> tuple[F64, F64, F64]:
        """False-positive rate, recall and precision at falling cuts, densest near the top."""
        spread = np.union1d(np.linspace(0, 1, points), np.geomspace(1e-6, 1, points))
        sides = (self.attacks, self.benign)
        cuts = np.union1d(*(side[::-1][(spread * (len(side) - 1)).astype(int)] for side in sides))
        attacks, benign = self._at_or_above(cuts[::-1])
        return benign / len(self.benign), attacks / len(self.attacks), attacks / (attacks + benign)


def flag_rates(flags: U8 | None, truth: U8) -> dict[str, float | None]:
    if flags is None:
        return dict.fromkeys(("precision", "recall", "false_positive_rate"))
    flagged = truth[flags != 0]
    (hits, attacks), (alarms, benign) = (
        (int(np.count_nonzero(flagged == kind)), int(np.count_nonzero(truth == kind)))
        for kind in (Truth.ATTACK, Truth.BENIGN)
    )
    return {
        "precision": hits / (hits + alarms) if hits + alarms else None,
        "recall": hits / attacks,
        "false_positive_rate": alarms / benign,
    }


def measure(
    ranking: Ranking, flags: U8 | None, truth: U8, depths: Sequence[int] = DEPTHS
) -> dict[str, Any]:
    return {
        "auc": ranking.auc(),
        "average_precision": ranking.average_precision(),
        **flag_rates(flags, truth),
        "precision_at": {str(depth): ranking.precision_at(depth) for depth in depths},
    }


class Labelled(NamedTuple):
    """What is known of each edge besides its score."""

    truth: U8
    classes: Categories
    times: I64 | None


def by_class(
    ranking: Ranking, scores: F64, flags: U8 | None, edges: Labelled, unit: int
) -> list[dict[str, Any]]:
    """Each class against all benign rows, largest first. Delays are in `unit`s of the times."""
    size = len(edges.classes.names)
    rows, beaten, hits = np.zeros((3, size))
    first, first_flag = np.full((2, size), np.iinfo(np.int64).max)
    for block in _blocks(len(scores)):
        attack = edges.truth[block] == Truth.ATTACK
        codes = edges.classes.codes[block][attack]
        rows += np.bincount(codes, minlength=size)
        beaten += np.bincount(codes, ranking.beaten(scores[block][attack]), size)
        if flags is not None:
            flagged = flags[block][attack] != 0
            hits += np.bincount(codes[flagged], minlength=size)
            if edges.times is not None:
                times = edges.times[block][attack]
                np.minimum.at(first, codes, times)
                np.minimum.at(first_flag, codes[flagged], times[flagged])
    timed = edges.times is not None
    return [
        {
            "class": edges.classes.names[i],
            "rows": int(rows[i]),
            "auc": float(beaten[i] / rows[i]),
            "recall": None if flags is None else float(hits[i] / rows[i]),
            "delay": (int(first_flag[i]) - int(first[i])) / unit if hits[i] and timed else None,
        }
        for i in np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)]
    ]


def auc_over_time(
    scores: F64, edges: Labelled, points: int = 40, most: int = 500_000
) -> tuple[I64, F64]:
    """The AUC of all edges up to each of a series of times, or rows if there are no times.

    A long stream is thinned evenly to `most` edges of each class.
    """
    kinds = (np.flatnonzero(edges.truth == kind) for kind in (Truth.ATTACK, Truth.BENIGN))
    picks = np.concatenate([rows[:: -(-len(rows) // most)].copy() for rows in kinds])
    times = picks + 1 if edges.times is None else edges.times[picks]
    order = np.argsort(times, kind="stable")
    times, scores, truth = times[order], scores[picks[order]], edges.truth[picks[order]]
    # Steps of equal time and of equal numbers of edges, so that no busy spell is stepped over.
    steps = np.linspace(times[len(times) // 1000], times[-1 - len(times) // 1000], points)
    steps_by_count = times[np.linspace(0, len(times) - 1, points).astype(int)]
    ends = np.unique(times.searchsorted(np.append(steps.astype(np.int64), steps_by_count), "right"))
    ends = ends[ends > np.argmax(truth != truth[0])]
    return times[ends - 1], np.array([Ranking(scores[:end], truth[:end]).auc() for end in ends])
