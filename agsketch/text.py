"""Putting users' text into messages."""

import re
from collections.abc import Sequence

# What a terminal would obey: C0, DEL, C1 and the marks that reverse text. Also stray bytes.
_HIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with control characters spelled out."""

    def spell(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"

    return _HIDDEN.sub(spell, text)


def shorten(text: str, most: int = 48) -> str:
    return printable(text if len(text) <= most else text[: most - 3] + "...")


def quoted(text: str) -> str:
    return f'"{shorten(text)}"'


def listed(names: Sequence[str], most: int = 3) -> str:
    """As in: "a", "b", "c" and 77 more."""
    shown = [quoted(name) for name in names[: most + 1]]
    if len(names) > most + 1:
        shown[most] = f"{len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
