"""The signals that ask a run to end."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Iterator

INTERRUPTED = 130
RETRY_SECONDS = 0.01


def on_interrupt(handler: Callable[..., object]) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, handler)


@contextlib.contextmanager
def quiet_interrupts() -> Iterator[None]:
    """End with the status of an interrupt and no traceback, wherever in the block one arrives."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def on_lost_exception(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a finaliser, and each import runs some."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            signal.signal(signal.SIGALRM, interrupt)
            signal.setitimer(signal.ITIMER_REAL, RETRY_SECONDS)
        else:
            sys.__unraisablehook__(lost)

    sys.unraisablehook = on_lost_exception
    on_interrupt(interrupt)
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        # An extension that is interrupted while it loads raises an ImportError of its own.
        if interrupted or isinstance(error, KeyboardInterrupt):
            sys.exit(INTERRUPTED)
        raise
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        on_interrupt(lambda *_: os._exit(INTERRUPTED))  # Only Python's own shutdown is left.
