"""Files on a web server, which may or may not tell their size and serve parts of them."""

import base64
import contextlib
import http.client
import io
import os
import re
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from typing import IO, Any

from agsketch.system.spill import spill, temporary_file

PATIENCE_SECONDS = 120
KEPT_IN_A_URL = "%/:=&?~#+!$,;'@()*[]"
# These are known by their first bytes, and taken off as a file's own compression is.
UNPACKED_LATER = ("identity", "gzip", "x-gzip", "zstd")


@contextlib.contextmanager
def _errors() -> Iterator[None]:
    """Each failure as an OSError whose text is its cause."""
    try:
        yield
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in (404, 410):
            raise FileNotFoundError from None
        raise OSError(f"the server answered {error.code} {error.reason}") from None
    except urllib.error.URLError as error:
        raise OSError(getattr(error.reason, "strerror", None) or str(error.reason)) from None
    except http.client.IncompleteRead:
        raise OSError("the reply ended early") from None
    except http.client.HTTPException as error:
        raise OSError(f"the exchange with the server failed ({error})") from None


def _get(url: str, start: int | None = None) -> http.client.HTTPResponse:
    parts = urllib.parse.urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    path, query = (urllib.parse.quote(part, KEPT_IN_A_URL) for part in (parts.path, parts.query))
    request = urllib.request.Request(urllib.parse.urlunsplit((parts.scheme, host, path, query, "")))
    request.add_header("User-Agent", "agsketch")
    if start is not None:
        request.add_header("Range", f"bytes={start}-")
    if login:
        secret = base64.b64encode(urllib.parse.unquote_to_bytes(login)).decode()
        request.add_unredirected_header("Authorization", f"Basic {secret}")
    reply: http.client.HTTPResponse = urllib.request.urlopen(request, timeout=PATIENCE_SECONDS)
    return reply


def _size_if_ranged(reply: http.client.HTTPResponse, start: int) -> int | None:
    """The file's size, if the reply holds the file's own bytes from `start` on."""
    found = re.fullmatch(rf"bytes {start}-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    plain = reply.headers.get("Content-Encoding", "identity") == "identity"
    return int(found[1]) if found and plain and reply.status == 206 else None


def _download(reply: http.client.HTTPResponse) -> IO[bytes]:
    encoding = reply.headers.get("Content-Encoding", "identity").lower()
    if encoding not in UNPACKED_LATER:
        raise OSError(f"the server sends it in the {encoding} encoding. Download it first")
    copy = temporary_file()
    while block := reply.read(1 << 20):
        spill(copy, block)
    if reply.length:
        raise http.client.IncompleteRead(b"")
    return copy


def size_or_copy(url: str) -> int | IO[bytes]:
    """The size of a file that can be read in parts. Any other is fetched into a temporary file."""
    with _errors():
        try:
            with _get(url, 0) as reply:
                if reply.status != 206:
                    return _download(reply)
                if size := _size_if_ranged(reply, 0):
                    return size
        except urllib.error.HTTPError as error:
            if error.code != 416:  # The range does not fit, as with an empty file.
                raise
        with _get(url) as reply:
            return _download(reply)


class RangedFile(io.RawIOBase):
    """Reads on in one reply, and asks anew after a seek or where a reply breaks off."""

    def __init__(self, url: str, size: int) -> None:
        self._url, self._size, self._position = url, size, 0
        self._reply: http.client.HTTPResponse | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("a position before the start")
        if position != self._position:
            self._hang_up()
        self._position = position
        return position

    def _hang_up(self) -> None:
        if self._reply:
            self._reply.close()
        self._reply = None

    def close(self) -> None:
        self._hang_up()
        super().close()

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer)[: max(self._size - self._position, 0)]
        if not room:
            return 0
        count = 0
        with contextlib.suppress(OSError, http.client.HTTPException):
            count = self._reply.readinto(room) if self._reply else 0
        if not count:
            self._hang_up()
            with _errors():
                self._reply = _get(self._url, self._position)
                if (_size_if_ranged(self._reply, self._position) or 0) < self._size:
                    raise OSError("it changed on the server while it was being read")
                if not (count := self._reply.readinto(room)):
                    raise http.client.IncompleteRead(b"")
        self._position += count
        return count
