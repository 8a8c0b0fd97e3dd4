"""The refusal of a line log that no table knows, with a --pattern made from one of its lines."""

import re
import shlex
from typing import NamedTuple

from agsketch.read.containers.evidence import ADDRESS_IN_TEXT, IPV4, IPV6, SEARCHED
from agsketch.system.wording import printable

TIMES = (
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(?:Z|[+-]\d\d:?\d\d)?",
    r"\d+/[A-Z][a-z]{2}/\d{4}:[\d:]+ [+-]\d{4}",
    r"\d+[ -][A-Z][a-z]{2}[ -]\d{4} \d\d:\d\d[\d:.]*",
    r"\d+[/.-]\d+[/.-]\d+[ -]\d+:\d\d[\d:.]*(?: [AP]M)?",
    r"[A-Z][a-z]{2} +\d+ (?:\d{4} )?\d\d:\d\d:\d\d(?:\.\d+)?(?: 20\d\d\b)?",
    r"\b1\d{9}(?:\.\d+|\d{3})?\b",
    r"\b\d\d:\d\d:\d\d(?:\.\d+)?",
)
PORT_MARKS = {":": ":", "/": "/", "(": r"\(", "#": "#", ".": r"\.", " port ": " port "}
WORDS = {
    "action": "deny|denied|(?:drop|block|reject|permit|allow|accept|pass)(?:[pt]?ed)?",
    "protocol": "tcp|udp|icmp",
}
_TO = re.compile(r"(\b(to|dst|dest|destination)\b\W*)$", re.IGNORECASE).search
_FROM = re.compile(r"(\b(from|src|source)\b\W*|<-+ *)$", re.IGNORECASE).search

ANY_LOG = r"(?P<time>\S+) .* from (?P<src>\S+) to (?P<dst>\S+)"


class _Part(NamedTuple):
    start: int  # In the line.
    pattern: str
    optional: bool = False


def _node(line: str, found: re.Match[str], role: str, address: str) -> _Part:
    pattern = f"(?P<{role}>{address})"
    for mark, spelled in PORT_MARKS.items():
        if re.match(rf"{spelled}\d", line[found.end() :]) and (mark != "/" or ":" not in found[0]):
            pattern += rf"(?:{spelled}(?P<{role}_port>\d+))?"
    return _Part(found.start(), pattern)


def example_pattern(line: str, host: str, with_ipv6: bool) -> str | None:
    """A pattern for the line's time and its first two addresses, but that of the `host` which
    logged it. If there is only one, the host is taken for the destination."""
    address = f"{IPV4}|{IPV6}" if with_ipv6 else IPV4
    times = [(found, each) for each in TIMES if (found := re.search(each, line))]
    first = min(times, key=lambda time: time[0].start(), default=None)
    parts = [_Part(first[0].start(), f"(?P<time>{first[1]})")] if first else []
    ends = list(ADDRESS_IN_TEXT.finditer(line))
    named = bool(first and host and line[first[0].end() :].lstrip(": ").startswith(host))
    if named and ends and ends[0][0] == host:
        # Of two bare addresses, the first is no host.
        named = len(ends) != 2 or bool(re.search("[A-Za-z]", line[ends[0].end() : ends[1].start()]))
        ends = ends[named:]
    if len(ends) > 1:
        turned = _TO(line[: ends[0].start()]) or _FROM(line[: ends[1].start()])
        roles = ("dst", "src") if turned else ("src", "dst")
        parts += [_node(line, end, role, address) for end, role in zip(ends, roles, strict=False)]
    elif ends and named:
        parts.append(_node(line, ends[0], "src", address))
    else:
        return None
    if named:
        after = r":? +\S+" if len(ends) > 1 else r":? +(?P<dst>\S+)"
        parts[0] = _Part(parts[0].start, parts[0].pattern + after)
    start = line.index(host, first[0].end()) + len(host) if first and named else 0
    for name, words in WORDS.items():
        if found := re.compile(rf"\b(?i:{words})\b").search(line, start):
            parts.append(_Part(found.start(), rf"\b(?P<{name}>(?i:{words}))\b", optional=True))
    steps = (f"(?:.*?{each})?" if optional else f".*?{each}" for _, each, optional in sorted(parts))
    return "".join(steps).removeprefix(".*?")


def pattern_advice(line: str, host: str = "", with_ipv6: bool = False) -> str:
    """How to read such a line, and what that advice makes of it."""
    line = line[: SEARCHED // 4]
    pattern = example_pattern(line, host, with_ipv6)
    found = pattern and re.search(pattern, line)
    start = "Say where its fields are with --pattern, a regular expression with named groups"
    if not (pattern and found):
        return f"{start}, such as:\n    --pattern {shlex.quote(ANY_LOG)}"
    time = f"at {found['time']}" if "time" in found.groupdict() else "with no time"
    edge = printable(f"{found['src']} to {found['dst']}, {time}")
    option = "" if "time" in found.groupdict() else " --time row"
    return (
        f"{start}. This one reads the line as {edge}:\n    --pattern {shlex.quote(pattern)}{option}"
    )
