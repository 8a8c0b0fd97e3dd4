"""URLs, on a web server of our own on loopback."""

import base64
import gzip
import http.server
import os
import re
import threading

import pandas as pd
import pytest

from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.read.rows import parse
from agsketch.read.sources.files import Source
from agsketch.system.errors import Error
from tests.read.sources.test_archives import zipped
from tests.read.sources.test_folders import contents, folder_of, rows

TEXT = b"src,dst,time\n" + b"a,b,1\n" * 1_000_000  # More than fsspec asks for at once.
FILES = {
    "flows.csv": TEXT,
    "two words.csv": rows(1),
    "empty.csv": b"",
    "flows.zip": zipped({"a.csv": rows(1), "b.csv": rows(2)}),
    "flows.parquet": pd.DataFrame({"src": ["a"], "dst": ["b"], "time": [1]}).to_parquet(),
}


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves /MANNER/FILE."""

    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def reply(self, status, headers=(), body=b""):
        self.send_response(status)
        for header in dict(headers).items():
            self.send_header(*header)
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body if self.command == "GET" else b"")

    def do_GET(self):
        _, manner, name = self.path.partition("?")[0].replace("%20", " ").split("/")
        data, headers = FILES[name], {}
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        login = f"Basic {base64.b64encode(b'me:s@cret').decode()}"
        if manner == "private" and self.headers.get("Authorization") != login:
            manner = "401"
        if manner.isdigit():
            return self.reply(int(manner))
        if manner == "moved":
            return self.reply(302, {"Location": f"/ranges/{name}"})
        if "gzip" in manner:
            data, headers["Content-Encoding"] = gzip.compress(data, 1), "gzip"
        if "chunked" in manner:
            body = b"%x\r\n%s\r\n" % (len(data), data) + (b"" if "cut" in manner else b"0\r\n\r\n")
            return self.reply(200, headers | {"Transfer-Encoding": "chunked"}, body)
        if "ranges" in manner and asked:
            start, last = int(asked[1]), min(int(asked[2] or len(data)), len(data) - 1)
            if start > last:
                return self.reply(416)
            headers["Content-Range"] = f"bytes {start}-{last}/{len(data)}"
            data = data[start : last + 1]
        headers |= {} if manner == "unsized" else {"Content-Length": len(data)}
        body = data[:1_000_000] if "cut" in manner else data
        return self.reply(206 if "Content-Range" in headers else 200, headers, body)

    do_HEAD = do_GET


@pytest.fixture(scope="module")
def server():
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("no_proxy", "127.0.0.1")
        server.handle_error = lambda *_: None  # A client may hang up once it has enough.
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def count_rows(url):
    return sum(len(parse(chunk).status) for chunk in Reader([url], Request()).chunks())


def failure(url):
    with pytest.raises(Error) as caught:
        contents(url)
    return str(caught.value)


MANNERS = ["ranges", "whole", "unsized", "chunked", "gzip", "gzip-chunked", "gzip-ranges", "moved"]


@pytest.mark.parametrize("manner", [*MANNERS, "cut-ranges"])
def test_any_server_gives_a_file_that_can_be_read_twice(server, manner):
    source = Source(f"{server}/{manner}/flows.csv?key=[1]*")
    assert source.size
    for _ in range(2):
        assert [b"".join(member.blocks) for member in source.members(1 << 20)] == [TEXT]
    assert bool(source.shared_path) == (manner in ("ranges", "moved", "cut-ranges"))


@pytest.mark.parametrize("manner", MANNERS)
def test_files_with_their_index_at_the_end(server, manner):
    assert count_rows(f"{server}/{manner}/flows.zip") == 2
    assert count_rows(f"{server}/{manner}/flows.parquet") == 1


def test_odd_names_and_empty_files(server):
    assert contents(f"{server}/ranges/two words.csv?a=*")[0] == [rows(1)]
    assert contents(f"{server}/ranges/empty.csv")[0] == [b""]


@pytest.mark.parametrize("manner", ["cut", "cut-chunked"])
def test_a_reply_that_breaks_off(server, manner):
    assert "cannot read it: the reply ended early" in failure(f"{server}/{manner}/flows.csv")


@pytest.mark.parametrize("outer", ["", "simplecache::", "zip://a.csv::"])
def test_the_status_is_reported(server, outer):
    pytest.importorskip("aiohttp")
    for status in (401, 403, 500):
        assert f"the server answered {status}" in failure(f"{outer}{server}/{status}/flows.zip")
    assert failure(f"{outer}{server}/404/flows.zip").endswith("flows.zip: no such file.")


def test_a_password_is_sent_and_not_shown(server):
    url = server.replace("//", "//me:s%40cret@") + "/private/two words.csv"
    assert contents(url)[0] == [rows(1)]
    assert "cret" not in Source(url).name + failure(url.replace("me:", "you:"))


def test_chained_urls(server, here):
    pytest.importorskip("aiohttp")
    (here / "flows.zip").write_bytes(FILES["flows.zip"])
    for inner in ("flows.zip", "file://flows.zip", f"{server}/ranges/flows.zip?a"):
        assert contents(f"zip://b.csv::{inner}")[0] == [rows(2)]
        for outer in ("zip://*.csv::", "zip://::", "simplecache::"):
            assert contents(outer + inner)[0] == [rows(1), rows(2)], outer + inner
    assert contents("simplecache::file://*.zip")[0] == [rows(1), rows(2)]
    assert "no such file" in failure("zip://c.csv::flows.zip")


def test_a_folder_in_a_store():
    import fsspec

    store = fsspec.filesystem("memory")
    store.pipe({"/day/b.csv": rows(2), "/day/a.csv": rows(1), "/day/README": b"Hello"})
    assert contents("memory://day") == ([rows(1), rows(2)], {"README": "a document"})
    store.rm("/day", recursive=True)


@pytest.mark.parametrize("prefix", ["", "file://", "local://"])
def test_workers_get_an_absolute_name(here, prefix):
    folder_of({"fe80::1.csv": rows(1)})
    assert Source(f"{prefix}in/fe80::1.csv").shared_path == os.path.abspath("in/fe80::1.csv")
    assert contents(f"{prefix}in", f"{prefix}in/*.csv")[0] == [rows(1)] * 2
