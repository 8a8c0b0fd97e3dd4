"""Everything that goes to stderr: warnings, summaries and the progress bar."""

import contextlib
import os
import sys
import threading
import time
from typing import Self

FIRST_DRAWN_AFTER = 0.5
REDRAWN_AFTER = 0.1
BAR_WIDTH = 24


def tell(text: str) -> None:
    with contextlib.suppress(OSError, AttributeError):  # stderr may be closed.
        sys.stderr.write(text)
        sys.stderr.flush()


class Console:
    def __init__(self, quiet: bool, bar: bool = True) -> None:
        self.quiet = quiet
        self._bar = bar and not quiet and os.isatty(2)
        self._next_drawing = time.monotonic() + FIRST_DRAWN_AFTER
        self._drawn = False
        self._warned: set[str] = set()
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar = False
        self._write("")

    def _write(self, text: str, stays: bool = True) -> None:
        with self._lock:
            tell("\r\x1b[K" * self._drawn + text)
            self._drawn = not stays

    def progress(self, doing: str, share: float | None, rows: int) -> None:
        if not self._bar or time.monotonic() < self._next_drawing:
            return
        self._next_drawing = time.monotonic() + REDRAWN_AFTER
        bar = ""
        if share is not None:
            bar = f"[{'#' * int(BAR_WIDTH * min(share, 1)):<{BAR_WIDTH}}] {share:4.0%}  "
        width = os.get_terminal_size(2).columns or 80
        self._write(f"{bar}{doing}: {rows:,} rows"[: width - 1], stays=False)

    def warn(self, *warnings: str) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._write(f"agsketch: warning: {warning}\n")

    def say(self, text: str) -> None:
        if not self.quiet:
            self._write(f"{text}\n")
