"""Compression is known from content, and a damaged archive never passes for a whole one."""

import gzip
import io
import random
import struct
import sys
import zipfile
import zlib

import pytest

from agsketch.read.sources.files import Source
from agsketch.system.compressors import KINDS, compressor
from tests.read.harness import PAUSE, Pipe, read, refusal
from tests.support import agsketch

_rng = random.Random(0)
TEXT = ("src,dst,time\n" + "".join(f"{_rng.random()},b,{i}\n" for i in range(60))).encode()
each_kind = pytest.mark.parametrize("kind", [*KINDS, "zip"])


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def packed(kind, data=TEXT):
    if kind == "zip":
        return zipped({"flows.csv": data})
    stream = compressor(kind)
    return stream.compress(data) + stream.flush()


@each_kind
def test_a_packed_file_or_pipe_is_the_plain_one(kind):
    data = packed(kind)
    trickle = Pipe(*(piece for byte in data for piece in (bytes([byte]), PAUSE)))
    for got in (read(data), read(data, 3), read(trickle)):
        assert (got.layout.facts["compression"], got.edges) == ([kind], read(TEXT).edges)


@each_kind
def test_a_truncated_archive_is_an_error_wherever_it_ends(kind):
    data = packed(kind)
    for size in {*range(6, len(data), 11), *range(len(data) - 24, len(data))}:
        assert f"input: this {kind} file is truncated" in refusal(data[:size]), size


@pytest.mark.parametrize("kind", KINDS)
def test_joined_streams_are_all_read_and_all_checked(kind):
    data = packed(kind)
    assert read(data + data).edges == read(TEXT).edges * 2
    for rest in (data[:1], data[:-1], b"junk after the end"):
        assert "truncated or damaged" in refusal(data + rest)


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip"])
def test_a_changed_byte_is_noticed(kind):
    data = bytearray(packed(kind))
    data[len(data) // 2] ^= 1
    assert "truncated or damaged" in refusal(bytes(data))


@pytest.mark.parametrize("flags", range(0, 32, 2))
def test_a_gzip_header_may_be_cut_anywhere(flags):
    fields = {4: b"\6\0BC\2\0ab", 8: b"flows.csv\0", 16: b"a comment\0"}
    header = b"\x1f\x8b\x08" + bytes([flags]) + bytes(6)
    header += b"".join(field for flag, field in fields.items() if flags & flag)
    header += struct.pack("<H", zlib.crc32(header) & 0xFFFF) if flags & 2 else b""
    data = header + packed("gz")[10:]
    for cut in range(1, len(header) + 2):
        (member,) = Pipe(data + data[:cut], data[cut:]).members(1000)
        assert b"".join(member.blocks) == TEXT * 2, cut


def test_gzip_is_read_without_isal_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    assert read(packed("gz") * 2).edges == read(packed("zip")).edges * 2
    assert "truncated" in refusal(packed("gz")[:-1])


@each_kind
def test_a_packed_file_gives_full_blocks_of_the_size_last_asked(kind, tmp_path):
    (path := tmp_path / "flows").write_bytes(packed(kind))
    source = Source(str(path))
    for member in source.members(100):
        first = next(member.blocks)
        source.least_block = 300
        blocks = [first, *member.blocks]
    assert b"".join(blocks) == TEXT
    assert [len(block) for block in blocks[:-1]] == [100] + [300] * ((len(TEXT) - 101) // 300)


def test_zstd_with_a_long_window():
    def frame(window_log):  # A header that states the window, and one last block, stored as it is.
        block = (len(TEXT) << 3 | 1).to_bytes(3, "little") + TEXT
        return b"\x28\xb5\x2f\xfd\0" + bytes([window_log - 10 << 3]) + block

    assert read(frame(28)).edges == read(frame(31)).edges == read(TEXT).edges


def test_a_zip_gives_its_tables_in_order_without_its_clutter():
    files = {
        "README.txt": "Please cite us.\n",
        "a.csv": "src,dst,time\na,b,1\n",
        "__MACOSX/._a.csv": b"\0\5\26\7",
        "more/b.csv.gz": gzip.compress(b"time;dst;src\n2;d;c\n"),
    }
    assert read(zipped(files)).cells == [("a", "b", "1"), ("c", "d", "2")]


def test_other_containers_are_named():
    assert "Save it as CSV" in refusal(zipped({"[Content_Types].xml": "", "xl/a.xml": ""}))
    assert "holds no files" in refusal(zipped({}))
    data = TEXT
    for _ in range(5):
        data = gzip.compress(data)
    assert "packed more than 4 times" in refusal(data)


def test_a_truncated_archive_leaves_no_output(tmp_path):
    (path := tmp_path / "flows.gz").write_bytes(packed("gz", b"a,b,1\n" * 400_000)[:-20])
    result = agsketch("score", path, "-o", tmp_path / "scores.csv", status=1)
    assert "flows.gz: this gz file is truncated" in result.err
    assert list(tmp_path.iterdir()) == [path]
