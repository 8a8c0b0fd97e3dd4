"""What --state adds to a run: rows are recognised, files go on, and the state is saved last."""

from collections.abc import Iterator

from agsketch.detect.registry import DETECTORS
from agsketch.read.rows import Rows
from agsketch.run.pipeline import Run
from agsketch.run.state.file import Frozen, encode_state, saving_state, share_arrays
from agsketch.run.state.ledger import Ledger
from agsketch.run.state.screen import SeenRows
from agsketch.run.state.sequel import LastRun, Sequel
from agsketch.system.wording import counted, printable
from agsketch.write.outputs import Outputs


class Keeper:
    """Keeps the state of one attempt at a run."""

    def __init__(self, path: str, run: Run, outputs: Outputs, live: bool) -> None:
        self._path, self._run, self._outputs = path, run, outputs
        scorer, ledger = run.scorer, Ledger()
        share_arrays(scorer, "seen", ledger.arrays, path)
        with_flows = DETECTORS[scorer.settings.detector].reads_flows
        self._seen_rows = SeenRows(ledger, with_flows, live)
        self.sequel = Sequel(outputs, self._seen_rows, LastRun.from_dict(scorer.last_run), live)
        assert run.digest
        self._incidents, self._begun = run.digest.incidents, False
        share_arrays(scorer, "incidents", self._incidents.arrays, path)
        run.screen = self._screen

    def _screen(self, chunk: Rows | None) -> Iterator[Rows]:
        for rows in self._seen_rows(chunk):
            if not self._begun and self._seen_rows.start is not None:
                self._begun = True
                self._incidents.resume(self.sequel.decide(rows.layout))
            yield rows

    def end_rows(self) -> None:
        self.sequel.flush()
        if not self._run.numberer.edges:
            self._incidents.resume(False)

    def freeze(self) -> Frozen:
        return encode_state(self._run.scorer, self._run.numberer.so_far())

    def _with_outputs(self, state: Frozen) -> Frozen:
        """Rows are written some time after they are scored, so this part is added last."""
        return state._replace(header=state.header | {"last_run": self.sequel.record.as_dict()})

    def checkpoint(self, state: Frozen) -> None:
        """Save a state whose rows have all been written."""
        with saving_state(self._path, self._with_outputs(state)):
            self._outputs.secure_rows()

    @property
    def nothing_new(self) -> bool:
        return self._run.numberer.seen > 0 and not self._run.numberer.edges

    def publish(self) -> None:
        """Put the outputs in place, and then the state."""
        if self.nothing_new:
            self._outputs.publish(replace=False)
            return
        with saving_state(self._path, self._with_outputs(self.freeze())):
            self._outputs.publish(durable=True)

    def notices(self) -> list[str]:
        """Say what became of the rows that the state had seen."""
        seen, name = counted(self._run.numberer.seen, "row"), printable(self._path)
        if self.nothing_new:
            return [
                f"nothing new: {name} has already seen the input's {seen}, so it and any earlier "
                "output are left as they were. To score the rows afresh, leave out --state."
            ]
        if not self._run.numberer.seen:
            return []
        where = "Their earlier results are kept" if self.sequel.keeps_all else "They have no score"
        return [f"{name} has already seen {seen}, and took up only the new ones. {where}."]
