"""Folders, tar and zip archives give the same files, and say what they leave out."""

import gzip
import io
import json
import os
import tarfile
from pathlib import Path

import pytest

from agsketch.read.sources.files import find_sources, input_paths, left_out
from agsketch.read.sources.selection import left_out_warnings
from agsketch.system.compressors import KINDS
from agsketch.system.errors import Error
from tests.read.harness import PAUSE, Pipe, read, refusal
from tests.read.sources.test_archives import TEXT, packed, zipped
from tests.support import shared


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()


def folder_of(files, folder=Path("in")):
    folder.mkdir()
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def saved(data):
    Path("in").write_bytes(data)
    return Path("in")


HOLDERS = {
    "folder": folder_of,
    "tar": lambda files: saved(tarred(files)),
    "tar.gz": lambda files: saved(packed("gz", tarred(files))),
    "zip": lambda files: saved(zipped(dict(sorted(files.items())))),
}


@pytest.fixture(params=HOLDERS)
def holding(request, here):
    return HOLDERS[request.param]


def contents(*paths):
    """The bytes of each file that is read, and the reason for each that is not."""
    sources = find_sources([*map(str, paths)])
    data = [b"".join(member.blocks) for source in sources for member in source.members(1000)]
    return data, {each.entry.name: each.entry.content.value for each in left_out(sources)}


def zeek(path, time):
    header = f"#separator \\x09\n#path\t{path}\n#fields\tts\tid.orig_h\tid.resp_h\n"
    return f"{header}{time}\ta\tb\n".encode()


def zeek_json(time, **more):
    return json.dumps({"ts": time, "id.orig_h": "a", "id.resp_h": "b", **more}).encode() + b"\n"


def rows(time):
    return f"src,dst,time\na,b,{time}\n".encode()


def test_a_zeek_day_gives_its_conn_logs_in_order(holding):
    wanted = [zeek("conn", 1), zeek_json(2, conn_state="SF"), zeek_json(3, _path="conn")]
    others = {
        "day/dns.01.log.gz": gzip.compress(zeek("dns", 1)),
        "day/conn.00.log": zeek("conn_long", 1),
        "day/conn-summary.01.log.gz": gzip.compress(b">== Total ===\n"),
        "day/http.01.log": zeek_json(1, method="GET"),
        "day/ssl.json": zeek_json(1, version="TLSv13"),
    }
    files = {"day/z": wanted[2], **others, "day/b.json.xz": packed("xz", wanted[1])}
    files |= {"day/a.gz": gzip.compress(wanted[0]), "day/x": b"\xd4\xc3\xb2\xa1" + bytes(20)}
    reasons = dict.fromkeys(others, "not a Zeek conn log")
    assert contents(holding(files)) == (
        wanted,
        reasons | {"day/x": "may repeat the Zeek conn logs"},
    )


def test_without_a_conn_log_every_log_is_read(holding):
    files = {"dns.1.log": zeek("dns", 1), "dns.2.log": zeek("dns", 2), "fw.log": rows(3)}
    assert contents(holding(files)) == ([*files.values()], {})


def test_a_pattern_or_a_name_is_always_read(here):
    folder_of({"conn.1.log": zeek("conn", 1), "http.1.log": zeek("http", 2), ".x": rows(3)})
    os.chdir("in")
    assert contents("http.*.log", ".x") == ([zeek("http", 2), rows(3)], {})
    assert len(contents("*.log")[0]) == 2


def test_clutter_is_left_out_and_named(holding):
    clutter = {
        "README": (b"Captured in 2017.\n", "a document"),
        "LICENSE-2.0.txt": (b"Version 2.0\nYou may use\nthis as you like.\n", "a document"),
        "paper.pdf": (b"%PDF", "a document"),
        "bot.exe": (b"MZ" + bytes(range(256)), "not in a format that agsketch reads"),
        ".DS_Store": (b"a", "hidden"),
        "new.csv": (b"", "empty"),
        "a.csv.gz": (gzip.compress(rows(1)), "a copy of another"),
        "out/scores.csv": (b"row,src,dst,time,score,flag\n", "written by agsketch"),
        "out/report.json": (b'{\n  "agsketch_version": "0.1.0"}', "written by agsketch"),
        "out/flags.parquet": (b"PAR1\x15", "written by agsketch"),
    }
    files = {name: data for name, (data, _) in clutter.items()}
    data, reasons = contents(holding(files | {"a.csv": rows(1), "license_server.csv": rows(2)}))
    assert data == [rows(1), rows(2)]
    assert reasons == {name: reason for name, (_, reason) in clutter.items()}


