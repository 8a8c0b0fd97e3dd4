"""What particular programs put around their rows of delimited text."""

import re
from typing import NamedTuple

from agsketch.read.containers.text import Head, first_lines
from agsketch.system.errors import error_at

# Columns aligned for the screen, in which an address and its port run together.
SCREENS = {
    rb"IP Addr:Port": "nfdump's screen format. Export it with: TZ=UTC nfdump -o csv -r FILE",
    rb" (Src|Dst)Addr +[SD]port\b[^,\t;|]*$": (
        "Argus's screen format. Export it with: ra -c , -n -u -r FILE"
    ),
}

_NFDUMP_TITLE = re.compile(
    r"Date (?:first seen|last seen|flow \w+)|Event time|(?:X-)?(?:Src|Dst) (?:IP Addr|Pt|AS|\w+)"
    r"|(?:In|Out) (?:Pkt|Byte|(?:src|dst) MAC Addr)|(?:Router|Next-hop|BGP next-hop) IP|\S+"
)
is_nfdump_summary = re.compile("summary|no match", re.IGNORECASE).match


ONE_OBJECT = (
    "this is one JSON object, whose keys number its rows. Write one object for each edge, as "
    'to_json(orient="records") does in pandas.'
)
ARRAYS = (
    "these rows are JSON arrays, whose values have no names. Convert them to CSV: "
    "jq -r '{}@csv' FILE"
)


def refuse_shape(head: Head) -> None:
    """Refuse text that only looks delimited, and say how to write it so that it can be read."""
    if head.data.lstrip().startswith(b"[") and (
        found := re.match(rb'\s*(\[\s*)?\[\s*("[^"\r\n]*"|[\d.]+)\s*,\s*["\d]', head.data)
    ):
        raise error_at(head.name, head.line(0), ARRAYS.format(".[] | " if found[1] else ""))
    for number, line in enumerate(first_lines(head.text, 3)):
        for mark, what in SCREENS.items():
            if re.search(mark, line[:2000]):
                problem = f"addresses and ports run together in {what}"
                raise error_at(head.name, head.line(number), problem)


def nfdump_titles(sample: bytes) -> list[str]:
    """The names of the columns, if the first line is the one that nfdump -o fmt: writes."""
    line = b"".join(first_lines(sample, 1))[:2000].decode(errors="replace")
    aligned = re.fullmatch(r"[^,;|\t]*  (Src|Dst) IP Addr[^,;|\t]*", line)
    return _NFDUMP_TITLE.findall(line) if aligned else []


class ZeekMarks(NamedTuple):
    """How a Zeek log writes that a field has no value, or several."""

    unset: bytes
    empty: bytes
    set_separator: int
    sets: frozenset[int]  # The fields, from 0, that may hold several values.

    @classmethod
    def of(cls, preamble: bytes, width: int) -> "ZeekMarks":
        said = dict(re.findall(rb"#(\w+)\t([^\r\n]*)", preamble))
        types = said.get(b"types", b"").split(b"\t")
        several = (b"set", b"vector", b"table")
        sets = (i for i in range(width) if len(types) != width or types[i].startswith(several))
        separator = said.get(b"set_separator", b",")
        return cls(
            said.get(b"unset_field", b"-"),
            said.get(b"empty_field", b"(empty)"),
            separator[0] if len(separator) == 1 else 0,
            frozenset(sets),
        )
