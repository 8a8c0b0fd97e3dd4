"""The failures that a user can mend. Each message names the cause and the remedy."""

import importlib


class Error(ValueError):
    """Bad input, a bad setting or a failed read or write."""


class UsageError(Error):
    """Options that are out of range or do not go together."""


def error_at(name: str, line: int | None, message: str) -> Error:
    """An error about a place in a file."""
    return Error(f"{name}, line {line}: {message}" if line else f"{name}: {message}")


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Fail now, and not after a long run."""
    try:
        importlib.import_module(module)
    except ImportError:
        raise Error(
            f"{purpose} needs the {extra} extra. In agsketch's folder, install it with:\n"
            f"    pip install '.[{extra}]'"
        ) from None
