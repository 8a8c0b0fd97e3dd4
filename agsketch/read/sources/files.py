"""Files, pipes and URLs, as blocks of bytes."""

import contextlib
import fcntl
import glob
import io
import os
import select
import stat
import time
from collections.abc import Iterator, Sequence
from typing import IO, Any

from agsketch.read.sources.archives import Blocks, BlockSize, Member, unpack
from agsketch.system.errors import Error
from agsketch.system.remote import filesystem, is_url, remote_errors
from agsketch.system.spill import spill, temporary_file
from agsketch.system.wording import printable

IDLE_SECONDS = 0.025


def _pipe_blocks(descriptor: int, size: int) -> Blocks:
    """Full blocks from a quick writer; from a slow one, whatever has come in a moment."""
    with contextlib.suppress(OSError, AttributeError):  # Linux only, and pipes only.
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)
    while True:
        pieces, left = [], size
        deadline = time.monotonic() + IDLE_SECONDS
        while left and (wait := deadline - time.monotonic()) > 0:
            if select.select([descriptor], [], [], wait)[0]:
                pieces.append(os.read(descriptor, left))
                left -= len(pieces[-1])
                if not pieces[-1]:
                    yield b"".join(pieces)
                    return
        yield b"".join(pieces)


class _View(io.RawIOBase):
    """Reads an open file with a position of its own, so that two readings can overlap."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, os.fstat(self._file.fileno()).st_size)[whence]
        if position < 0:
            raise OSError("a position before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        size = os.preadv(self._file.fileno(), [buffer], self._position)
        self._position += size
        return size


class Source:
    """One named input. A regular file has a `size`, and gives the same bytes at each reading."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "stdin" if path == "-" else printable(path)
        self.size: int | None = None
        self.position = 0
        self._block_size = BlockSize(0)
        self.spool: IO[bytes] | None = None
        with self._errors():
            if is_url(path):
                system, inner = filesystem(path)
                self.size = system.size(inner)
            elif path != "-":
                status = os.stat(path)
                if stat.S_ISDIR(status.st_mode):
                    raise Error(f"{self.name}: this is a folder. Name its files: '{self.name}/*'.")
                self.size = status.st_size if stat.S_ISREG(status.st_mode) else None

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with remote_errors(self.path):
                yield
        except FileNotFoundError:
            raise Error(f"{self.name}: no such file.") from None
        except OSError as error:
            raise Error(f"{self.name}: cannot read it: {error.strerror or error}.") from None

    def open(self) -> IO[bytes]:
        with self._errors():
            if self.spool:
                return _View(self.spool)  # type: ignore[return-value]
            if is_url(self.path):
                system, inner = filesystem(self.path)
                remote: IO[bytes] = system.open(inner, "rb")
                return remote
            if self.path == "-":
                return open(0, "rb", buffering=0, closefd=False)
            return open(self.path, "rb", buffering=0)

    @property
    def least_block(self) -> int:
        """The bytes in a block, once unpacked. It may be raised while a regular file is read."""
        return self._block_size.bytes

    @least_block.setter
    def least_block(self, size: int) -> None:
        if self.size is not None:
            self._block_size.bytes = max(size, self._block_size.bytes)

    def _blocks(self, file: IO[bytes], size: BlockSize) -> Blocks:
        with self._errors():
            if self.size is None:
                yield from _pipe_blocks(file.fileno(), size.bytes)
                return
            # A log that grows is read to where it stood, so that a second reading agrees.
            while self.position < self.size:
                block = file.read(min(size.bytes, self.size - self.position))
                if not block:
                    raise Error(f"{self.name}: the file shrank while it was being read.")
                self.position += len(block)
                yield block

    def members(self, block_size: int) -> Iterator[Member]:
        self.position = 0
        self._block_size = size = BlockSize(block_size, live=self.size is None)
        with self.open() as file:
            seekable = None if self.size is None else file
            for member in unpack(self.name, self._blocks(file, size), seekable, size):
                if "zip" in member.layers and seekable:
                    member = member._replace(blocks=self._tracked(member.blocks, file))
                yield member
        self.position = self.size or 0

    def _tracked(self, blocks: Blocks, file: IO[bytes]) -> Blocks:
        for block in blocks:
            self.position = file.tell()
            yield block

    def keep_copy(self) -> None:
        """Copy a pipe to a temporary file, so that it can be read twice."""
        if self.size is None:
            spool = temporary_file()
            with self.open() as file:
                for block in self._blocks(file, BlockSize(1 << 20)):
                    spill(spool, block)
            self.spool, self.size = spool, spool.tell()


def find_sources(paths: Sequence[str]) -> list[Source]:
    """The named inputs, with patterns that the shell left alone expanded in name order."""
    found: list[str] = []
    for path in paths or ["-"]:
        if not glob.has_magic(path) or os.path.exists(path) or path.startswith("http"):
            matches = [path]
        elif is_url(path):
            with remote_errors(path):
                system, pattern = filesystem(path)
                matches = [system.unstrip_protocol(name) for name in system.glob(pattern)]
        else:
            matches = glob.glob(path)
        if not matches:
            raise Error(f"{printable(path)}: no file matches this pattern.")
        found += sorted(matches)
    return [Source(path) for path in found]
