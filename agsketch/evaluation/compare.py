"""Running detectors over a recording, for `eval`."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from agsketch.detect.scorer import LATE, WILD, Scorer
from agsketch.detect.settings import Settings
from agsketch.evaluation.incidents import IncidentLabels, name_nodes
from agsketch.evaluation.labels import Truth
from agsketch.evaluation.ledger import DEPTHS, OneClass
from agsketch.evaluation.metrics import Sample
from agsketch.evaluation.recording import Recording, Watcher
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.system.errors import Error
from agsketch.system.wording import listed
from agsketch.write.digest import Digest
from agsketch.write.page.overview import Curves
from agsketch.write.report import Report, order_warnings

MEASURES = ("auc", "average_precision", "precision", "recall", "false_positive_rate")


def _mean(values: Sequence[float | None]) -> float | None:
    """Of those that are known."""
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def _pooled(runs: list[dict[str, Any]]) -> dict[str, Any]:
    pooled: dict[str, Any] = {}
    for key in MEASURES:
        known = [run[key] for run in runs if run[key] is not None]
        pooled[key] = _mean(known)
        pooled[f"{key}_sd"] = statistics.stdev(known) if known[1:] else None
    pooled["precision_at"] = {
        depth: _mean([run["precision_at"][depth] for run in runs])
        for depth in runs[0]["precision_at"]
    }
    pooled["classes"] = [
        each[0] | {key: _mean([entry[key] for entry in each]) for key in ("auc", "recall", "delay")}
        for each in zip(*(run["classes"] for run in runs), strict=True)
    ]
    pooled["incidents"] = runs[0]["incidents"]  # Of the first seed.
    return pooled | {"runs": [{key: run[key] for key in ("seed", *MEASURES)} for run in runs]}


@dataclass
class Comparison:
    """With `for_page`, it also keeps each detector's curves and the first one's digest."""

    recording: Recording
    depths: Sequence[int] = DEPTHS
    for_page: bool = False
    results: list[dict[str, Any]] = field(default_factory=list)
    curves: dict[str, Curves] = field(default_factory=dict)
    digest: Digest | None = None
    base: TimeBase | None = None
    warnings: list[str] = field(default_factory=list)

    def _measure(
        self, name: str, scorer: Scorer | None, doing: str, digest: Digest | None = None
    ) -> dict[str, Any]:
        recording, labels, watchers = self.recording, self.recording.labels, list[Watcher]()
        timed, flagged = recording.has("time"), recording.has("flag")
        if drawn := self.for_page and name not in self.curves:
            sample = Sample(
                *(
                    labels.counts[labels.meanings == kind].sum()
                    for kind in (Truth.ATTACK, Truth.BENIGN)
                )
            )
            watchers.append(
                lambda edges, scores, truth, _: sample.add(
                    edges.time if timed else edges.row, scores.score, truth
                )
            )
        if incidents := digest and IncidentLabels(digest.incidents):
            watchers.append(incidents.add)
        before = recording.pipeline.stopwatch.seconds["score"]
        (ledger,) = recording.run(scorer, doing, digest=digest, watchers=watchers)
        try:
            ledger.close()
        except OneClass as error:
            raise Error(
                f"{labels.source}: {error} The values are {listed(labels.values.names, 6)}; "
                "--benign and --attack say which is which."
            ) from None
        if drawn:
            self.curves[name] = Curves(*ledger.ranking.curve(), *sample.auc_over_time())
        unit = (1 if recording.base.ticks else SECOND) if timed else None
        found = None
        if digest and incidents and scorer:
            name_nodes(digest.incidents, recording)
            found = incidents.figures(scorer.time_base, labels.classes.names)
        return ledger.figures(self.depths, flagged) | {
            "incidents": found,
            "seed": scorer and scorer.settings["seed"],
            "seconds": recording.pipeline.stopwatch.seconds["score"] - before,
            "classes": ledger.classes(labels.classes.names, unit, flagged),
        }

    def add_given_scores(self) -> None:
        run = self._measure("scores", None, "measuring")
        self.results.append({"detector": "scores", "settings": None, **_pooled([run])})
        self.results[-1]["timing"] = None

    def _run(self, settings: Settings, doing: str, first: bool) -> dict[str, Any]:
        scorer, digest = Scorer(settings), None
        if first:
            for_page, groups = self.for_page and self.digest is None, self.recording.numberer.groups
            digest = Digest(scorer.reasons, for_page, groups=groups)
            self.digest = digest if for_page else self.digest
        figures = self._measure(settings.detector, scorer, doing, digest)
        self.base = self.base or scorer.base
        live = self.recording.pipeline.reader.live
        self.warnings += order_warnings(scorer.count(LATE), scorer.count(WILD), live)
        self.warnings += scorer.warnings()
        return figures

    def add(self, settings: Settings, runs: int = 1) -> None:
        """Run a detector with `runs` seeds, counting up from its own."""
        name = settings.detector
        each = [
            self._run(
                settings.changed(seed=settings["seed"] + i),
                f"{name}, run {i + 1} of {runs}" if runs > 1 else name,
                first=i == 0,
            )
            for i in range(runs)
        ]
        seconds = statistics.median(run["seconds"] for run in each)
        count = self.recording.spool.count
        timing = {
            "score_seconds": seconds,
            "edges_per_second": count / seconds,
            "seconds_per_edge": seconds / count,
        }
        self.results.append(
            {"detector": name, "settings": settings.as_dict(), **_pooled(each), "timing": timing}
        )

    def report(self) -> Report:
        recording = self.recording
        result = recording.begin_report("eval", self.base)
        result["warnings"] += dict.fromkeys(self.warnings)
        return result | {
            "delay_unit": "ticks" if recording.base.ticks else "seconds",
            "results": self.results,
            "timing": recording.pipeline.stopwatch.as_dict(recording.spool.count),
        }
