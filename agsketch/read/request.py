"""What the user asked of the reader."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

ORDERS = ("auto", "time", "arrival")
ROW_NUMBER = "row"  # As --time, the row's number stands in for its time.
EDGE_ROLES = ("src", "dst", "time")

# The fields of a flow whose columns an option or a keyword can name.
FLOW_ROLES = {
    "src_port": "The source port's column. Found unaided, like those below.",
    "dst_port": "The destination port's column.",
    "protocol": "The protocol's column: names or numbers.",
    "bytes": "The column of all the bytes that a record counts.",
    "sent_bytes": "The column of the bytes from the source.",
    "received_bytes": "The column of the bytes from the destination.",
    "packets": "The column of all the packets that a record counts.",
    "sent_packets": "The column of the packets from the source.",
    "received_packets": "The column of the packets from the destination.",
    "duration": "The duration's column: seconds, unless its name ends in ms, us or ns.",
    "outcome": "The column of states (SF, S0, REJ) or of a firewall's actions (allow, deny).",
    "tcp_flags": "The column of the TCP flags that the source sent.",
}


@dataclass(frozen=True)
class Request:
    """Columns are given by name or by number from 1; None leaves the choice to the reader."""

    src: str | None = None
    dst: str | None = None
    time: str | None = None
    time_format: str | None = None
    delimiter: str | None = None
    pattern: str | None = None  # A regular expression with named groups, for a line log.
    fields: Mapping[str, str] = field(default_factory=dict)  # Columns by their role in FLOW_ROLES.
    one_way: bool | None = None  # Whether a reply is a record of its own.
    by: str | None = None
    keep: tuple[str, ...] = ()
    label: str | None = None
    classes: str | None = None
    find_label: bool = False
    # What the file may hold: edges; edges or scores already made; or only labels.
    content: Literal["edges", "edges or scores", "labels"] = "edges"
    strict: bool = False
    max_groups: int = 64
    # Whether to read ports, sizes and the like. auto does if the first file has a destination port.
    flows: Literal["yes", "no", "auto"] = "no"
    # The input is a part of a stream that a program feeds, and may hold any share of bad rows.
    fed: bool = False


@dataclass
class ReadSoFar:
    """What reading carries from one file to the next, and so a state from one run to the next."""

    rows: int = 0  # From which --time row counts on.
    by: str | None = None  # The name of the groups' column.
    time_style: str | None = None  # For the order of day and month.
    dial: list[int] | None = None  # For the day of times without a date, or their year.
    exact_names: bool = False  # A trailing dot, brackets or a zone make another node.
