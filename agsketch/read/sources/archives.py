"""Taking off compression and opening archives, layer by layer, as their first bytes say."""

from collections.abc import Iterator
from typing import IO, NamedTuple

from agsketch.read.sources.blocks import (
    MOST_LAYERS,
    Blocks,
    BlockSize,
    decompress,
    packing_of,
    peek,
)
from agsketch.read.sources.selection import LeftOut
from agsketch.system.compressors import KINDS
from agsketch.system.errors import Error
from agsketch.system.spill import spill, temporary_file
from agsketch.system.wording import printable

__all__ = ["Blocks", "Member", "peek", "unpack"]


class Member(NamedTuple):
    """One file of rows, with its compression taken off."""

    name: str
    layers: tuple[str, ...]
    blocks: Blocks
    parquet: IO[bytes] | None = None


def unpack(
    name: str,
    blocks: Blocks,
    file: IO[bytes] | None,
    size: BlockSize | int,
    left_out: list[LeftOut] | None = None,
) -> Iterator[Member]:
    """The files to read in a source. The other files of its archives are added to `left_out`.

    `file` holds the same bytes as `blocks`, if it can seek.
    """
    block_size = BlockSize(size, live=file is None) if isinstance(size, int) else size
    others = [] if left_out is None else left_out

    def members(packed: Member, file: IO[bytes] | None = None) -> Iterator[Member]:
        name, layers, blocks, _ = packed
        kind, blocks = packing_of(blocks)
        if kind is None:
            yield Member(name, layers, blocks)
        elif len(layers) == MOST_LAYERS:
            raise Error(
                f"{name}: this is packed more than {MOST_LAYERS} times over. Unpack it first."
            )
        elif kind in KINDS:
            plain = decompress(name, kind, blocks, block_size)
            yield from members(Member(name, (*layers, kind), plain))
        elif kind != "tar" and file is None:  # zip and Parquet keep their index at the end.
            with temporary_file() as spool:
                for block in blocks:
                    spill(spool, block)
                spool.seek(0)
                yield from members(Member(name, layers, iter([spool.read(64)])), spool)
        elif kind == "parquet":
            yield Member(name, layers, iter(()), file)
        else:
            if kind == "zip" and file:
                from agsketch.read.sources.zipped import zip_files

                files = zip_files(name, file, block_size, others)
            else:
                from agsketch.read.sources.tarred import tar_files

                files = tar_files(name, blocks, file, block_size, others)
            for inner, contents in files:
                full_name = f"{name}:{printable(inner)}" if inner else name
                yield from members(Member(full_name, (*layers, kind), contents))

    return members(Member(name, (), blocks), file)
