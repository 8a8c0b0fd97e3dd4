"""A stream's scores and flags, kept by class in 8 bytes an edge, and the figures they give."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from agsketch._kernels import ranks
from agsketch.evaluation.metrics import Ranking
from agsketch.records.arrays import F64, I64, U8, U16
from agsketch.system.errors import Error
from agsketch.system.threads import as_it_is, overlap
from agsketch.system.wording import counted

DEPTHS = (100, 1000)
TALLY = np.dtype([(name, "i8") for name in ("end", "flagged", "first", "first_flag")])


class OneClass(Error):
    """The scored rows are all attacks, all benign or all unlabelled."""


class Ledger:
    def __init__(self, sizes: I64, threads: int = 1) -> None:
        """`sizes` has the most edges that are benign, and then that each class of attack has."""
        self._kept, self._threads = np.empty(sizes.sum()), threads
        self._starts = np.cumsum(sizes) - sizes
        self._tallies = np.full((len(sizes), TALLY.itemsize // 8), np.iinfo(np.int64).max)
        self._fields = self._tallies.view(TALLY)[:, 0]
        self._fields["end"], self._fields["flagged"] = self._starts, 0
        self.edges = 0

    def add(self, scores: F64, flags: U8, times: I64, truth: U8, classes: U16) -> None:
        ranks.enter(self._kept, self._tallies, scores, flags, times, truth, classes)
        self.edges += len(scores)

    def close(self) -> None:
        """Sort the scores, after the last edge. It sets `ranking`."""
        self._rows = self._fields["end"] - self._starts
        attacks, benign = self._rows[1:].sum(), self._rows[0]
        if not attacks or not benign:
            found = f"only one class, {'attack' if attacks else 'benign'}"
            raise OneClass(
                f"the labels of {counted(self.edges, 'scored row')} hold "
                f"{found if attacks or benign else 'only placeholders'}, "
                "and accuracy needs both attacks and benign rows."
            )
        parts, end = {}, 0
        for i in np.flatnonzero(self._rows).tolist():
            own = parts[i] = self._kept[end : (end := end + self._rows[i])]
            if self._starts[i] + len(own) > end:  # Unscored rows left a gap before it.
                own.data[:] = self._kept[self._starts[i] :][: len(own)].data
        deque(overlap(parts.values(), np.ndarray.sort, as_it_is, as_it_is, self._threads), maxlen=0)
        self._aucs = {i: Ranking(own, parts[0]).auc(self._threads) for i, own in parts.items() if i}
        self.ranking = Ranking(self._kept[benign:end], self._kept[:benign])
        if len(self._aucs) > 1:
            self.ranking.attacks.sort()

    def figures(self, depths: Sequence[int] = DEPTHS, flagged: bool = True) -> dict[str, Any]:
        """Those of the flags are None unless the scores were `flagged`."""
        ranking, alarms = self.ranking, int(self._fields["flagged"][0])
        hits = int(self._fields["flagged"].sum()) - alarms
        rates = {
            "precision": hits / (hits + alarms) if hits + alarms else None,
            "recall": hits / len(ranking.attacks),
            "false_positive_rate": alarms / len(ranking.benign),
        }
        return {
            "auc": ranking.auc(self._threads)
            if len(self._aucs) > 1
            else next(iter(self._aucs.values())),
            "average_precision": ranking.average_precision(self._threads),
            **(rates if flagged else dict.fromkeys(rates)),
            "precision_at": {str(depth): ranking.precision_at(depth) for depth in depths},
        }

    def classes(
        self, names: Sequence[str], unit: int | None, flagged: bool = True
    ) -> list[dict[str, Any]]:
        """Each class against all benign rows, largest first. Delays are in `unit`s of the times."""
        found = []
        for i in sorted(self._aucs, key=lambda i: -self._rows[i]):
            _, hits, first, first_flag = self._fields[i].tolist()
            rows = int(self._rows[i])
            found.append(
                {
                    "class": names[i - 1],
                    "rows": rows,
                    "auc": self._aucs[i],
                    "recall": hits / rows if flagged else None,
                    "delay": (first_flag - first) / unit if hits and unit else None,
                }
            )
        return found
