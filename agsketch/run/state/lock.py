"""One run at a time for each state file."""

import contextlib
import fcntl
import glob
import os
from collections.abc import Iterator

from agsketch.system.errors import Error
from agsketch.system.output import draft_prefix
from agsketch.system.wording import printable


def lock_of(path: str) -> str:
    return f"{os.path.realpath(path)}.lock"


@contextlib.contextmanager
def locked(path: str) -> Iterator[None]:
    """Hold a state against other runs. The system lets go of it however the process ends."""
    target = os.path.realpath(path)
    lock = lock_of(path)
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise Error(f"{printable(path)}: cannot write it: the file is read-only.")
    while True:
        try:
            file = open(lock, "ab")  # noqa: SIM115 - closed below
        except OSError as error:
            raise Error(f"{printable(path)}: cannot write there: {error.strerror}.") from None
        with file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Error(
                    f"{printable(path)}: another run is using this state. "
                    "Wait for it to end, or name another state file."
                ) from None
            if os.fstat(file.fileno()).st_nlink == 0:  # Its last holder has just removed it.
                continue
            for draft in glob.glob(glob.escape(draft_prefix(target)) + "*"):  # From killed runs.
                os.unlink(draft)
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    if not os.path.getsize(lock):  # Otherwise it is somebody's file.
                        os.unlink(lock)
            return
