"""Object stores and other URLs, through fsspec."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from agsketch.system.errors import Error, require_extra
from agsketch.system.wording import printable


def is_url(path: str) -> bool:
    return re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", path) is not None


def filesystem(url: str) -> tuple[Any, str]:
    """The URL's fsspec file system, and its path there."""
    require_extra("fsspec", "cluster", f"{printable(url)}: a URL")
    import fsspec

    system, path = fsspec.core.url_to_fs(url)
    return system, path


@contextlib.contextmanager
def remote_errors(path: str) -> Iterator[None]:
    """Each store's library raises its own kinds of error; give them the URL's name."""
    try:
        yield
    except (Error, OSError):
        raise
    except Exception as error:
        if not is_url(path):
            raise
        raise Error(f"{printable(path)}: {printable(str(error))}") from None
