"""Files that appear whole or not at all."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from typing import IO, Any, Self

from agsketch.system import compressors
from agsketch.system.drafts import draft_name, draft_prefix, new_draft, remove_dead_drafts
from agsketch.system.errors import Error, UsageError
from agsketch.system.remote import filesystem, is_url, local_path, remote_errors, shown, stored_at

__all__ = [
    "STDOUT",
    "Output",
    "can_restart",
    "check_distinct",
    "compression_of",
    "draft_prefix",
    "to_stdout",
]

STDOUT = "-"


def _status(path: str) -> os.stat_result | None:
    try:
        return os.fstat(1) if path == STDOUT else os.stat(local_path(path) or "")
    except OSError:
        return None


def _is_direct(path: str) -> bool:
    """Whether it is written as it is, without a draft: stdout, a device or a named pipe."""
    status = _status(path)
    special = status is not None and not stat.S_ISREG(status.st_mode)
    return (
        special
        or path == STDOUT
        or (local_path(path) or "").startswith(("/dev/std", "/dev/fd/", "/proc/"))
    )


def can_restart(path: str) -> bool:
    """Whether what is written there can be taken back."""
    status = _status(path)
    if not _is_direct(path) or status is None or os.path.samestat(status, os.stat(os.devnull)):
        return True
    return stat.S_ISREG(status.st_mode) and status.st_size == 0


def compression_of(path: str) -> str | None:
    return next((kind for kind in compressors.KINDS if path.lower().endswith(f".{kind}")), None)


class Output:
    """A draft beside the target, which `publish` renames into place.

    Leaving the `with` block removes a draft that was not published.
    """

    def __init__(self, path: str, compress: bool = True) -> None:
        """With `compress`, a name that ends in .gz or the like gets that compression."""
        compression = compression_of(path) if compress else None
        self.path = path
        self.name = "stdout" if path == STDOUT else shown(path)
        self._compressor = compressors.compressor(compression) if compression else None
        self._draft: str | None = None
        self._lock: int | None = None  # Tells other runs that the draft is in use.
        self._system: Any = None
        with self._errors():
            self._file = self._open()

    def _open(self) -> IO[bytes]:
        if self.path == STDOUT:
            if sys.__stdout__ is None:  # Some other file may have taken its number since.
                raise OSError("it is closed")
            return open(1, "wb", closefd=False)
        local = local_path(self.path)
        if local is None:
            self._system, self._target = filesystem(self.path)
            draft = draft_name(self._target)
            remote: IO[bytes] = self._system.open(draft, "wb")
            self._draft = draft
            return remote
        if _is_direct(self.path) or local.endswith("/"):
            return open(local, "ab")
        self._target = os.path.realpath(local)
        earlier = _status(self._target)
        if earlier and not os.access(self._target, os.W_OK):
            raise PermissionError("the file is read-only")
        remove_dead_drafts(os.path.dirname(self._target))
        self._draft, self._lock = new_draft(self._target)
        if earlier:
            os.fchmod(self._lock, stat.S_IMODE(earlier.st_mode))
        return open(os.dup(self._lock), "wb")

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with remote_errors(self.path):
                yield
        except BrokenPipeError:
            raise
        except FileNotFoundError:
            raise Error(f"{self.name}: cannot write it: its folder does not exist.") from None
        except OSError as error:
            raise Error(f"{self.name}: cannot write it: {error.strerror or error}.") from None

    @property
    def readable_early(self) -> bool:
        """Whether what was written so far makes a file before it is finished."""
        return self._compressor is None and self._system is None

    def write(self, data: bytes | memoryview) -> None:
        with self._errors():
            self._file.write(self._compressor.compress(data) if self._compressor else data)
            if self._system is None:
                self._file.flush()

    def sync(self) -> None:
        """Wait until what was written would survive a power cut."""
        with self._errors():
            if self._system is None and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                os.fsync(self._file.fileno())

    def finish(self, durable: bool = False) -> None:
        """End the file. After this, only the renaming is left that could fail."""
        if self._compressor:
            rest, self._compressor = self._compressor.flush(), None
            self.write(rest)
        if durable:
            self.sync()
        with contextlib.suppress(BrokenPipeError), self._errors():  # Each write was flushed.
            self._file.close()

    def publish(self, durable: bool = False) -> None:
        if self._draft is None:
            return
        with self._errors():
            (self._system.mv if self._system else os.replace)(self._draft, self._target)
        self._draft = None
        if durable and self._system is None:
            with contextlib.suppress(OSError):  # Not every file system can sync a folder.
                folder = os.open(os.path.dirname(self._target), os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def write_whole(self, data: bytes, durable: bool = False) -> None:
        """Write, finish and publish a file that waits for no other."""
        self.write(data)
        self.finish(durable)
        self.publish(durable)

    def take_back(self) -> None:
        """Empty a file that the shell opened for us, so that the run can start again."""
        if _is_direct(self.path) and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            self._file.seek(0)
            self._file.truncate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Whatever ended the run is the error to report, and not one from clearing up.
        with contextlib.suppress(Exception):
            self._file.close()
        with contextlib.suppress(Exception):
            if self._draft:
                (self._system.rm if self._system else os.unlink)(self._draft)
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def to_stdout(data: bytes) -> None:
    with Output(STDOUT) as output:
        output.write(data)


def check_distinct(inputs: list[str], outputs: list[str]) -> None:
    """Refuse an output that is an input or another output, under whatever name."""

    def identity(path: str, descriptor: int) -> object:
        place = stored_at(path)
        if is_url(place):
            return place
        try:
            status = os.fstat(descriptor) if path == "-" else os.stat(place)
        except OSError:
            # A file system may make the missing folders of a name such as new/../flows.csv.
            place = os.path.realpath(place)
            if not os.path.exists(place):
                return place
            status = os.stat(place)
        return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else object()

    taken = {identity(path, 0): "an input" for path in inputs}
    for i, path in enumerate(outputs):
        found = "another output" if STDOUT in outputs[:i] and path == STDOUT else None
        if found := found or taken.get(identity(path, 1)):
            name = "stdout" if path == STDOUT else shown(path)
            raise UsageError(f"{name} is also {found}. Give each output a file of its own.")
        taken[identity(path, 1)] = "another output"
