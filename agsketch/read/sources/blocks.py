"""Bytes as a stream of blocks, and what their first bytes say of them."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from agsketch.system.compressors import decompressor
from agsketch.system.errors import Error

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
    "tar": rb"(?s).{257}ustar(  )?\0",
}
MAGIC_SIZE, TAR_MAGIC_SIZE = 5, 265
CAPTURE = rb"(?s)(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(\xc3\xd4|\x3c\x4d)|\n\r\r\n.{4}(M<|\x1a\+)"


@dataclass
class BlockSize:
    """How many bytes a block should have. It may be raised between one block and the next."""

    bytes: int
    live: bool = False  # Whether a block should rather be short than late.


def peek(blocks: Blocks, size: int) -> tuple[bytes, Blocks]:
    """At least `size` bytes if there are so many, and the blocks again from their start."""
    head = b""
    for block in blocks:
        head += block
        if len(head) >= size:
            break
    return head, itertools.chain([head], blocks)


def skip(blocks: Blocks, size: int) -> Blocks:
    """The blocks without their first `size` bytes."""
    _, blocks = peek(blocks, size + 1)
    return itertools.chain([next(blocks)[size:]], blocks)


def packing_of(blocks: Blocks) -> tuple[str | None, Blocks]:
    """The key in MAGIC that fits, and the blocks again. A live log is not kept waiting."""
    head = b""
    kind = None
    for block in blocks:
        head += block
        kind = next((kind for kind, magic in MAGIC.items() if re.match(magic, head)), None)
        is_log = re.search(rb"[\r\n]", head) or re.match(CAPTURE, head)
        if kind or len(head) >= (MAGIC_SIZE if is_log else TAR_MAGIC_SIZE):
            break
    return kind, itertools.chain([head], blocks)


def damaged(name: str, kind: str, cause: object) -> Error:
    return Error(f"{name}: this {kind} file is truncated or damaged ({cause}). Fetch it again.")


def decompress(name: str, kind: str, blocks: Blocks, size: BlockSize, label: str = "") -> Blocks:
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
                if isinstance(error, MemoryError) or "not enough memory" in str(error):
                    raise Error(
                        f"{name}: there is too little memory for the window with which this "
                        f"{kind} file was packed. Unpack it first."
                    ) from None
                raise damaged(name, label or kind, error) from None
            data = stream.unused_data if stream.eof else b""
            held.append(block)
            filled += len(block)
            if filled >= size.bytes or (filled and size.live):
                block, held, filled = b"".join(held), [], 0
                yield block
    if stream is None or not stream.eof:
        raise damaged(name, label or kind, "it ends early")
    if filled:
        yield b"".join(held)
