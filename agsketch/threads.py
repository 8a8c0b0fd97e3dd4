"""Overlapping the stages of a run on threads, in order and in bounded memory."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MOST_USEFUL = 4  # Past this, the detector, which is serial, sets the pace.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_threads() -> int:
    return min(cores(), MOST_USEFUL)


def overlap(
    function: Callable[[T], R], items: Iterable[T], threads: int, may_block: bool = False
) -> Generator[R, None, None]:
    """As map(), while one more thread draws the items a few ahead.

    Closing the result waits for that thread, unless drawing an item `may_block` for ever.
    """
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    results: queue.Queue[Future[R] | BaseException | None] = queue.Queue(2 * threads)
    closed = threading.Event()

    def feed() -> None:
        last: BaseException | None = None
        try:
            for item in items:
                results.put(pool.submit(function, item))
                if closed.is_set():
                    break
        except BaseException as error:
            last = error
        if isinstance(items, Generator):
            items.close()
        results.put(last)

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        while (result := results.get()) is not None:
            if isinstance(result, BaseException):
                raise result
            yield result.result()
    finally:
        closed.set()
        while not results.empty():  # Makes room for the feeder's last two entries.
            results.get()
        if not may_block:
            feeder.join()
        pool.shutdown(wait=False, cancel_futures=True)
