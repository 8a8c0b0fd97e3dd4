"""Putting users' text into messages."""

import re
from collections.abc import Container, Sequence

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


def aligned(rows: Sequence[Sequence[str]], left: Container[int] = (0,)) -> str:
    """A table. The columns numbered in `left` are flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i in left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def rate(per_second: float) -> str:
    return f"{per_second / 1e6:.1f} million" if per_second >= 1e6 else f"{per_second:,.0f}"
