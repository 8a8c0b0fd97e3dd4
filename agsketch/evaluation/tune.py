"""Choosing a detector's settings on the earlier part of a recording."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from agsketch.detect.registry import DETECTORS
from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import Settings
from agsketch.evaluation.metrics import Ranking, check_both_classes, flag_rates, measure
from agsketch.evaluation.recording import Outcome, Recording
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
        self._parts = {"earlier": slice(self._cut), "later": slice(self._cut, None)}
        self._truth = recording.edges.truth
        self._tried: dict[str, tuple[float, float]] = {}
        for name, part in self._parts.items():
            try:
                check_both_classes(self._truth[part], f"{recording.labels.source}, {name} part: ")
            except Error as error:
                raise Error(f"{error} Move the cut with --split.") from None

    def _merits(self, settings: Settings) -> tuple[float, float]:
        """On the earlier part: that of the ranking, and that of the flags (Youden's J)."""
        key = repr(settings)
        if key not in self._tried:
            doing = f"trying settings {len(self._tried) + 1}"
            outcome = self._recording.run(Scorer(settings), doing, self._cut)
            truth = self._truth[: self._cut]
            rates: dict[str, Any] = flag_rates(outcome.flags, truth)
            self._tried[key] = (
                getattr(Ranking(outcome.scores, truth), self._objective)(),
                rates["recall"] - rates["false_positive_rate"],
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

    def _figures(self, outcome: Outcome, part: slice) -> dict[str, Any]:
        truth, flags = self._truth[part], None if outcome.flags is None else outcome.flags[part]
        return measure(Ranking(outcome.scores[part], truth), flags, truth)

    def report(self, defaults: Settings, tuned: Settings) -> Report:
        """Both run over the whole stream, so the later part meets a detector that has learned."""
        found: Report = {"objective": self._objective, "trials": len(self._tried)}
        found["earlier_edges"] = self._cut
        for name, settings in (("defaults", defaults), ("tuned", tuned)):
            scorer = Scorer(settings)
            outcome = self._recording.run(scorer, f"measuring: {name}")
            parts = {label: self._figures(outcome, part) for label, part in self._parts.items()}
            found[name] = {"settings": settings.as_dict(), **parts}
            del outcome
        found["timing"] = self._recording.pipeline.stopwatch.as_dict(len(self._truth))
        return self._recording.begin_report("tune", scorer.base) | found
