"""Choosing a detector's settings on the earlier part of a recording."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from agsketch.detect.registry import DETECTORS
from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import Settings
from agsketch.evaluation.ledger import OneClass
from agsketch.evaluation.recording import Recording
from agsketch.system.errors import Error, UsageError
from agsketch.write.report import Report

BIN_FACTORS = (2, 5, 10, 30, 60, 300)
SIGMAS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0)
MOST_ROUNDS = 3
LEAST_GAIN = 1e-4  # A smaller one is as likely to be chance.


def ascend(
    start: Settings,
    grid: Mapping[str, Sequence[Any]],
    merit: Callable[[Settings], float],
    least_gain: float = LEAST_GAIN,
) -> Settings:
    """Each option in turn takes its best value, until none changes. `merit` should remember."""
    best = start
    for _ in range(MOST_ROUNDS):
        before = best
        for option, values in grid.items():
            for value in values:
                other = best.changed(**{option: value})
                best = other if merit(other) > merit(best) + least_gain else best
        if best == before:
            break
    return best


class Tuner:
    def __init__(self, recording: Recording, split: float, objective: str) -> None:
        self._recording, self._objective = recording, objective
        if not 0 < split < 1:
            raise UsageError("--split must be a number between 0 and 1.")
        self._cut = int(split * recording.spool.count)
        self._tried: dict[str, tuple[float, float]] = {}

    def _measure(self, scorer: Scorer, doing: str, ends: Sequence[int]) -> dict[str, Any]:
        """The figures of the earlier part, and with a second end those of the later part."""
        ledgers = zip(("earlier", "later"), self._recording.run(scorer, doing, ends), strict=False)
        found = {}
        for name, ledger in ledgers:
            try:
                ledger.close()
            except OneClass as error:
                where = f"{self._recording.labels.source}, {name} part"
                raise Error(f"{where}: {error} Move the cut with --split.") from None
            found[name] = ledger.figures()
        return found

    def _merits(self, settings: Settings) -> tuple[float, float]:
        """On the earlier part: that of the ranking, and that of the flags (Youden's J)."""
        key = repr(settings)
        if key not in self._tried:
            doing = f"trying settings {len(self._tried) + 1}"
            # The first trial goes on to the end, so that a bad split is refused early.
            ends = [self._cut] if self._tried else [self._cut, self._recording.spool.count]
            found = self._measure(Scorer(settings), doing, ends)["earlier"]
            self._tried[key] = (
                found[self._objective],
                found["recall"] - found["false_positive_rate"],
            )
        return self._tried[key]

    def search(self, start: Settings, fixed: Collection[str]) -> Settings:
        base = self._recording.base
        bins = [base._replace(width=base.width * factor).describe() for factor in BIN_FACTORS]
        grid = {"bin": [None, *bins], **DETECTORS[start.detector].search}
        free = {option: values for option, values in grid.items() if option not in fixed}
        best = ascend(start, free, lambda settings: self._merits(settings)[0])
        if "sigmas" in fixed or best["threshold"] is not None:
            return best
        return ascend(best, {"sigmas": SIGMAS}, lambda settings: self._merits(settings)[1])

    def report(self, defaults: Settings, tuned: Settings) -> Report:
        """Both run over the whole stream, so the later part meets a detector that has learned."""
        found: Report = {"objective": self._objective, "trials": len(self._tried)}
        found["earlier_edges"], count = self._cut, self._recording.spool.count
        for name, settings in (("defaults", defaults), ("tuned", tuned)):
            scorer = Scorer(settings)
            parts = self._measure(scorer, f"measuring: {name}", [self._cut, count])
            found[name] = {"settings": settings.as_dict(), **parts}
        found["timing"] = self._recording.pipeline.stopwatch.as_dict(count)
        return self._recording.begin_report("tune", scorer.base) | found
