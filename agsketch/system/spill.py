"""Temporary files. They have no name, and so cannot be left behind."""

from typing import IO

from agsketch.system.errors import Error


def _no_room(error: OSError) -> Error:
    return Error(
        f"cannot keep a temporary file: {error.strerror}. Name a folder with more room in TMPDIR."
    )


def temporary_file() -> IO[bytes]:
    import tempfile  # Few runs need it, and it is slow to import.

    try:
        return tempfile.TemporaryFile()
    except OSError as error:
        raise _no_room(error) from None


def spill(file: IO[bytes], data: bytes | memoryview) -> None:
    try:
        file.write(data)
        file.flush()
    except OSError as error:
        raise _no_room(error) from None
