"""The compression libraries, each imported only when it is needed."""

import sys
import zlib
from types import ModuleType
from typing import Any

KINDS = ("gz", "bz2", "xz", "zst")


class _Gunzip:
    """zlib, with the interface that the other decompressors share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, most: int) -> bytes:
        block = self._zlib.decompress(data or self._zlib.unconsumed_tail, most)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = not self._zlib.unconsumed_tail and len(block) < most
        return block


def _zstd() -> ModuleType:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def decompressor(kind: str) -> Any:
    """For one stream, with the interface of `bz2.BZ2Decompressor`."""
    if kind == "bz2":
        import bz2

        return bz2.BZ2Decompressor()
    if kind == "xz":
        import lzma

        return lzma.LZMADecompressor()
    return _zstd().ZstdDecompressor() if kind == "zst" else _Gunzip()


def compressor(kind: str) -> Any:
    """At a quick level, with the interface of `bz2.BZ2Compressor`."""
    if kind == "bz2":
        import bz2

        return bz2.BZ2Compressor()
    if kind == "xz":
        import lzma

        return lzma.LZMACompressor(preset=1)
    return _zstd().ZstdCompressor(1) if kind == "zst" else zlib.compressobj(1, wbits=31)
