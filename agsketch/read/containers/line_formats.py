"""The known formats of line logs. A new one is a row in the table here.

Patterns are in RE2's syntax, and their groups are named as those of --pattern are. A format
without a `time` takes that of its syslog prefix.
"""

import re
from typing import NamedTuple


class LineFormat(NamedTuple):
    name: str
    mark: bytes  # A pattern that some line of the head must have.
    patterns: tuple[str, ...]  # The first that a line matches counts. Other lines are no flows.


def _cells(*names: str | int) -> str:
    """Cells between commas: a name for each that is kept, and a count for those in between."""
    cell = '(?:"[^"]*"|[^,]*)'
    return ",".join(
        f"(?P<{each}>[^,]*)" if isinstance(each, str) else ",".join([cell] * each) for each in names
    )


# pfSense and OPNsense: rule, subrule, anchor, tracker, interface, reason, action, direction.
_PF = r"\d*,\d*,[^,]*,[^,]*,[^,]*,[^,]*,(?P<action>[\w-]+),(?:in|out),"
_PF_TRANSPORT = r"(?:,(?P<src_port>\d+),(?P<dst_port>\d+),\d+(?:,(?P<tcp_flags>[A-Z]*))?)?"


def _asa_end(role: str, port: str = r"\d+") -> str:
    """Such as outside:192.0.2.1/443."""
    return rf"[^:\s]+:(?P<{role}>[^/\s(]+)(?:/(?P<{role}_port>{port}))?"


def _asa_built(direction: str, first: str, second: str) -> tuple[str, str]:
    start = rf"(?P<action>Built) {direction} "
    return (
        rf"{start}(?P<protocol>\w+) connection \d+ for {_asa_end(first)}.*? to {_asa_end(second)}",
        rf"{start}(?P<protocol>ICMP) connection for faddr (?P<{first}>[^/\s]+)"
        rf".*? laddr (?P<{second}>[^/\s]+)",
    )


def _asa_teardown(first: str, second: str) -> str:
    return (
        rf"Teardown (?P<protocol>\w+) connection \d+ for {first}(?:[ (].*?)? to {second}"
        r"(?:[ (].*?)? duration (?P<duration>[\d:]+) bytes (?P<bytes>\d+)"
        r"(?: (?P<action>SYN Timeout))?"
    )


def _asa_listed(verdict: str) -> str:
    return (
        rf"access-list \S+ (?P<action>{verdict}) (?P<protocol>\w+) .*?[^/\s]+/(?P<src>[^(\s]+)"
        r"\((?P<src_port>\d+)\).*? -> [^/\s]+/(?P<dst>[^(\s]+)\((?P<dst_port>\d+)\)"
    )


_ASA = rb"%(ASA|FTD|PIX|FWSM)-([a-z]+-)?\d-"
_ASA_FROM_TO = (
    r"from (?P<src>[^/\s]+)/(?P<src_port>\d+) to (?:[\w-]*[g-zG-Z][\w-]*:)?(?P<dst>[^/\s]+)/"
    r"(?P<dst_port>\d+)(?: flags (?P<tcp_flags>[A-Z]+(?: [A-Z]+)*))?"
)
# An outbound connection lists its destination first.
_ASA_BUILT = _asa_built("outbound", "dst", "src") + _asa_built("inbound", "src", "dst")
_ASA_DENIED = (
    r"(?P<action>Deny) (?:inbound )?(?:protocol )?(?P<protocol>\w+) "
    rf"src {_asa_end('src')}.*? dst {_asa_end('dst')}",
    rf"(?P<action>Deny) (?:inbound )?(?P<protocol>\w+) (?:\(no connection\) )?{_ASA_FROM_TO}",
    rf"(?P<protocol>\w+) (?:connection|access) (?P<action>denied) (?:by ACL )?{_ASA_FROM_TO}",
    _asa_listed("denied"),
)
# A teardown does not say who called, so a port of five digits that faces a shorter one does.
_ASA_TEARDOWN = (
    _asa_teardown(_asa_end("dst", r"\d{1,4}"), _asa_end("src", r"\d{5}")),
    _asa_teardown(_asa_end("src"), _asa_end("dst")),
)
_SRX = rb'RT_FLOW_SESSION_(%s).{,300}(\d->|" source-port="\d*" destination-address="[^"]*" dest)'


