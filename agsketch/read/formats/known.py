"""The known formats. A new format is a row in a table here."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from agsketch.read.formats.names import ADDRESS, plain_name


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


def known_format(names: Sequence[str]) -> Format | None:
    present = set(map(plain_name, names))
    found = (each for each in FORMATS if present.issuperset(each.signature.split()))
    # Elastic's source.ip and @timestamp are not CICFlowMeter's "Source IP" and "Timestamp".
    return next((each for each in found if not (each.dial and "source.ip" in names)), None)
