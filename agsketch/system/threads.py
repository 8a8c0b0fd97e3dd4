"""Overlapping the stages of a run on threads, in order and in bounded memory."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Generic, TypeVar

A = TypeVar("A")
B = TypeVar("B")
C = TypeVar("C")
R = TypeVar("R")

MOST_USEFUL = 4  # Past this, the detector, which is serial, sets the pace.


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usual_threads() -> int:
    return min(cores(), MOST_USEFUL)


def as_it_is(item: A) -> A:
    return item


class _Slot(Generic[R]):
    """One item on its way through."""

    def __init__(self) -> None:
        self.had_turn, self.done = threading.Event(), threading.Event()
        self.result: R
        self.error: BaseException | None = None


def overlap(
    items: Iterable[A],
    before: Callable[[A], B],
    in_turn: Callable[[B], C],
    after: Callable[[C], R],
    threads: int,
    may_block: bool = False,
) -> Generator[R, None, None]:
    """after(in_turn(before(item))) for each item, in order. `in_turn` sees one at a time, in order.

    One thread takes an item through all three steps, so that its data stays in one core's cache.
    Closing the result waits for the threads, unless drawing an item `may_block` for ever.
    """
    rest = iter(items)
    if threads == 1:
        yield from (after(in_turn(before(item))) for item in rest)
        return
    slots: queue.SimpleQueue[_Slot[R]] = queue.SimpleQueue()
    room, drawing, ended = threading.Semaphore(threads + 2), threading.Lock(), threading.Event()
    last_turn = threading.Event()
    last_turn.set()

    def work() -> None:
        nonlocal last_turn
        while room.acquire() and not ended.is_set():
            slot: _Slot[R] = _Slot()
            try:
                with drawing:
                    turn, last_turn = last_turn, slot.had_turn
                    slots.put(slot)
                    item = next(rest)
                ready = before(item)
                turn.wait()
                passed = in_turn(ready)
                slot.had_turn.set()
                slot.result = after(passed)
                del item, ready, passed
            except BaseException as error:  # The items' end is one too.
                slot.error = error
                ended.set()
                turn.wait()
                slot.had_turn.set()
            slot.done.set()

    workers = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
    for worker in workers:
        worker.start()
    try:
        while (slot := slots.get()).done.wait() and slot.error is None:
            yield slot.result
            room.release()
        if slot.error and not isinstance(slot.error, StopIteration):
            raise slot.error
    finally:
        ended.set()
        room.release(threads)
        for worker in () if may_block else workers:
            worker.join()
