"""URLs: telling them from local names, and reaching object stores and the like through fsspec."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

from agsketch.system.errors import Error, require_extra
from agsketch.system.wording import printable

_SCHEME = r"[a-zA-Z][a-zA-Z0-9+._-]+"
_CACHE = r"(simplecache|filecache|blockcache|cached)::"


def is_url(path: str) -> bool:
    """Whether it is one, or a chain of them such as simplecache::s3://bucket/flows.csv."""
    return re.match(rf"({_SCHEME}::)*{_SCHEME}://|{_CACHE}", path) is not None


def is_web(path: str) -> bool:
    return re.match(r"(?i)https?://", path) is not None


def links_of(url: str) -> list[str]:
    """The parts of a chained URL, the outermost first. An IPv6 address is not cut."""
    return re.split(r"::(?![0-9a-fA-F:.]*\])", url)


def local_path(path: str) -> str | None:
    """The file that a plain name, or a file:// or local:// URL, stands for. Otherwise None."""
    if found := re.match(r"(?s)(file|local)://(.*)", path):
        return os.path.expanduser(found[2]) or "."
    return None if is_url(path) else path


def shown(path: str) -> str:
    """A name for messages and reports, without the password that a URL may hold."""
    return printable(re.sub(r"(://[^/:@]*:)[^/]*@", r"\1***@", path) if is_url(path) else path)


def filesystem(url: str) -> tuple[Any, str]:
    """The URL's fsspec file system, and its path there."""
    require_extra("fsspec", "cluster", f"{shown(url)}: this URL")
    if any(map(is_web, links_of(url))):
        require_extra("aiohttp", "cluster", f"{shown(url)}: this URL")
    import fsspec

    system, path = fsspec.core.url_to_fs(url)
    return system, path


def stored_at(path: str) -> str:
    """Where the bytes are, behind any caches and archives: a local name, or a URL in one form."""
    if (local := local_path(path)) is not None:
        return local
    outer, *inner = links_of(path)
    if is_web(outer):
        return outer
    if inner and re.match(r"(zip|tar|libarchive)(://|$)", outer):
        return stored_at("::".join(inner))
    with remote_errors(path):
        system, name = filesystem(path)
        while (wrapped := getattr(system, "fs", getattr(system, "sync_fs", None))) is not None:
            name = os.path.join(system.path, name.lstrip("/")) if "dir" in system.protocol else name
            system, name = wrapped, wrapped._strip_protocol(name)
        url: str = system.unstrip_protocol(name)
    return local_path(url) or url


@contextlib.contextmanager
def remote_errors(path: str) -> Iterator[None]:
    """Each store's library raises its own kinds of error; give them the URL's name."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        if local_path(path) is not None:
            raise
        # fsspec reports every failure of a web server as a missing file.
        cause = error.__cause__ if isinstance(error, FileNotFoundError) else None
        status = getattr(cause or error, "status", None)
        if status in (404, 410):
            raise FileNotFoundError from None
        if isinstance(status, int):
            raise OSError(f"the server answered {status}") from None
        if isinstance(cause, OSError):
            raise cause from None
        if isinstance(error, OSError):
            raise
        raise Error(f"{shown(path)}: {printable(str(error))}") from None
