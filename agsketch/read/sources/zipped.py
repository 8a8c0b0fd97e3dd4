"""The files in a zip archive."""

import os
import stat
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

from agsketch.read.sources.blocks import Blocks, BlockSize, damaged, decompress
from agsketch.read.sources.selection import HEAD_BYTES, Content, Entry, LeftOut, choose, examine
from agsketch.system.errors import Error


def _as_gzip(file: IO[bytes], info: zipfile.ZipInfo, size: BlockSize) -> Blocks:
    """A deflated member differs from a gzip file only in what stands around it."""
    yield b"\x1f\x8b\x08".ljust(10, b"\0")
    file.seek(info.header_offset + 26)
    file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)  # Past its name and extras.
    left = info.compress_size
    while block := file.read(min(left, size.bytes)):
        left -= len(block)
        yield block
    yield struct.pack("<II", info.CRC, info.file_size & 0xFFFFFFFF)


def zip_files(
    name: str, file: IO[bytes], size: BlockSize, left_out: list[LeftOut]
) -> Iterator[tuple[str | None, Blocks]]:
    """The files to read, in the archive's order. An only file has no name."""

    def blocks(info: zipfile.ZipInfo, size: BlockSize) -> Blocks:
        if info.flag_bits & 1:
            raise Error(f"{name}: this zip file is encrypted. Unpack it first.")
        try:
            with archive.open(info) as member:
                if info.compress_type == zipfile.ZIP_DEFLATED:
                    yield from decompress(name, "gz", _as_gzip(file, info, size), size, "zip")
                else:
                    yield from iter(lambda: member.read(size.bytes), b"")
        except Error:
            raise
        except NotImplementedError as error:
            raise Error(f"{name}: cannot unpack this zip file ({error}). Use unzip.") from None
        except Exception as error:
            raise damaged(name, "zip", error) from None

    try:
        archive = zipfile.ZipFile(file)
    except Error:
        raise
    except Exception:
        raise damaged(name, "zip", "its list of contents is unreadable") from None
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise Error(f"{name}: this is a spreadsheet or an office document. Save it as CSV.")
    infos = [info for info in archive.infolist() if not info.filename.endswith("/")]
    entries = [
        Entry(info.filename, Content.SPECIAL)
        if stat.S_ISLNK(info.external_attr >> 16)
        else examine(info.filename, blocks(info, BlockSize(HEAD_BYTES)))
        for info in infos
    ]
    chosen = choose(name, entries, left_out)
    for place in chosen:
        yield entries[place].name if chosen[1:] else None, blocks(infos[place], size)