def _juniper(event: str) -> tuple[str, str]:
    """A session's event or its denial, as structured data and in words."""
    start = rf"RT_FLOW_SESSION_(?:{event}|(?P<action>DENY))"
    return (
        rf'{start}.*? source-address="(?P<src>[^"]*)" source-port="(?P<src_port>\d*)"'
        r' destination-address="(?P<dst>[^"]*)" destination-port="(?P<dst_port>\d*)"'
        r'(?:.*? protocol-id="(?P<protocol>\d+))?'
        r'(?:.*? packets-from-client="(?P<sent_packets>\d+)" bytes-from-client="(?P<sent_bytes>\d+)'
        r'" packets-from-server="(?P<received_packets>\d+)" bytes-from-server='
        r'"(?P<received_bytes>\d+)" elapsed-time="(?P<duration>\d+))?',
        rf"{start}.*? (?P<src>[^/\s]+)/(?P<src_port>\d+)->(?P<dst>[^/\s]+)/(?P<dst_port>\d+)"
        r"(?:.*? (?P<protocol>\d+)[ (])?(?:.*? (?P<sent_packets>\d+)\((?P<sent_bytes>\d+)\)"
        r" (?P<received_packets>\d+)\((?P<received_bytes>\d+)\) (?P<duration>\d+))?",
    )


LINE_FORMATS = (
    LineFormat(
        "pfSense",
        rb",(pass|block|reject|match|rdr|nat),(in|out),[46],",
        (
            _PF + "4," + _cells(6, "protocol", 1, "bytes", "src", "dst") + _PF_TRANSPORT,
            _PF + "6," + _cells(4, "protocol", "bytes", "src", "dst") + _PF_TRANSPORT,
        ),
    ),
    # One connection may be logged as permitted, built and torn down, and must count once.
    LineFormat("Cisco ASA", _ASA + rb"3020(13|15|20)", _ASA_BUILT + _ASA_DENIED),
    LineFormat("Cisco ASA", _ASA + rb"30201[46]", _ASA_TEARDOWN + _ASA_DENIED),
    LineFormat("Cisco ASA", _ASA + rb"(106|710)", (*_ASA_DENIED, _asa_listed("permitted"))),
    LineFormat("Juniper SRX", _SRX % b"CLOSE", _juniper("CLOSE")),
    LineFormat("Juniper SRX", _SRX % b"CREATE|DENY", _juniper("CREATE")),
    LineFormat(
        "Palo Alto",
        rb",TRAFFIC,(end|drop|deny),",
        (
            ",TRAFFIC,(?:end|drop|deny),"
            + _cells(2, "src", "dst", 15, "src_port", "dst_port", 3, "protocol", "action", "bytes")
            + ","
            + _cells("sent_bytes", "received_bytes", "packets", "time", "duration"),
        ),
    ),
    LineFormat(
        "SonicWall",
        rb" sn=\w+ time=.{,200} src=[\d.]+:\d*:",
        (
            # Message 98 opens a connection that message 537 closes.
            r' time="(?P<time>[^"]*)".* m=(?:\d|[0-8]\d|9[^8 ]|\d{3,}) '
            r".*?src=(?P<src>[\d.]+):(?P<src_port>\d*).*? dst=(?P<dst>[\d.]+):(?P<dst_port>\d*)"
            r"(?:.*? proto=(?P<protocol>\w+))?(?:.*? sent=(?P<sent_bytes>\d+))?"
            r'(?:.*? rcvd=(?P<received_bytes>\d+))?(?:.*? fw_action="(?P<action>\w+))?',
        ),
    ),
)


def line_format_of(sample: bytes) -> LineFormat | None:
    return next((each for each in LINE_FORMATS if re.search(each.mark, sample)), None)
