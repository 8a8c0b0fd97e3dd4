"""Saving a live run as it goes."""

import time
from collections.abc import Callable
from typing import NamedTuple

from agsketch.run.pipeline import Run
from agsketch.run.state.file import Frozen


class Checkpoint(NamedTuple):
    """A call to put the rows that came before it in place, and then the state after them."""

    state: Frozen | None


class CheckpointTimer:
    """Without a state, a checkpoint only lets the outputs be seen. That waits for a pause, since
    a pipe that never pauses is a bulk job, whose failure must not replace earlier files."""

    def __init__(self, seconds: float, freeze: Callable[[], Frozen] | None) -> None:
        self._seconds, self._freeze = seconds, freeze
        self._time, self._rows = time.monotonic(), 0

    def due(self, run: Run, idle: bool) -> list[Checkpoint]:
        fresh = run.numberer.rows > self._rows and run.numberer.edges > 0
        ripe = time.monotonic() - self._time >= self._seconds
        if not (fresh and ripe and (idle or self._freeze)):
            return []
        state = self._freeze() if self._freeze else None
        self._time, self._rows = time.monotonic(), run.numberer.rows
        return [Checkpoint(state)]
