"""What a flow record says beside its two ends. A batch has all of these columns, or none."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agsketch.records.batch import Batch

ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58


class Outcome(IntEnum):
    UNKNOWN = 0
    ANSWERED = 1
    UNANSWERED = 2  # No reply at all.
    REFUSED = 3  # Only a reset, or a firewall's deny.


class Scope(IntEnum):
    UNKNOWN = 0  # A name or a number.
    PRIVATE = 1
    PUBLIC = 2
    GROUP = 3  # Multicast, broadcast or unspecified.


# Each column, and its value where the input does not tell.
UNKNOWN: dict[str, np.generic] = {
    "src_port": np.int32(-1),
    "dst_port": np.int32(-1),  # For ICMP, type * 256 + code.
    "protocol": np.int16(-1),
    "bytes": np.float32("nan"),  # All that the record counts, in both directions.
    "packets": np.float32("nan"),
    "sent_bytes": np.float32("nan"),  # From the source.
    "sent_packets": np.float32("nan"),
    "duration": np.float32("nan"),  # In seconds.
    "outcome": np.uint8(Outcome.UNKNOWN),
    "one_way": np.uint8(0),  # 1 where a reply is a row of its own.
    "tcp_flags": np.uint8(0),  # All that the source sent.
    "src_scope": np.uint8(Scope.UNKNOWN),
    "dst_scope": np.uint8(Scope.UNKNOWN),
}


def flow_columns(edges: Batch) -> dict[str, NDArray[Any]]:
    """The edges' flow columns, all unknown if they are bare."""
    return {
        name: edges[name] if name in edges else np.full(edges.size, unknown)
        for name, unknown in UNKNOWN.items()
    }
