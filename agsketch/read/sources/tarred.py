"""The files in a tar archive."""

import contextlib
import io
import itertools
import os
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, Self

from agsketch.read.sources.blocks import Blocks, BlockSize, damaged
from agsketch.read.sources.selection import (
    HEAD_BYTES,
    ZEEK_DAY,
    Content,
    Entry,
    LeftOut,
    choose,
    examine,
    natural_order,
)
from agsketch.system.errors import Error
from agsketch.system.spill import spill, temporary_file


class _Forward:
    """Blocks as a file that seeks only forward, which is all that a walk over an archive needs."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._rest, self._position = filter(None, blocks), memoryview(b""), 0

    def _take(self, size: int) -> Iterator[memoryview]:
        while size > 0 and (rest := self._rest or memoryview(next(self._blocks, b""))):
            piece, self._rest = rest[:size], rest[size:]
            self._position += len(piece)
            size -= len(piece)
            yield piece

    def read(self, size: int) -> bytes:
        return b"".join(self._take(size))

    def seek(self, position: int) -> None:
        if position < self._position:
            raise tarfile.ReadError("its files overlap")
        for _ in self._take(position - self._position):
            pass

    def tell(self) -> int:
        return self._position

    def seekable(self) -> bool:
        return True


def _open(file: Any) -> tarfile.TarFile:
    """tarfile would take a bad or missing header for the archive's end. This one refuses it."""
    ended = False

    class Header(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
            nonlocal ended
            try:
                header = super().fromtarfile(archive)
            except tarfile.EOFHeaderError:  # type: ignore[attr-defined]
                ended = True
                raise
            except tarfile.HeaderError as error:
                if ended and isinstance(error, tarfile.EmptyHeaderError):  # type: ignore[attr-defined]
                    raise
                cause = "a header is unreadable" if "checksum" in str(error) else "it ends early"
                raise tarfile.ReadError(cause) from None
            ended = False
            return header

    return tarfile.open(fileobj=file, mode="r:", tarinfo=Header, ignore_zeros=True)


@contextlib.contextmanager
def _errors(name: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError) as error:
        raise damaged(name, "tar", error) from None


def _contents(
    name: str, archive: tarfile.TarFile, info: tarfile.TarInfo, size: BlockSize
) -> Blocks:
    with _errors(name):
        member = archive.extractfile(info)
        assert isinstance(member, io.BufferedReader)
        yield from iter(lambda: member.read(size.bytes), b"")


def _spooled(spool: IO[bytes], start: int, end: int, size: BlockSize) -> Blocks:
    while block := os.pread(spool.fileno(), min(size.bytes, end - start), start):
        start += len(block)
        yield block


def tar_files(
    name: str, blocks: Blocks, file: IO[bytes] | None, size: BlockSize, left_out: list[LeftOut]
) -> Iterator[tuple[str | None, Blocks]]:
    """The files to read, in the order of their names. An only file has no name.

    tar stores files in any order. So where it cannot seek, one pass sets aside in a temporary
    file those that may be wanted.
    """
    files: list[tuple[Entry, Callable[[], Blocks]]] = []
    has_conn = False
    with contextlib.ExitStack() as stack, _errors(name):
        if file:
            file.seek(0)
        spool = None if file else stack.enter_context(temporary_file())
        archive = _open(file or _Forward(blocks))
        for info in archive:
            contents: Callable[[], Blocks] = partial(_contents, name, archive, info, size)
            if not info.isfile():
                files += [] if info.isdir() else [(Entry(info.name, Content.SPECIAL), contents)]
                continue
            piece = BlockSize(8 * HEAD_BYTES)
            head, whole = itertools.tee(_contents(name, archive, info, piece))
            entry = examine(info.name, head)
            del head  # Otherwise tee would keep every block for it.
            has_conn = has_conn or entry.content is Content.CONN
            if spool:
                start = spool.tell()
                for block in () if has_conn and entry.content not in ZEEK_DAY else whole:
                    spill(spool, block)
                contents = partial(_spooled, spool, start, spool.tell(), size)
            files.append((entry, contents))
        files.sort(key=lambda each: natural_order(each[0].name))
        chosen = choose(name, [entry for entry, _ in files], left_out)
        for entry, contents in map(files.__getitem__, chosen):
            yield entry.name if chosen[1:] else None, contents()