def test_the_warning_counts_every_file(holding):
    files = {f"dns.{hour}.log": zeek("dns", hour) for hour in range(24)}
    files |= {f"kind{i}.log": zeek("other", i) for i in range(10)} | {"conn.log": zeek("conn", 1)}
    sources = find_sources([str(holding(files))])
    assert len(list(sources[0].members(1000))) == 1
    (warning,) = left_out_warnings(left_out(sources))
    assert warning.startswith("in: left out 34 files: dns.* (24), kind0.log, ")
    assert "kind6.log and 3 more (not a Zeek conn log)" in warning


@pytest.mark.parametrize("damaged", [gzip.compress(zeek("conn", 2))[:-9], bytes(range(256))])
def test_a_damaged_conn_log_is_not_left_out(holding, damaged):
    files = {"conn.1.log": zeek("conn", 1), "conn.2.log.gz": damaged}
    assert "conn.2.log.gz: this " in refusal(holding(files))


def test_where_nothing_holds_flows_the_refusal_says_what_is_there(holding):
    files = {"README": b"Hello\n", "nfcapd.202403051400": b"\x0c\xa5" + bytes(99)}
    assert "nfdump -r FILE -o csv" in refusal(holding(files))


def test_nothing_at_all(holding):
    assert "in: this holds no files" in refusal(holding({".hidden": rows(1)}))


@pytest.mark.parametrize("kind", [None, *KINDS])
def test_a_tar_on_a_pipe_is_read_in_the_order_of_its_numbers(kind):
    data = tarred({f"./{'long' * 40}/part{i}.csv": rows(i) for i in (10, 9, 100)})
    data = packed(kind, data) if kind else data
    pieces = [piece for at in range(0, len(data), 97) for piece in (data[at : at + 97], PAUSE)]
    assert read(Pipe(*pieces)).times == [9, 10, 100]


@pytest.mark.parametrize("given", [bytes, Pipe])
def test_a_tar_that_is_cut_or_damaged_is_an_error(given):
    data = tarred({"a.csv": TEXT, "b.csv": rows(99)})
    second = data.index(b"b.csv")
    for size in (300, 512, 700, second, second + 100, second + 520, second + 1024):
        assert "this tar file is truncated" in refusal(given(data[:size])), size
    assert "a header is unreadable" in refusal(given(data.replace(b"b.csv", b"c.csv")))
    assert read(given(data + tarred({"c.csv": rows(100)}))).times[-2:] == [99, 100]


def test_archives_and_parquet_inside_a_tar(holding):
    import pandas as pd

    table = pd.DataFrame({"src": ["a"], "dst": ["b"], "time": [1]}).to_parquet()
    files = {"a.parquet": table, "b.zip": zipped({"x": rows(2)}), "c.tar": tarred({"x": rows(3)})}
    assert read(holding(files)).times == [1, 2, 3]


def test_links_are_followed_once_and_pipes_not_waited_on(here):
    folder = folder_of({"day/a.csv": rows(1)})
    folder_of({"b.csv": rows(2)}, Path("spool"))
    for name, target in {"again": "day", "now": "../spool", "loop": ".", "gone": "x"}.items():
        (folder / name).symlink_to(target)
    os.mkfifo(folder / "pipe")
    data, reasons = contents(folder)
    assert (data, set(reasons)) == ([rows(1), rows(2)], {"again", "loop", "gone", "pipe"})


def test_what_outputs_must_spare(here):
    files = {"conn.log": zeek("conn", 1), "dns.log": zeek("dns", 1), "redirected.csv": b""}
    folder_of(files | {"scores.csv": b"row,src,dst,time,score,flag\n"})
    assert input_paths(find_sources(["in"])) == ["in/conn.log", "in/dns.log"]


def test_a_pattern_without_a_match(here):
    with pytest.raises(Error, match=r"http\.\*\.log: no file matches"):
        find_sources(["http.*.log"])


@pytest.mark.parametrize(
    ("name", "count"),
    [("zeek_day.tar.gz", 40), ("member_named_license.zip", 90), ("long_window.csv.zst", 60)],
)
def test_the_public_samples(name, count):
    assert len(read(shared(f"inputs/{name}")).edges) == count


def test_suricata_s_folder_gives_its_eve_log(holding):
    eve = b'{"timestamp":"2024-03-05T14:00:00.0+0000","flow_id":1,"event_type":"flow"}\n'
    files = {"eve.json": eve, "fast.log": b"an alert\n", "stats.log": b"1\n", "fw.log": rows(1)}
    data, others = contents(holding(files))
    assert (data, set(others)) == ([eve, rows(1)], {"fast.log", "stats.log"})


@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
def test_a_stray_file_is_refused_with_the_way_around_it(holding, name):
    files = {name: rows(1), "manifest.json": b'{"files": 1}\n'}
    message = refusal(holding(dict(sorted(files.items()))))
    assert "manifest.json, line 1" in message and "name only the others" in message
