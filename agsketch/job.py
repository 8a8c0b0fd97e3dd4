"""One run of `score`: from the pipeline to published outputs, and then the saved state."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from agsketch.detect import state
from agsketch.detect.scorer import LATE, WILD, Scorer
from agsketch.errors import Error
from agsketch.output import can_restart
from agsketch.pipeline import Checkpoint, CheckpointTimer, Pipeline, Run
from agsketch.read.cursor import Cursor, Disorder
from agsketch.text import printable
from agsketch.write import incidents, report
from agsketch.write.digest import Digest
from agsketch.write.report import Report
from agsketch.write.targets import Outputs, Targets

REPORTED_INCIDENTS = 20


@dataclass
class Job:
    pipeline: Pipeline
    targets: Targets
    new_scorer: Callable[[], Scorer]  # Fresh or loaded. A run that must start again calls it twice.
    order: str = "auto"
    state_path: str | None = None
    checkpoint_seconds: float = 30
    # Set once stopping at the end of a batch would leave something worth keeping.
    can_stop: bool = False

    def run(self) -> Report:
        reader, scorer = self.pipeline.reader, self.new_scorer()
        self._check_state(scorer)
        order = reader.order_for(self.order)
        if order == "time":
            reader.keep_copies()
        if order != "auto":
            return self._attempt(scorer, order == "time")
        tables = self.targets.tables(scorer.reasons, scorer.settings.digits)
        if not all(can_restart(table.path) for table in tables):
            in_order = self.pipeline.is_in_order(scorer)
            return self._attempt(scorer, not in_order)
        try:
            return self._attempt(scorer, False, want_order=True)
        except Disorder:
            del scorer
        return self._attempt(self.new_scorer(), True)

    def _check_state(self, scorer: Scorer) -> None:
        reader = self.pipeline.reader
        reader.ticks = scorer.ticks
        reader.resumed_style = scorer.earlier.time_style
        if scorer.lanes and scorer.grouped != bool(reader.request.by):
            raise Error(
                f"{printable(self.state_path or '')}: this state was made "
                f"{'with' if scorer.grouped else 'without'} --by. Do the same again, or name "
                "another state file."
            )

    def _attempt(self, scorer: Scorer, by_time: bool, want_order: bool = False) -> Report:
        pipeline, durable = self.pipeline, self.state_path is not None
        cursor = Cursor(pipeline.reader.request, scorer.earlier, scorer.groups, want_order)
        run = Run(cursor, scorer, Digest(scorer.reasons, bool(self.targets.html)))
        earlier = scorer.count(LATE), scorer.count(WILD)
        with Outputs(self.targets, scorer.reasons, scorer.settings.digits) as outputs:
            try:
                flagged = self._write_rows(run, outputs, by_time)
            except Disorder:
                self.can_stop = False
                outputs.take_back()
                if pipeline.stop.is_set():
                    raise KeyboardInterrupt from None
                raise
            late, wild = run.scorer.count(LATE) - earlier[0], run.scorer.count(WILD) - earlier[1]
            result = self._conclude(run, outputs, by_time, flagged, late, wild)
            saved = state.encode(run.scorer, run.cursor.so_far()) if durable else b""
            outputs.publish(durable)
        if self.state_path:
            state.save(self.state_path, saved)
        return result

    def _write_rows(self, run: Run, outputs: Outputs, by_time: bool) -> int:
        """Returns the number of flags."""
        pipeline, flagged = self.pipeline, 0
        live, saving = pipeline.reader.live, self.state_path is not None
        stoppable = not by_time and (live or saving)
        early = live and outputs.readable_early
        timer = CheckpointTimer(self.checkpoint_seconds, saving) if early else None
        with closing(pipeline.rendered(run, outputs.tables, by_time, timer)) as items:
            for item in items:
                with pipeline.stopwatch.stage("write"):
                    if not isinstance(item, Checkpoint):
                        self.can_stop |= stoppable and item.edges > 0
                        outputs.write(item)
                        flagged += item.flagged
                    else:
                        outputs.secure_rows()
                        if self.state_path:
                            state.save(self.state_path, item.state)
        outputs.end_rows()
        return flagged

    def _conclude(
        self, run: Run, outputs: Outputs, by_time: bool, flagged: int, late: int, wild: int
    ) -> Report:
        """Write what can only be written at the end."""
        reader, targets, base = self.pipeline.reader, self.targets, run.scorer.time_base
        most = incidents.KEPT if targets.incidents or targets.html else REPORTED_INCIDENTS
        ranked = run.digest.incidents.ranked(base, run.cursor.groups, most)
        result = report.begin("score", reader, run.cursor, base, by_time)
        result["counts"] |= {"flagged": flagged, "late": late, "wild": wild}
        result["counts"] |= {"incidents": run.digest.incidents.total}
        result["warnings"] += run.warnings
        result["warnings"] += report.order_warnings(late, wild, reader.live, by_time)
        result["warnings"] += run.scorer.warnings()
        result |= {
            "settings": run.scorer.settings.as_dict(),
            "groups": run.cursor.groups,
            "interrupted": self.pipeline.stop.is_set(),
            "timing": self.pipeline.stopwatch.as_dict(run.cursor.edges),
            "incidents": [each._asdict() for each in ranked[:REPORTED_INCIDENTS]],
        }
        if targets.incidents:
            outputs.write_file(targets.incidents, incidents.as_csv(ranked, run.scorer.grouped))
        if targets.report:
            outputs.write_file(targets.report, report.encode(result))
        if targets.html and run.digest.overview:
            from agsketch.write.page import score_page

            outputs.write_file(targets.html, score_page(result, run.digest.overview, ranked, base))
        return result
