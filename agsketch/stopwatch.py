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
        self.seconds = {"read": 0.0, "score": 0.0, "write": 0.0}

    def add(self, stage: str, seconds: float) -> None:
        with self._lock:
            self.seconds[stage] += seconds

    @contextlib.contextmanager
    def stage(self, stage: str) -> Iterator[None]:
        started = time.thread_time()
        try:
            yield
        finally:
            self.add(stage, time.thread_time() - started)

    def over(self, stage: str, items: Iterable[T]) -> Iterator[T]:
        """The items, with the time that it takes to make them counted."""
        started = time.thread_time()
        for item in items:
            self.add(stage, time.thread_time() - started)
            yield item
            started = time.thread_time()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def as_dict(self, edges: int) -> dict[str, float]:
        total = self.elapsed
        return {
            **{f"{stage}_seconds": seconds for stage, seconds in self.seconds.items()},
            "total_seconds": total,
            "edges_per_second": edges / total,
            "seconds_per_edge": total / max(edges, 1),
        }
