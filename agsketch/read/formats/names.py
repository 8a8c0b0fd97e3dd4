"""What the names and cells of columns usually look like."""

import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from agsketch.read.limits import GLANCE

ADDRESS = r"\d{1,3}(\.\d{1,3}){3}|(?=.*(::|[a-f]|(:.*){5}))[\da-f]{0,4}(:[\da-f.]*){2,7}"
_SOURCE = "(src|source|orig|origin|client|sender|from)"
_DESTINATION = "(dst|dest|destination|resp|server|target|receiver|recipient|to)"
_NODE = "(node|nodeid|id|host|hostname|name|user|account|vertex|mac|device|computer|subreddit)?"
_IP = "(ip|endpointip|ipv4|ip4|addr|address|ipaddr|ipaddress|4addr|ipv4address)"
_UNIT = "(utc|epoch|s|sec|secs|seconds|ms|milliseconds|us|microseconds|ns|nanoseconds)?"

# Where IPv6 has columns of its own, they fill the cells that IPv4 leaves empty.
IPV6 = {
    "src": "ipv6src|ipv6srcaddr|src6addr|sourceipv6address",
    "dst": "ipv6dst|ipv6dstaddr|dst6addr|destinationipv6address",
}

_STAMP = "(time|timestamp|datetime|ts|date)?"


class Moment(IntEnum):
    """What a time's name says that it is the time of, best first."""

    START = 0
    EVENT = 1  # Most logs do not say more.
    VAGUE = 2
    END = 3
    LOGGED = 4


# For each role, patterns of plain names, best first. Two names that match the same one tie.
NAMES = {
    "src": (
        f"{_SOURCE}{_IP}|ip(src|source)|ipv4srcaddr|idorigh|sa|saddr|sip|cip",
        f"{_SOURCE}{_NODE}|u|node1",
        IPV6["src"],
        "wscol(source|defsrc)|pktsrcaddr",
        "ethsrc",
    ),
    "dst": (
        f"{_DESTINATION}{_IP}|ip(dst|destination)|ipv4dstaddr|idresph|da|daddr|dip",
        f"{_DESTINATION}{_NODE}|v|node2",
        IPV6["dst"],
        "wscol(destination|defdst)|pktdstaddr",
        "ethdst",
    ),
    "time": (  # One for each Moment.
        f"{_STAMP}(flow|session|conn|connection|event)?(start|begin){_STAMP}{_UNIT}|stime{_UNIT}"
        f"|(date|bidirectional)?firstseen{_UNIT}|firstswitched|t?first|startime"
        "|firstpacket(time|second)",
        f"(utc|event|unix|dev)?(ts|time|timestamp|datetime){_UNIT}|(epoch|ticks?){_UNIT}"
        "|frametime|unixsecs",
        "t|date|created|createdat|when|frametimeutc|frametimerelative",
        f"{_STAMP}(flow|session|conn|connection|event)?(end|stop){_STAMP}{_UNIT}|[le]time{_UNIT}"
        f"|(date|bidirectional)?lastseen{_UNIT}|lastswitched|t?last|te",
        f"{_STAMP}(generated?|received?|receipt|arrival|export|log|logged|syslog|ingested){_STAMP}{_UNIT}"
        "|tr|treceived|tevent|rt|stampinserted",
    ),
    "label": (
        "labels?|groundtruth|is(attack|anomaly|malicious)",
        "class|tag|anomaly|malicious|y",
        "attack|attackcat|attacktype|attackcategory",
    ),
    "classes": ("attack|attackcat|attacktype|attackcategory|attackname|detailedlabel",),
}
UNIT_IN_NAME = {"ms": "ms|msec|milliseconds", "us": "us|microseconds", "ns": "ns|nanoseconds"}


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name[:GLANCE].casefold())


class Match(NamedTuple):
    """A column whose name fits one of some patterns."""

    depth: int  # 0 if the whole name does, 1 if its last two parts do, and 2 if the last one does.
    tier: int  # Which pattern.
    column: int


def name_parts(name: str) -> list[str]:
    """The parts of a nested name, such as flow.start or iana:octetDeltaCount."""
    return re.split("[.:]", name[:GLANCE])


@lru_cache(16)
def _forms(names: tuple[str, ...]) -> list[list[str]]:
    """Each name's distinct plain forms, by depth."""
    found = []
    for parts in map(name_parts, names):
        whole, two, one = (plain_name("".join(parts[first:])) for first in (0, -2, -1))
        found.append([whole] if whole == one else [whole, two, one])
    return found


@lru_cache(256)
def matching(patterns: tuple[str, ...], names: tuple[str, ...]) -> tuple[Match, ...]:
    """The columns whose names fit, best first. The ends of nested names count after the whole."""
    found: dict[int, Match] = {}
    for tier, pattern in enumerate(patterns):
        fits = re.compile(pattern).fullmatch
        for column, forms in enumerate(_forms(names)):
            for depth in (depth for depth, form in enumerate(forms) if form and fits(form)):
                match = Match(depth, tier, column)
                found[column] = min(found.get(column, match), match)
    return tuple(sorted(found.values()))


def named_for(role: str, names: Sequence[str]) -> list[int]:
    """The columns whose names fit a role best."""
    found = matching(NAMES[role], tuple(names))
    return [match.column for match in found if match[:2] == found[0][:2]]


def unit_in_name(name: str) -> str | None:
    """The unit that a name such as FLOW_START_MILLISECONDS or time_ms states."""
    for unit, pattern in UNIT_IN_NAME.items():
        if re.search(rf"([\W_]|(?<=[a-z])(?=[A-Z][a-z]))(?i:{pattern})\W?$", name):
            return unit
    return None


def is_value(cell: str) -> bool:
    cell = cell[:GLANCE]
    return bool(
        re.match(r"[-+]?\d[\d.,]*(e[-+]?\d+)?$|\d+[-/.]\w+[-/.]\d+|.*\d:\d\d", cell, re.IGNORECASE)
        or re.fullmatch(ADDRESS, cell, re.IGNORECASE)
    )


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell not in ("", "-")]


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    """Whether most of the first filled cells pass."""
    first = filled(cells)[:200]
    return 2 * sum(bool(test(cell[:GLANCE])) for cell in first) > len(first)


def matches(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.IGNORECASE).fullmatch
