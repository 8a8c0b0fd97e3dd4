"""Compression and containers, known by their first bytes."""

import itertools
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, NamedTuple

from agsketch.system.compressors import decompressor
from agsketch.system.errors import Error
from agsketch.system.spill import spill, temporary_file
from agsketch.system.wording import printable

# An empty block says that a live source has nothing for the moment.
Blocks = Iterator[bytes]

MOST_LAYERS = 4
MAGIC = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9][1\x17]",
    "xz": rb"\xfd7zXZ",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "parquet": rb"PAR1\x15",
}
DOCUMENT = r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|md5|sha\d+)$"


@dataclass
class BlockSize:
    """How many bytes a block should have. It may be raised between one block and the next."""

    bytes: int
    live: bool = False  # Whether a block should rather be short than late.


class Member(NamedTuple):
    """One file of rows, with its compression taken off."""

    name: str
    layers: tuple[str, ...]
    blocks: Blocks
    parquet: IO[bytes] | None = None


def _damaged(name: str, kind: str, cause: object) -> Error:
    return Error(f"{name}: this {kind} file is truncated or damaged ({cause}). Fetch it again.")


def _decompress(name: str, kind: str, blocks: Blocks, size: BlockSize, label: str = "") -> Blocks:
    """Full blocks from a file, and from a pipe whatever has come. Errors call it a `label` file."""
    # The standard library's file objects would ignore a damaged stream after a good one.
    stream = None
    held: list[bytes] = []
    filled = 0
    for data in blocks:
        if not data:
            yield b""
        while data or not (stream is None or stream.eof or stream.needs_input):
            if stream is None or stream.eof:
                data = data.lstrip(b"\0")  # Padding between streams.
                if not data:
                    break
                stream = decompressor(kind, data)
            try:
                block = stream.decompress(data, size.bytes - filled)
            except Exception as error:  # Each library has its own kind.
                raise _damaged(name, label or kind, error or "out of memory") from None
            data = stream.unused_data if stream.eof else b""
            held.append(block)
            filled += len(block)
            if filled >= size.bytes or (filled and size.live):
                block, held, filled = b"".join(held), [], 0
                yield block
    if stream is None or not stream.eof:
        raise _damaged(name, label or kind, "it ends early")
    if filled:
        yield b"".join(held)


def peek(blocks: Blocks, size: int) -> tuple[bytes, Blocks]:
    """At least `size` bytes if there are so many, and the blocks again from their start."""
    head = b""
    for block in blocks:
        head += block
        if len(head) >= size:
            break
    return head, itertools.chain([head], blocks)


def _zip_members(name: str, file: IO[bytes], size: BlockSize) -> Iterator[tuple[str, Blocks]]:
    import zipfile

    def as_gzip(entry: zipfile.ZipInfo) -> Blocks:
        """A deflated member differs from a gzip file only in what stands around it."""
        yield b"\x1f\x8b\x08".ljust(10, b"\0")
        file.seek(entry.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)  # Its name and extras.
        left = entry.compress_size
        while block := file.read(min(left, size.bytes)):
            left -= len(block)
            yield block
        yield struct.pack("<II", entry.CRC, entry.file_size & 0xFFFFFFFF)

    def blocks(entry: zipfile.ZipInfo) -> Blocks:
        if entry.flag_bits & 1:
            raise Error(f"{name}: this zip file is encrypted. Unpack it first.")
        try:
            with archive.open(entry) as member:
                if entry.compress_type == zipfile.ZIP_DEFLATED:
                    yield from _decompress(name, "gz", as_gzip(entry), size, "zip")
                else:
                    yield from iter(lambda: member.read(size.bytes), b"")
        except Error:
            raise
        except NotImplementedError as error:
            raise Error(f"{name}: cannot unpack this zip file ({error}). Use unzip.") from None
        except Exception as error:
            raise _damaged(name, "zip", error) from None

    try:
        archive = zipfile.ZipFile(file)
    except Exception:
        raise _damaged(name, "zip", "its list of contents is unreadable") from None
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise Error(f"{name}: this is a spreadsheet or an office document. Save it as CSV.")
    entries = [
        entry
        for entry in archive.infolist()
        if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", entry.filename)
    ]
    entries = [entry for entry in entries if not re.search(DOCUMENT, entry.filename)] or entries
    if not entries:
        raise Error(f"{name}: this zip file holds no files.")
    for entry in entries:
        yield f"{name}:{printable(entry.filename)}" if entries[1:] else name, blocks(entry)


def unpack(
    name: str,
    blocks: Blocks,
    file: IO[bytes] | None,
    size: BlockSize | int,
    layers: tuple[str, ...] = (),
) -> Iterator[Member]:
    """The files in a source. `file` holds the same bytes as `blocks`, if it can seek."""
    size = BlockSize(size, live=file is None) if isinstance(size, int) else size
    head, blocks = peek(blocks, 5)
    kind = next((kind for kind, magic in MAGIC.items() if re.match(magic, head)), None)
    if kind is None:
        yield Member(name, layers, blocks)
    elif len(layers) == MOST_LAYERS:
        raise Error(f"{name}: this is packed more than {MOST_LAYERS} times over. Unpack it first.")
    elif kind not in ("zip", "parquet"):
        yield from unpack(name, _decompress(name, kind, blocks, size), None, size, (*layers, kind))
    elif file is None:
        # These two keep their index at the end.
        with temporary_file() as spool:
            for block in blocks:
                spill(spool, block)
            yield from unpack(name, iter([head]), spool, size, layers)
    elif kind == "parquet":
        yield Member(name, layers, iter(()), file)
    else:
        for inner, contents in _zip_members(name, file, size):
            yield from unpack(inner, contents, None, size, (*layers, kind))
