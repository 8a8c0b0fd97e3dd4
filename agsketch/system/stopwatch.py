"""Where a run's time went."""

import contextlib
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


class Stopwatch:
    """Processor time by stage. Stages overlap on threads, so they may add up to over the total."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._lock = threading.Lock()
        self._thread = threading.local()
        self.seconds = {"read": 0.0, "score": 0.0, "write": 0.0}

    def add(self, stage: str, seconds: float) -> None:
        with self._lock:
            self.seconds[stage] += seconds

    def _uncounted(self) -> float:
        counted: float = getattr(self._thread, "counted", 0.0)
        return time.thread_time() - counted

    @contextlib.contextmanager
    def stage(self, stage: str) -> Iterator[None]:
        """Count the time inside, except what a stage within it counts."""
        started = self._uncounted()
        try:
            yield
        finally:
            self.add(stage, self._uncounted() - started)
            self._thread.counted = time.thread_time() - started

    def over(self, stage: str, items: Iterable[T]) -> Iterator[T]:
        """The items, with the time that it takes to make them counted."""
        rest = iter(items)
        while True:
            try:
                with self.stage(stage):
                    item = next(rest)
            except StopIteration:
                return
            yield item

    def as_dict(self, edges: int) -> dict[str, float]:
        total = time.perf_counter() - self._started
        return {
            **{f"{stage}_seconds": seconds for stage, seconds in self.seconds.items()},
            "total_seconds": total,
            "edges_per_second": edges / total,
            "seconds_per_edge": total / max(edges, 1),
        }
