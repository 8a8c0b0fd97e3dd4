"""The known formats. A new format is a row in a table here."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from agsketch.read.formats.fields import Spelling
from agsketch.read.formats.names import ADDRESS, matches, mostly, name_parts, plain_name


class FlowRows(NamedTuple):
    """How a format that has other rows too marks its flows."""

    column: str
    words: str
    wanted: bool = True  # Whether those words mark the flows, or the others.
    if_seen: bool = False  # The rule holds only if the first rows have such a word.


class Format(NamedTuple):
    """A format with a header, known by having all the names in `signature`. Names are plain."""

    name: str
    signature: str
    columns: Mapping[str, str] = {}  # By role, only where the usual names would tie or mislead.
    time_format: str | None = None  # Unless the data shows otherwise.
    dial: bool = False  # Its clock may have 12 hours and no AM/PM.
    advice: str = ""  # For when a column is missing.
    if_empty: str = ""  # Advice for a file without an edge.
    keys: str = ""  # Those that its JSON has, though the first lines may not.
    only: str = ""  # A pattern for all its names, with spaces between, if the signature is common.
    flow_rows: FlowRows | None = None
    second_best: "Format | None" = None  # For a file whose first rows have only that one's flows.
    one_way: bool | None = None  # True if a reply is a record of its own, unless one is counted.
    spellings: Mapping[str, Spelling] = {}  # Of `columns`, where they are not the usual ones.
    duration_unit: str = "s"
    icmp_in_ports: bool = True
    packet_list: bool = False  # Each row is one packet.
    closed: bool = False  # Its fields are in `columns` or nowhere, as other keys only look alike.
    prefix: str = ""  # Of its names, where they were found nested in another record.


_NO_ADDRESSES = (
    "This looks like a CIC edition without addresses. The TrafficLabelling edition of "
    "CIC-IDS2017 and the 20 February file of CIC-IDS2018 have them."
)

_CIC = Format(
    "CICFlowMeter",
    "",
    {},
    "day-first",
    True,
    one_way=False,
    duration_unit="us",
    icmp_in_ports=False,
)
_CIC_CUT_DOWN = (
    "(flowid )?sourceip (sourceport )?destinationip (destinationport )?(protocol )?timestamp"
    "( (label|.*(fwd|bwd|flowiat).*))?"
)
_ZEEK = Format(
    "Zeek",
    "ts idorigh idresph",
    {
        "time": "ts",
        "tcp_flags": "history",
        "received_flags": "history",
        # The usual names would find these too, but take longer.
        "src_port": "idorigp",
        "dst_port": "idrespp",
        "outcome": "connstate",
        "sent_bytes": "origipbytes",
        "received_bytes": "respipbytes",
        "duration": "duration",
        "sent_packets": "origpkts",
        "received_packets": "resppkts",
    },
    "s",
    one_way=False,
    spellings={"tcp_flags": Spelling.SENT_HISTORY, "received_flags": Spelling.RECEIVED_HISTORY},
)
_ARGUS = Format(
    "Argus",
    "starttime srcaddr dstaddr",
    {"outcome": "state", "tcp_flags": "state", "received_flags": "state"},
    flow_rows=FlowRows("proto", "man", wanted=False),
    one_way=False,
    spellings={"tcp_flags": Spelling.SENT_HALF, "received_flags": Spelling.RECEIVED_HALF},
)
_NFDUMP = Format("nfdump", "", one_way=True)
_NPROBE = Format("NF-* (NetFlow)", "", {"all_flags": "tcpflags", "tcp_flags": "clienttcpflags"})
_VPC = Format(
    "AWS VPC flow log",
    "",
    if_empty="Its records say that there was no traffic, or that none was captured.",
    one_way=True,
    icmp_in_ports=False,
)
_NO_DST_PORT = r"(?!.*\bd\w*port\b).*"
_PACKETS = Format("tshark", "", {}, "s", one_way=True, icmp_in_ports=False, packet_list=True)


def _suricata(event: str, counts: Mapping[str, str]) -> Format:
    same = ("src_port", "icmp_type", "icmp_code")
    keys = {role: role for role in same} | {"dst_port": "dest_port", "protocol": "proto"}
    keys |= {"time": f"{event}.start", "end": f"{event}.end", **counts}
    return Format(
        "Suricata EVE",
        "timestamp eventtype",
        {role: plain_name(key) for role, key in keys.items()},
        "dates",
        keys=" ".join(["src_ip", "dest_ip", *keys.values()]),
        only=r".*\b(destip|statsuptime|loglevel)\b.*",
        flow_rows=FlowRows("eventtype", event),
        if_empty="The log has no flow event. Turn on flow in the eve-log types of suricata.yaml, "
        "or give --time timestamp to score every event.",
        one_way=event == "netflow",
        spellings=dict.fromkeys(("tcp_flags", "received_flags"), Spelling.HEX_FLAGS),
        closed=True,
    )


_SURICATA = _suricata(
    "flow",
    {
        "sent_bytes": "flow.bytes_toserver",
        "received_bytes": "flow.bytes_toclient",
        "sent_packets": "flow.pkts_toserver",
        "received_packets": "flow.pkts_toclient",
        "tcp_flags": "tcp.tcp_flags_ts",
        "received_flags": "tcp.tcp_flags_tc",
        "action": "flow.action",
    },
)
_SURICATA_ONE_WAY = _suricata(
    "netflow", {"bytes": "netflow.bytes", "packets": "netflow.pkts", "tcp_flags": "tcp.tcp_flags"}
)

# The first that fits is taken.
FORMATS = (
    _CIC._replace(signature="sourceip destinationip timestamp flowduration"),
    _CIC._replace(signature="srcip dstip timestamp flowduration"),
    _CIC._replace(signature="flowid srcip dstip timestamp"),
    _CIC._replace(signature="sourceip destinationip timestamp", only=_CIC_CUT_DOWN),
    Format("CICFlowMeter", "flowduration flowiatmean", advice=_NO_ADDRESSES),
    Format("ISCX-IDS2012", "appname source destination startdatetime", {}, "month-first"),
    Format("UNSW-NB15", "srcip dstip stime ltime", one_way=False),
    _NPROBE._replace(signature="ipv4srcaddr ipv4dstaddr outpkts"),
    _NPROBE._replace(signature="ipv4srcaddr ipv4dstaddr outbytes"),
    _NPROBE._replace(signature="ipv4srcaddr ipv4dstaddr", one_way=True),
    Format("CIDDS", "datefirstseen srcipaddr dstipaddr class", {"label": "class"}, one_way=True),
    _ZEEK._replace(
        signature="ts idorigh idresph connstate",
        keys="duration history orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes",
        flow_rows=FlowRows("path", "conn", if_seen=True),  # In a stream of all its logs.
    ),
    _ZEEK,
    Format("Zeek", "ts fuid txhosts rxhosts", {"src": "txhosts", "dst": "rxhosts"}, "s"),
    _ARGUS,
    _NFDUMP._replace(signature="ts sa da"),
    _NFDUMP._replace(signature="firstseen srcaddr dstaddr"),
    _NFDUMP._replace(signature="datefirstseen srcipaddr dstipaddr"),
    _NFDUMP._replace(signature="type src4addr dst4addr", keys="icmp_type icmp_code"),
    _NFDUMP._replace(signature="type src6addr dst6addr", keys="icmp_type icmp_code"),
    _SURICATA._replace(second_best=_SURICATA_ONE_WAY),
    _VPC._replace(signature="srcaddr dstaddr start end"),
    _VPC._replace(signature="pktsrcaddr pktdstaddr start end"),
    Format("Google VPC flow log", "connectionsrcip connectiondestip reporter", one_way=True),
    Format(
        "GoFlow2", "sampleraddress srcaddr dstaddr", {"sampling_rate": "samplingrate"}, one_way=True
    ),
    Format("pmacct", "ipsrc ipdst portdst", {}, "s", one_way=True),
    Format("SiLK", "sip dip stime", one_way=True),
    Format("flow-tools", "srcaddr dstaddr dpkts doctets", {"packets": "dpkts"}, one_way=True),
    Format("IPFIX", "octetdeltacount reverseoctetdeltacount"),
    Format("IPFIX", "octettotalcount reverseoctettotalcount"),
    Format("IPFIX", "octetdeltacount", one_way=True),
    Format("IPFIX", "sourceipv4address destinationipv4address", one_way=True),
    Format(
        "Hubble",
        "ipsource ipdestination",
        keys=" ".join(
            f"l4.{p}.{end}_port" for p in ("TCP", "UDP") for end in ("source", "destination")
        ),
        one_way=True,
        packet_list=True,
    ),
    Format(
        "FortiGate",
        "type srcip dstip",
        {"time": "eventtime"},
        keys="sentbyte rcvdbyte sentpkt rcvdpkt duration",
        only=r".*\b(devname|devid|logid)\b.*",
        flow_rows=FlowRows("type", "traffic"),
        if_empty="The log has no traffic line. --time time scores every line.",
        one_way=False,
    ),
    _PACKETS._replace(
        name="netfilter",
        signature="src dst len proto in out",
        columns={"icmp_type": "type", "icmp_code": "code"},
        time_format=None,
        keys="SPT DPT TYPE CODE",
    ),
    Format("Check Point", "src dst sport service", {"dst_port": "service"}, only=_NO_DST_PORT),
    Format("W3C log", "date time cip sip", {"src": "cip", "dst": "sip", "dst_port": "sport"}),
    Format("CEF", "src dst dpt in out", {"sent_bytes": "in", "received_bytes": "out"}),
    _PACKETS._replace(
        name="Wireshark", signature="no time source destination", columns={"time": "time"}
    ),
    _PACKETS._replace(signature="frametimeepoch", columns={"time": "frametimeepoch"}),
    _PACKETS._replace(signature="ipsrc ipdst"),
    _PACKETS._replace(signature="frametimerelative"),
    Format(
        "JODIE",
        "userid itemid timestamp",
        {"src": "userid", "dst": "itemid", "label": "statelabel"},
    ),
    Format("TGN", "u i ts", {"dst": "i"}),
)

# Those that a container knows by their syntax, by their names.
BY_SYNTAX = {each.name: each for each in FORMATS if each.name in ("nfdump", "netfilter", "CEF")} | {
    "pfSense": _PACKETS._replace(name="pfSense", time_format=None),
    "packet capture": Format("packet capture", "", one_way=False),
}


class Headerless(NamedTuple):
    """A format without a header, known by its width and by patterns that its cells match."""

    name: str
    widths: Sequence[int]
    patterns: Mapping[int, str]  # By column, from 1.
    names: str  # Of the first columns; "." leaves one its number.
    time_format: str | None = None


_DATE_TIME = r"\d{4}-\d\d-\d\d \d\d:[\d:.]+"
ZEEK_STATE = "S[0-3FH]|SHR|REJ|RST[OR].*|OTH"
_ZEEK_UID = r"C[\da-z]{10,20}"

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
        "srcip sport dstip dsport proto state dur sbytes dbytes" + " ." * 7 + " spkts dpkts"
        + " ." * 10 + " stime ltime" + " ." * 17 + " attack_cat label",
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
        "ts te td sa da sp dp pr flg . . ipkt ibyt opkt obyt",
    ),
    Headerless(
        "LANL",
        (11,),
        {1: r"\d+", 3: r"[a-z]+\d*", 4: r"[a-z]+\d*", 5: "1|6|17", 6: r"(Port)?\d+"},
        "time duration src dst protocol src_port dst_port sent_packets received_packets "
        "sent_bytes received_bytes",
        "s",
    ),
    Headerless(
        "Azure flow log",
        (8, 13),
        {1: r"\d{10}(\d{3})?", 2: ADDRESS, 3: ADDRESS, 7: "[IO]", 8: "[A-E]"},
        "time src dst src_port dst_port protocol . action . sent_packets sent_bytes "
        "received_packets received_bytes",
    ),
    Headerless(
        "Zeek",
        range(20, 64),
        {2: _ZEEK_UID, 3: ADDRESS, 5: ADDRESS, 12: ZEEK_STATE, 20: r"\d+"},
        "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto service duration orig_bytes "
        "resp_bytes conn_state . . . history orig_pkts orig_ip_bytes resp_pkts resp_ip_bytes",
        "s",
    ),
    Headerless(
        "Zeek",
        range(7, 64),
        {2: _ZEEK_UID, 3: ADDRESS, 4: r"\d+", 5: ADDRESS},
        "ts uid id.orig_h id.orig_p id.resp_h id.resp_p",
        "s",
    ),
)  # fmt: skip


def _by_prefix(names: Sequence[str]) -> dict[str, list[str]]:
    """All the plain names; and for each prefix, such as "message.", those that follow it."""
    found = {"": list(map(plain_name, names))}
    for name in names:
        prefix = name[: len(name_parts(name)[0]) + 1]
        if prefix != name:
            found.setdefault(prefix, []).append(plain_name(name[len(prefix) :]))
    return found


def known_format(names: Sequence[str]) -> Format | None:
    for prefix, plain in _by_prefix(names).items():
        present = set(plain)
        for each in FORMATS:
            # Elastic's source.ip and @timestamp are not CICFlowMeter's "Source IP" and "Timestamp".
            if (
                present.issuperset(each.signature.split())
                and re.fullmatch(each.only or ".*", " ".join(filter(None, plain)))
                and not (each.dial and "source.ip" in names)
            ):
                return each._replace(prefix=prefix)
    return None


def headerless_format(
    width: int, cells: Callable[[int], list[str]]
) -> tuple[Format, list[str]] | None:
    """The format of columns without names, and the names of the first. `cells` gives a sample."""
    # An export from a store of logs may put its own time before each record.
    stamped = width > 7 and mostly(cells(0), matches(r"\d{4}-\d\d-\d\dT.*"))
    for skip, each in itertools.product(range(1 + stamped), HEADERLESS):
        if width - skip in each.widths and all(
            mostly(cells(skip + number - 1), matches(pattern))
            for number, pattern in each.patterns.items()
        ):
            words = enumerate((["logged"] * skip + each.names.split())[:width], 1)
            names = [str(number) if name == "." else name for number, name in words]
            known = known_format(names) or Format("", "")
            return known._replace(name=each.name, time_format=each.time_format), names
    return None
