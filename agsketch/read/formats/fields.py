"""The fields of a flow, and the names that their columns go by. A new field is a row here."""

from enum import IntEnum
from typing import NamedTuple

from agsketch.read.formats import words


class Spelling(IntEnum):
    """How cells are written. The numbers match cython_ext/read/fields.pyx."""

    AMOUNT = 0
    SECONDS = 1
    PORT = 2
    PROTOCOL = 3
    FLAGS = 4
    HEX_FLAGS = 5
    STATE = 6
    SENT_HISTORY = 7  # Zeek's history, of which each side has its letters.
    RECEIVED_HISTORY = 8
    SENT_HALF = 9  # Argus's S_RA, of which each side has its half.
    RECEIVED_HALF = 10
    ICMP_IN_HEX = 11  # In the source port.
    ICMP_WITH_DOT = 12  # In the destination port.


WORDS = {
    Spelling.PORT: words.SERVICES,
    Spelling.PROTOCOL: words.PROTOCOLS,
    Spelling.FLAGS: words.TCP_FLAGS,
    Spelling.STATE: words.STATES,
}


class Field(NamedTuple):
    """One thing that a record may say of its flow."""

    noun: str
    spelling: Spelling
    names: tuple[str, ...] = ()  # Patterns of plain names, best first.
    vague: str = ""  # A pattern that counts last, and not as the end of a nested name.


_SOURCE = "(src|source|orig|origin|client|s)"
_DESTINATION = "(dst|dest|destination|resp|server|target|d)"
_LAYER = "(l4|tcp|udp|sctp|transport|endpoint)?"
_BYTES = "(bytes?|byts|octets|bytecount)"
_PACKETS = "(packets?|pkts?|packetcount)"
_TOTAL = "(tot|total|num)?"
_BOTH = "(tot|total|num|network|flow|bidirectional)?"
_SENT = "(sent|send|fwd|forward|src|source|orig|client|tx|toserver|src2dst|srctodst|c2s|initiator)"
_RECEIVED = (
    "(received|rcvd|recv|rcv|bwd|backward|dst|dest|destination|resp|server|rx|toclient|dst2src"
    "|dsttosrc|desttosrc|s2c|responder|rev|reverse)"
)


def _port(side: str, others: str) -> tuple[str, ...]:
    return (f"(l4)?{_LAYER}{side}{_LAYER}(port|pt|portnumber|portnum)|port{side}|{others}",)


def _counts(side: str, unit: str) -> str:
    initial = "s" if side == _SENT else "d"
    return f"{initial}{unit}|{_TOTAL}{side}{unit}|{_TOTAL}{unit}(from)?{side}"


# A column goes to the first field that claims it. NetFlow's IN_BYTES came into the exporter from
# the source, whereas bytes_out went out of the source.
FIELDS = {
    "src_port": Field("source port", Spelling.PORT, _port(_SOURCE, "idorigp|sp")),
    "dst_port": Field(
        "destination port", Spelling.PORT, _port(_DESTINATION, "idrespp|dp|dsport"), "port"
    ),
    "protocol": Field(
        "protocol",
        Spelling.PROTOCOL,
        (
            "ipproto(col)?|protocol(identifier|number|num|id)|prottype|iananumber|ipv6nxt",
            "(l4|transport|network)?proto(col)?(name)?|pr|pro|prot|transport",
        ),
    ),
    "icmp_type": Field("ICMP type", Spelling.PORT, ("icmp(v[46])?type(code)?(ipv[46])?",)),
    "icmp_code": Field("ICMP code", Spelling.PORT, ("icmp(v[46])?code(ipv[46])?",)),
    "sent_bytes": Field(
        "bytes sent",
        Spelling.AMOUNT,
        (
            "(orig|src)ipbytes",  # Zeek's orig_bytes, from sequence numbers, can be far off.
            _counts(_SENT, _BYTES) + "|tot(al)?len(gth)?(of)?fwd(packets?|pkts)",
            "ibyt|inbytes|bytesout|octet(delta|total)count",
        ),
        "sent",
    ),
    "received_bytes": Field(
        "bytes received",
        Spelling.AMOUNT,
        (
            "(resp|dst)ipbytes",
            _counts(_RECEIVED, _BYTES) + "|tot(al)?len(gth)?(of)?bwd(packets?|pkts)",
            "obyt|outbytes|bytesin|reverseoctet(delta|total)count|octet(delta|total)countrev(erse)?",
        ),
        "rcvd|received",
    ),
    "bytes": Field(
        "bytes",
        Spelling.AMOUNT,
        (f"{_BOTH}{_BYTES}(total)?|byt|doctets",),
        "(ip|frame|packet|pkt)?(len|length|size)",
    ),
    "sent_packets": Field(
        "packets sent",
        Spelling.AMOUNT,
        (
            _counts(_SENT, _PACKETS),
            f"ipkt|in{_PACKETS}|{_TOTAL}{_PACKETS}out|packet(delta|total)count",
        ),
    ),
    "received_packets": Field(
        "packets received",
        Spelling.AMOUNT,
        (
            _counts(_RECEIVED, _PACKETS),
            f"opkt|out{_PACKETS}|{_TOTAL}{_PACKETS}in"
            "|reversepacket(delta|total)count|packet(delta|total)countrev(erse)?",
        ),
    ),
    "packets": Field("packets", Spelling.AMOUNT, (f"{_BOTH}(packets|pkts?|packetcount)(total)?",)),
    "sampling_rate": Field("sampling rate", Spelling.AMOUNT),
    "duration": Field(
        "duration",
        Spelling.SECONDS,
        (
            "(flow|conn|connection|session|event|bidirectional)?dur(ation)?"
            "(s|secs?|seconds|ms|msec|milliseconds|us|microseconds|ns|nanoseconds)?"
            "|td|elapsed(time)?(sec)?",
        ),
    ),
    "outcome": Field("state", Spelling.STATE, ("conn(ection)?state",), "state|outcome"),
    "action": Field(
        "action",
        Spelling.STATE,
        ("(fw|firewall|device|dvc|(accesscontrol)?rule|policy)?action|act|verdict|disposition",),
        "status|(log)?subtype|result|decision",
    ),
    "tcp_flags": Field(
        "TCP flags",
        Spelling.FLAGS,
        (f"{_SENT}tcpflags(description)?", "tcpflags|tcpcontrolbits|flg"),
        "flags",
    ),
    "received_flags": Field(
        "TCP flags received", Spelling.FLAGS, (f"{_RECEIVED}tcpflags(description)?",)
    ),
    "all_flags": Field("TCP flags of both sides", Spelling.FLAGS),
    "acks": Field("ACK count", Spelling.AMOUNT, ("ackflag(count|cnt)|bidirectionalackpackets",)),
    "received_resets": Field(
        "resets received", Spelling.AMOUNT, ("bwdrstflags|dst2srcrstpackets",)
    ),
    "resets": Field("RST count", Spelling.AMOUNT, ("rstflag(count|cnt)",)),
}
