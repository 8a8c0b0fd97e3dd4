"""One file, pipe or URL, as blocks of bytes."""

import contextlib
import fcntl
import io
import os
import select
import stat
import time
from collections.abc import Iterator
from typing import IO, Any

from agsketch.read.sources.archives import Member, unpack
from agsketch.read.sources.blocks import Blocks, BlockSize
from agsketch.read.sources.selection import LeftOut
from agsketch.system.errors import Error
from agsketch.system.remote import filesystem, is_web, links_of, local_path, remote_errors, shown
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


class IsFolder(Error):
    """A folder was named where a file is needed."""


@contextlib.contextmanager
def read_errors(path: str) -> Iterator[None]:
    name = "stdin" if path == "-" else shown(path)
    try:
        with remote_errors(path):
            yield
    except FileNotFoundError:
        raise Error(f"{name}: no such file.") from None
    except OSError as error:
        cause = printable(str(error.strerror or error))
        raise Error(f"{name}: cannot read it: {cause}.") from None


class Source:
    """One named input. A regular file has a `size`, and gives the same bytes at each reading."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "stdin" if path == "-" else shown(path)
        self.size: int | None = None
        self.position = 0
        self.spool: IO[bytes] | None = None
        self.left_inside: list[LeftOut] = []  # The files in its archives that are not read.
        # The first source from a folder has the folder's name, and its files that are not read.
        self.folder: str | None = None
        self.beside: list[LeftOut] = []
        self._local = local_path(path)
        self._remote: tuple[Any, str]  # An archive's file system closes its files when dropped.
        self._block_size = BlockSize(0)
        if path != "-":
            with read_errors(path):
                self.size = self._find_size()

    def _find_size(self) -> int | None:
        if self._local is not None:
            status = os.stat(self._local)
            is_folder = stat.S_ISDIR(status.st_mode)
            size = status.st_size if stat.S_ISREG(status.st_mode) else None
        elif is_web(self.path):
            from agsketch.read.sources.web import size_or_copy

            found = size_or_copy(self.path)
            if isinstance(found, int):
                return found
            self.spool = found
            return found.tell()
        else:
            system, inner = self._remote = filesystem(self.path)
            facts = system.info(inner)
            is_folder, size = facts["type"] == "directory", facts.get("size")
            if size is None and not is_folder:
                with system.open(inner, "rb") as file:
                    return self._copy(iter(lambda: file.read(1 << 20), b""))
        if is_folder:
            raise IsFolder(f"{self.name}: this is a folder, not a file.")
        return size

    @property
    def shared_path(self) -> str | None:
        """The name under which a process in another folder can read parts of it, if it can."""
        if self.spool or self.size is None:
            return None
        if self._local is not None:
            return os.path.join(os.getcwd(), self._local)
        return None if links_of(self.path)[1:] else self.path

    def open(self) -> IO[bytes]:
        with read_errors(self.path):
            if self.spool:
                return _View(self.spool)  # type: ignore[return-value]
            if self.path == "-":
                return open(0, "rb", buffering=0, closefd=False)
            if self._local is not None:
                return open(self._local, "rb", buffering=0)
            if is_web(self.path):
                from agsketch.read.sources.web import RangedFile

                return io.BufferedReader(RangedFile(self.path, self.size or 0))
            system, inner = self._remote
            remote: IO[bytes] = system.open(inner, "rb")
            return remote

    @property
    def least_block(self) -> int:
        """The bytes in a block, once unpacked. It may be raised while a regular file is read."""
        return self._block_size.bytes

    @least_block.setter
    def least_block(self, size: int) -> None:
        if self.size is not None:
            self._block_size.bytes = max(size, self._block_size.bytes)

    def _blocks(self, file: IO[bytes], size: BlockSize) -> Blocks:
        with read_errors(self.path):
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
        self.position, self.left_inside = 0, []
        self._block_size = size = BlockSize(block_size, live=self.size is None)
        with self.open() as file:
            seekable = None if self.size is None else file
            blocks = self._blocks(file, size)
            for member in unpack(self.name, blocks, seekable, size, self.left_inside):
                if seekable and member.layers[:1] in (("zip",), ("tar",)):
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
            with self.open() as file:
                self.size = self._copy(self._blocks(file, BlockSize(1 << 20)))

    def _copy(self, blocks: Blocks) -> int:
        """Keep the blocks in a temporary file, and return its size."""
        self.spool = temporary_file()
        for block in blocks:
            spill(self.spool, block)
        return self.spool.tell()
