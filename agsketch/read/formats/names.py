"""What the names and cells of columns usually look like."""

import re
from collections.abc import Sequence

from agsketch.read.limits import GLANCE

ADDRESS = r"\d{1,3}(\.\d{1,3}){3}|(?=.*(::|[a-f]|(:.*){5}))[\da-f]{0,4}(:[\da-f.]*){2,7}"
_SOURCE = "(src|source|orig|origin|client|sender|from)"
_DESTINATION = "(dst|dest|destination|resp|server|target|receiver|recipient|to)"
_NODE = "(node|nodeid|id|host|hostname|name|user|account|vertex|mac|subreddit)?"
_IP = "(ip|ipv4|ip4|addr|address|ipaddr|ipaddress|4addr|ipv4address)"
_UNIT = "(utc|epoch|s|sec|secs|seconds|ms|milliseconds|us|microseconds|ns|nanoseconds)?"

# Where IPv6 has columns of its own, they fill the cells that IPv4 leaves empty.
IPV6 = {
    "src": "ipv6src|ipv6srcaddr|src6addr|sourceipv6address",
    "dst": "ipv6dst|ipv6dstaddr|dst6addr|destinationipv6address",
}

# For each role, patterns of plain names, best first. Two names that match the same one tie.
NAMES = {
    "src": (
        f"{_SOURCE}{_IP}|ipsrc|ipv4srcaddr|idorigh|sa|saddr|sip|cip",
        f"{_SOURCE}{_NODE}|u|node1",
        IPV6["src"],
        "wscol(source|defsrc)|pktsrcaddr",
        "ethsrc",
    ),
    "dst": (
        f"{_DESTINATION}{_IP}|ipdst|ipv4dstaddr|idresph|da|daddr|dip",
        f"{_DESTINATION}{_NODE}|v|node2",
        IPV6["dst"],
        "wscol(destination|defdst)|pktdstaddr",
        "ethdst",
    ),
    "time": (
        f"(ts|time|timestamp|datetime|eventtime|unixtime|unixts|epoch|ticks?|stime){_UNIT}"
        f"|(flow|time)?start(time|datetime|ts)?{_UNIT}|(date)?firstseen|firstswitched|frametime",
        "t|date|t?first|created|createdat|when|frametimeutc|frametimerelative|timegenerated"
        "|bidirectionalfirstseenms",
    ),
    "label": (
        "labels?|groundtruth|is(attack|anomaly|malicious)",
        "class|tag|anomaly|malicious|y",
        "attack|attackcat|attacktype|attackcategory",
    ),
    "classes": ("attack|attackcat|attacktype|attackcategory|attackname|detailedlabel",),
}
UNIT_IN_NAME = {"ms": "ms|milliseconds", "us": "us|microseconds", "ns": "ns|nanoseconds"}


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name[:GLANCE].casefold())


def named_for(role: str, names: Sequence[str]) -> list[int]:
    """The columns whose names fit a role best. The ends of dotted names count after the whole."""
    for first in (0, -2, -1):
        forms = [plain_name("".join(name[:GLANCE].split(".")[first:])) for name in names]
        for pattern in NAMES[role]:
            fitting = [i for i, form in enumerate(forms) if re.fullmatch(pattern, form)]
            if fitting:
                return fitting
    return []


def unit_in_name(name: str) -> str | None:
    """The unit that a name such as FLOW_START_MILLISECONDS or time_ms states."""
    for unit, pattern in UNIT_IN_NAME.items():
        if re.search(rf"[\W_]({pattern})\W?$", name, re.IGNORECASE):
            return unit
    return None


def is_value(cell: str) -> bool:
    cell = cell[:GLANCE]
    return bool(
        re.match(r"[-+]?\d[\d.,]*(e[-+]?\d+)?$|\d+[-/.]\w+[-/.]\d+|.*\d:\d\d", cell, re.IGNORECASE)
        or re.fullmatch(ADDRESS, cell, re.IGNORECASE)
    )
