"""One run of `score`: from the pipeline to published outputs, and then the saved state."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from agsketch.detect.scorer import LATE, WILD, Scorer
from agsketch.incidents.folding import KEPT
from agsketch.read.numbering import OutOfOrder
from agsketch.run.pipeline import Pipeline, Run
from agsketch.run.state.checkpoints import Checkpoint, CheckpointTimer
from agsketch.run.state.file import encode_state, save_state
from agsketch.system.errors import Error
from agsketch.system.output import can_restart
from agsketch.system.wording import printable
from agsketch.write import report
from agsketch.write.digest import Digest
from agsketch.write.incidents import incidents_csv
from agsketch.write.outputs import Outputs
from agsketch.write.report import Report
from agsketch.write.tables import render
from agsketch.write.targets import Targets

REPORTED_INCIDENTS = 20


@dataclass
class Job:
    pipeline: Pipeline
    targets: Targets
    new_scorer: Callable[[], Scorer]  # Fresh or loaded. A run that must start again calls it twice.
    order: str = "auto"
    state_path: str | None = None
    checkpoint_seconds: float = 30
    choice: str | None = None  # Why this detector, if the user named none.
    # Set once stopping at the end of a batch would leave something worth keeping.
    can_stop: bool = False

    def run(self) -> Report:
        pipeline, unused = self.pipeline, [self.new_scorer()]
        self._check_state(unused[0])
        tables = self.targets.tables(unused[0].reasons, unused[0].settings.digits)
        restartable = all(can_restart(table.path) for table in tables)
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
        pipeline, durable = self.pipeline, self.state_path is not None
        digest = Digest(scorer.reasons, bool(self.targets.html))
        run = Run(pipeline.numberer(scorer, want_order), scorer, digest)
        earlier = scorer.count(LATE), scorer.count(WILD)
        with Outputs(self.targets, scorer.reasons, scorer.settings.digits) as outputs:
            try:
                flagged = self._write_rows(run, outputs, by_time)
            except OutOfOrder:
                self.can_stop = False
                outputs.take_back()
                if pipeline.stop.is_set():
                    raise KeyboardInterrupt from None
                raise
            late, wild = run.scorer.count(LATE) - earlier[0], run.scorer.count(WILD) - earlier[1]
            result = self._conclude(run, outputs, by_time, flagged, late, wild)
            saved = encode_state(run.scorer, run.numberer.so_far()) if durable else b""
            outputs.publish(durable)
        if self.state_path:
            save_state(self.state_path, saved)
        return result

    def _write_rows(self, run: Run, outputs: Outputs, by_time: bool) -> int:
        """Returns the number of flags."""
        pipeline, flagged = self.pipeline, 0
        live, saving = pipeline.reader.live, self.state_path is not None
        stoppable = not by_time and (live or saving)
        early = live and outputs.readable_early
        timer = CheckpointTimer(self.checkpoint_seconds if early else math.inf, saving)
        sink = partial(render, outputs.tables)
        with closing(pipeline.scored(run, sink, by_time, timer.due)) as items:
            for item in items:
                with pipeline.stopwatch.stage("write"):
                    if not isinstance(item, Checkpoint):
                        self.can_stop |= stoppable and item.edges > 0
                        outputs.write(item)
                        flagged += item.flagged
                    else:
                        outputs.secure_rows()
                        if self.state_path:
                            save_state(self.state_path, item.state)
        outputs.end_rows()
        return flagged

    def _conclude(
        self, run: Run, outputs: Outputs, by_time: bool, flagged: int, late: int, wild: int
    ) -> Report:
        """Write what can only be written at the end."""
        reader, targets, base = self.pipeline.reader, self.targets, run.scorer.time_base
        assert run.digest
        most = KEPT if targets.incidents or targets.html else REPORTED_INCIDENTS
        ranked = run.digest.incidents.ranked(base, run.numberer.groups, most)
        result = report.begin("score", reader, run.numberer, base, by_time)
        result["counts"] |= {"flagged": flagged, "late": late, "wild": wild}
        result["counts"] |= {"incidents": run.digest.incidents.total}
        result["warnings"] += run.warnings
        result["warnings"] += report.order_warnings(late, wild, reader.live, by_time)
        result["warnings"] += run.scorer.warnings()
        result |= {
            "settings": run.scorer.settings.as_dict(),
            "detector_choice": self.choice,
            "groups": run.numberer.groups,
            "interrupted": self.pipeline.stop.is_set(),
            "timing": self.pipeline.stopwatch.as_dict(run.numberer.edges),
            "incidents": [each._asdict() for each in ranked[:REPORTED_INCIDENTS]],
        }
        if targets.incidents:
            outputs.write_file(targets.incidents, incidents_csv(ranked, run.scorer.grouped))
        if targets.report:
            outputs.write_file(targets.report, report.encode(result))
        if targets.html and run.digest.overview:
            from agsketch.write.page.document import score_page

            outputs.write_file(targets.html, score_page(result, run.digest.overview, ranked, base))
        return result
