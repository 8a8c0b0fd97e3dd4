"""The compression libraries, each imported only when it is needed."""

import contextlib
import sys
import zlib
from types import ModuleType
from typing import Any

KINDS = ("gz", "bz2", "xz", "zst")
GZIP_EXTRA, GZIP_NAME = b"\x04", b"\x08"  # The flags of two optional fields of a gzip header.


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


def _gunzip(head: bytes) -> Any:
    """ISA-L, which is over twice as fast as zlib, where it is installed and reads the header."""
    # It loses its place in a header that comes in pieces and has a checksum or several fields.
    if head[3:4] in (b"\0", GZIP_EXTRA, GZIP_NAME):
        with contextlib.suppress(ImportError):
            from isal import igzip_lib

            return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
    return _Gunzip()


def _zstd() -> ModuleType:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def decompressor(kind: str, head: bytes = b"") -> Any:
    """For the one stream that starts with `head`, with the interface of `bz2.BZ2Decompressor`."""
    if kind == "bz2":
        import bz2

        return bz2.BZ2Decompressor()
    if kind == "xz":
        import lzma

        return lzma.LZMADecompressor()
    if kind == "zst":
        window = _zstd().DecompressionParameter.window_log_max  # `zstd --long` passes the default.
        return _zstd().ZstdDecompressor(options={window: window.bounds()[1]})
    return _gunzip(head)


def compressor(kind: str) -> Any:
    """At a quick level, with the interface of `bz2.BZ2Compressor`."""
    if kind == "bz2":
        import bz2

        return bz2.BZ2Compressor()
    if kind == "xz":
        import lzma

        return lzma.LZMACompressor(preset=1)
    return _zstd().ZstdCompressor(1) if kind == "zst" else zlib.compressobj(1, wbits=31)
