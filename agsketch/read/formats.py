"""The known formats and the usual names of columns. A new format is a row in a table here."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agsketch.read.limits import GLANCE


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name[:GLANCE].casefold())


class Format(NamedTuple):
    """A format with a header, known by having all the names in `signature`."""

    name: str
    signature: str
    columns: Mapping[str, str] = {}  # Only where the usual names would tie or mislead.
    time_format: str | None = None  # Unless the data shows otherwise.
    dial: bool = False  # Its clock may have 12 hours and no AM/PM.
    advice: str = ""  # For when a column is missing.
    keys: str = ""  # Those that its JSON has, though the first lines may not.


_NO_ADDRESSES = (
    "This looks like a CIC edition without addresses. The TrafficLabelling edition of "
    "CIC-IDS2017 and the 20 February file of CIC-IDS2018 have them."
)

FORMATS = (
    Format("CICFlowMeter", "sourceip destinationip timestamp flowduration", {}, "day-first", True),
    Format("CICFlowMeter", "srcip dstip timestamp flowduration", {}, "day-first", True),
    Format("CICFlowMeter", "flowid srcip dstip timestamp", {}, "day-first", True),
    Format("CICFlowMeter", "sourceip destinationip timestamp", {}, "day-first", True),
    Format("CICFlowMeter", "flowduration flowiatmean", advice=_NO_ADDRESSES),
    Format("ISCX-IDS2012", "appname source destination startdatetime", {}, "month-first"),
    Format("UNSW-NB15", "srcip dstip stime ltime"),
    Format("NF-* (NetFlow)", "ipv4srcaddr ipv4dstaddr"),
    Format("CIDDS", "datefirstseen srcipaddr dstipaddr", {"label": "class"}),
    Format("Zeek", "ts idorigh idresph", {"time": "ts"}, "s"),
    Format("Zeek", "ts fuid txhosts rxhosts", {"src": "txhosts", "dst": "rxhosts"}, "s"),
    Format("Argus", "starttime srcaddr dstaddr"),
    Format("nfdump", "ts sa da"),
    Format("nfdump", "firstseen srcaddr dstaddr"),
    Format("nfdump", "type src4addr dst4addr", keys="src6_addr dst6_addr"),
    Format("nfdump", "type src6addr dst6addr", keys="src4_addr dst4_addr"),
    Format("Suricata EVE", "timestamp eventtype srcip destip", {"time": "timestamp"}),
    Format("Suricata EVE", "timestamp eventtype statsuptime", keys="src_ip dest_ip"),
    Format("Suricata EVE", "timestamp eventtype loglevel", keys="src_ip dest_ip"),
    Format("AWS VPC flow log", "srcaddr dstaddr start end"),
    Format("AWS VPC flow log", "pktsrcaddr pktdstaddr start end"),
    Format("Wireshark", "no time source destination", {"time": "time"}, "s"),
    Format("tshark", "frametimeepoch", {"time": "frametimeepoch"}),
    Format("tshark", "ipsrc ipdst", {}, "s"),
    Format("tshark", "frametimerelative", {}, "s"),
)


class Headerless(NamedTuple):
    """A format without a header, known by its width and by patterns that its cells match."""

    name: str
    widths: Sequence[int]
    patterns: Mapping[int, str]  # By column, from 1.
    names: str  # Of the first columns; "." leaves one its number.
    time_format: str | None = None


ADDRESS = r"\d{1,3}(\.\d{1,3}){3}|(?=.*(::|[a-f]|(:.*){5}))[\da-f]{0,4}(:[\da-f.]*){2,7}"
_DATE_TIME = r"\d{4}-\d\d-\d\d \d\d:[\d:.]+"

HEADERLESS = (
    Headerless(
        "DARPA 1998",
        (3, 4),
        {3: r"\d\d/\d\d/\d{4}-\d\d:\d\d"},
        "src dst time attack",
        "month-first",
    ),
    Headerless(
        "UNSW-NB15",
        (49, 50),
        {1: ADDRESS, 3: ADDRESS, 29: r"\d{10}(\.0)?"},
        "srcip sport dstip dsport proto state dur sbytes dbytes" + " ." * 19 + " stime ltime"
        + " ." * 17 + " attack_cat label",
    ),
    Headerless(
        "AWS VPC flow log",
        (14,),
        {1: "2", 11: r"\d{10}", 14: "OK|NODATA|SKIPDATA"},
        "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes "
        "start end action log-status",
    ),
    Headerless(
        "nfdump",
        range(13, 64),
        {1: _DATE_TIME, 2: _DATE_TIME, 4: ADDRESS, 5: ADDRESS},
        "ts te td sa da sp dp pr",
    ),
    Headerless(
        "Zeek",
        range(7, 64),
        {2: r"C[\da-z]{10,20}", 3: ADDRESS, 4: r"\d+", 5: ADDRESS},
        "ts uid id.orig_h id.orig_p id.resp_h id.resp_p",
        "s",
    ),
)  # fmt: skip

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


def known_format(names: Sequence[str]) -> Format | None:
    present = set(map(plain, names))
    found = (each for each in FORMATS if present.issuperset(each.signature.split()))
    # Elastic's source.ip and @timestamp are not CICFlowMeter's "Source IP" and "Timestamp".
    return next((each for each in found if not (each.dial and "source.ip" in names)), None)


def named_for(role: str, names: Sequence[str]) -> list[int]:
    """The columns whose names fit a role best. The ends of dotted names count after the whole."""
    for first in (0, -2, -1):
        forms = [plain("".join(name[:GLANCE].split(".")[first:])) for name in names]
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
