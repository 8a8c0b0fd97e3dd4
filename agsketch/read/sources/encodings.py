"""From a file's encoding to UTF-8."""

import codecs
import re

import numpy as np

from agsketch._kernels import encoding
from agsketch.read.sources.blocks import Blocks, peek
from agsketch.records.arrays import U8
from agsketch.system.errors import Error

# UTF-32 comes first, because its mark starts with that of UTF-16.
WIDE = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"[\t\n\r -~]\0[\t\n\r -~]\0",
    "utf-16-be": rb"\0[\t\n\r -~]\0[\t\n\r -~]",
}

NOT_TEXT = {
    rb"\x0c\xa5": "nfdump's binary format. Export it first: TZ=UTC nfdump -r FILE -o csv",
    rb".{4}\xe5\x71\x2d\xcb": "Argus's binary format. Export it first: ra -c , -n -u -r FILE",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html))": "a web page. Download the file itself.",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "XML. Convert it to CSV or JSON lines.",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with git lfs pull.",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "a 7z, RAR or LZ4 archive. Unpack it first.",
    rb"ARROW1|SQLite format 3": "an Arrow or SQLite file. Save it as Parquet or CSV.",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or an office document. Save it as CSV.",
}


def _transcode(name: str, codec: str, blocks: Blocks) -> Blocks:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        for block in blocks:
            text = decoder.decode(block)
            if text or not block:
                yield text.encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise Error(f"{name}: this {codec.upper()} text is cut short or damaged.") from None


def decode(name: str, blocks: Blocks) -> tuple[str, Blocks]:
    """The encoding's name, and blocks in which ASCII is ASCII. `utf8` does the rest."""
    head, blocks = peek(blocks, 4)
    for codec, mark in WIDE.items():
        if re.match(mark, head):
            return codec, _transcode(name, codec, blocks)
    return "utf-8", blocks


def refuse_binary(name: str, sample: bytes) -> None:
    """Stop unless the head of a file is text."""
    for magic, what in NOT_TEXT.items():
        if re.match(magic, sample, re.DOTALL):
            raise Error(f"{name}: this is {what}")
    # The splitters pass over zeros at the start of a line.
    head = re.sub(rb"\n\0+", b"\n", sample.lstrip(b"\0")[: 1 << 18])[:4096] or sample[:4096]
    controls = len(re.findall(rb"[\0-\x06\x0e-\x19\x1c-\x1e]", head))
    if controls > max(2, len(head) // 32):
        raise Error(
            f"{name}: this is binary data. agsketch reads text, JSON, Parquet and packet "
            "captures, plain or as gz, zip, tar, bz2, xz or zst."
        )


def utf8(data: bytes | memoryview) -> U8:
    """A copy that may be written to, in which bytes that are not UTF-8 were read as cp1252."""
    if encoding.is_ascii(data):
        return np.frombuffer(data, np.uint8).copy()
    out = np.empty(3 * len(data), np.uint8)
    return out[: encoding.to_utf8(data, out)]
