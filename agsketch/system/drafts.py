"""The hidden files in which outputs are written. A run holds a lock on each of its own."""

import contextlib
import fcntl
import os
import re
import stat

_DRAFT = re.compile(r"(?s)\..*\.draft-[0-9a-f]{8}")


def draft_prefix(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{os.fsdecode(os.fsencode(name)[:230])}.draft-")


def draft_name(path: str) -> str:
    return draft_prefix(path) + os.urandom(4).hex()


def new_draft(path: str) -> tuple[str, int]:
    """A draft for a local file: its name, and a descriptor that holds its lock while it is open."""
    while True:
        name = draft_name(path)
        descriptor = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        with contextlib.suppress(OSError):  # Where there are no locks, no draft is removed either.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        if os.fstat(descriptor).st_nlink:
            return name, descriptor
        os.close(descriptor)  # Another run removed it before it was locked.


def remove_dead_drafts(folder: str) -> None:
    """Remove the drafts that no run holds. The system lets go of a lock however a process ends."""
    names: list[str] = []
    with contextlib.suppress(OSError):
        names = os.listdir(folder)
    for name in filter(_DRAFT.fullmatch, names):
        path = os.path.join(folder, name)
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
                if stat.S_ISREG(os.fstat(descriptor).st_mode):
                    os.unlink(path)
            finally:
                os.close(descriptor)
