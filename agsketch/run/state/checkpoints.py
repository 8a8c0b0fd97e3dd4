"""Saving a live run as it goes."""

import time
from typing import NamedTuple

from agsketch.run.pipeline import Run
from agsketch.run.state.file import encode_state


class Checkpoint(NamedTuple):
    """A call to put the rows that came before it in place, and then the state after them."""

    state: bytes


class CheckpointTimer:
    """Without a state, a checkpoint only lets the outputs be seen. That waits for a pause, since
    a pipe that never pauses is a bulk job, whose failure must not replace earlier files."""

    def __init__(self, seconds: float, saving: bool) -> None:
        self._seconds, self._saving = seconds, saving
        self._time, self._rows = time.monotonic(), 0

    def due(self, run: Run, idle: bool) -> list[Checkpoint]:
        fresh = run.numberer.rows > self._rows and run.numberer.edges > 0
        if not (
            fresh and (idle or self._saving) and time.monotonic() - self._time >= self._seconds
        ):
            return []
        saved = encode_state(run.scorer, run.numberer.so_far()) if self._saving else b""
        self._time, self._rows = time.monotonic(), run.numberer.rows
        return [Checkpoint(saved)]
