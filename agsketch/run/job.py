"""One run of `score`: from the pipeline to published outputs, and then the saved state."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from agsketch.detect.scorer import LATE, WILD, Scorer
from agsketch.incidents.triage import Triage
from agsketch.read.numbering import OutOfOrder
from agsketch.read.rows import Rows
from agsketch.records.scores import Scores
from agsketch.run.pipeline import Pipeline, Run
from agsketch.run.state.checkpoints import Checkpoint, CheckpointTimer
from agsketch.system.errors import Error
from agsketch.system.output import can_restart
from agsketch.system.wording import printable
from agsketch.write import report
from agsketch.write.conclusion import conclude
from agsketch.write.digest import Digest
from agsketch.write.outputs import Outputs
from agsketch.write.report import Report
from agsketch.write.tables import Rendered, render
from agsketch.write.targets import Targets

if TYPE_CHECKING:
    from agsketch.run.state.keeper import Keeper

EMPTY_PAGE = b"<!doctype html><title>agsketch</title><p>The input had no new rows.\n"


@dataclass
class Job:
    pipeline: Pipeline
    targets: Targets
    new_scorer: Callable[[], Scorer]  # Fresh or loaded. A run that must start again calls it twice.
    order: str = "auto"
    state_path: str | None = None
    checkpoint_seconds: float = 30
    choice: str | None = None  # Why this detector, if the user named none.
    triage: Triage = field(default_factory=Triage)
    # Set once stopping at the end of a batch would leave something worth keeping.
    can_stop: bool = False

    def run(self) -> Report:
        pipeline, unused = self.pipeline, [self.new_scorer()]
        self._check_state(unused[0])
        # A named pipe can be opened only once, also if nothing goes to it until the end.
        restartable = all(map(can_restart, self.targets.paths.values()))
        restartable &= not self.targets.alerts  # An alert cannot be taken back.
        return pipeline.in_order(
            self.order,
            lambda *how: self._attempt(unused.pop() if unused else self.new_scorer(), *how),
            None if restartable else pipeline.numberer(unused[0], want_order=True),
        )

    def _check_state(self, scorer: Scorer) -> None:
        if scorer.lanes and scorer.grouped != bool(self.pipeline.reader.request.by):
            raise Error(
                f"{printable(self.state_path or '')}: this state was made "
                f"{'with' if scorer.grouped else 'without'} --by. Do the same again, or name "
                "another state file."
            )

    def _attempt(self, scorer: Scorer, by_time: bool, want_order: bool) -> Report:
        pipeline = self.pipeline
        numberer, saved = pipeline.numberer(scorer, want_order), self.state_path is not None
        digest = Digest.for_targets(
            scorer.reasons, numberer.groups, self.targets, self.triage, saved
        )
        run = Run(numberer, scorer, digest)
        earlier = scorer.count(LATE), scorer.count(WILD)
        with Outputs(self.targets, scorer.reasons, scorer.settings.digits) as outputs:
            keeper = None
            if self.state_path:
                from agsketch.run.state.keeper import Keeper

                keeper = Keeper(self.state_path, run, outputs, pipeline.reader.live)
            try:
                flagged = self._write_rows(run, outputs, keeper, by_time)
            except OutOfOrder:
                self.can_stop = False
                outputs.take_back()
                if pipeline.stop.is_set():
                    raise KeyboardInterrupt from None
                raise
            run.warnings += keeper.notices() if keeper else []
            late, wild = scorer.count(LATE) - earlier[0], scorer.count(WILD) - earlier[1]
            result = self._conclude(run, outputs, by_time, flagged, late, wild)
            (keeper or outputs).publish()
        return result

    def _write_rows(
        self, run: Run, outputs: Outputs, keeper: "Keeper | None", by_time: bool
    ) -> int:
        """Returns the number of flags."""
        pipeline, live, flagged = self.pipeline, self.pipeline.reader.live, 0
        stoppable = not by_time and (live or keeper is not None)
        seconds = self.checkpoint_seconds if live and outputs.readable_early else math.inf
        timer = CheckpointTimer(seconds, keeper.freeze if keeper else None)

        def sink(rows: Rows, scores: Scores) -> tuple[Rendered, int]:
            return render(outputs.tables, rows, scores), len(rows)

        with closing(pipeline.scored(run, sink, by_time, timer.due)) as items:
            for item in items:
                with pipeline.stopwatch.stage("write"):
                    if not isinstance(item, Checkpoint):
                        rendered, rows = item
                        self.can_stop |= stoppable and rendered.edges > 0
                        flagged += rendered.flagged
                        if keeper:
                            keeper.sequel.write(rendered, rows)
                        else:
                            outputs.write(rendered)
                    elif keeper and item.state:
                        keeper.checkpoint(item.state)
                    else:
                        outputs.secure_rows()
        if keeper:
            keeper.end_rows()
        outputs.end_rows()
        return flagged

    def _conclude(
        self, run: Run, outputs: Outputs, by_time: bool, flagged: int, late: int, wild: int
    ) -> Report:
        """Write what can only be written at the end."""
        reader, targets, base = self.pipeline.reader, self.targets, run.scorer.time_base
        assert run.digest
        result = report.begin("score", reader, run.numberer, base, by_time)
        result["counts"] |= {"flagged": flagged, "late": late, "wild": wild}
        result["counts"] |= {"seen": run.numberer.seen}
        result["warnings"] += run.warnings
        if not run.scorer.keeps_time:
            usual = run.scorer.paced and self.state_path  # One log overlaps the next.
            late = 0 if usual else late
            result["warnings"] += report.order_warnings(late, wild, reader.live, by_time)
        result["warnings"] += run.scorer.warnings() if run.numberer.edges else []
        result |= {
            "settings": run.scorer.settings.as_dict(),
            "detector_choice": self.choice,
            "groups": run.numberer.groups,
            "interrupted": self.pipeline.stop.is_set(),
            "timing": self.pipeline.stopwatch.as_dict(run.numberer.edges),
        }
        if targets.html and not run.numberer.edges:
            outputs.write_file(targets.html, EMPTY_PAGE)
            targets = replace(targets, html=None)
        conclude(result, run.digest, base, targets, outputs, self.state_path is not None)
        return result
