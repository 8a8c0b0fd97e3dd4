import numpy as np
from numpy.typing import NDArray

from agsketch.records.arrays import F32, I32, U8

FIELDS: tuple[str, ...]

def combine(
    fields: F32,
    places: I32,
    one_way_unless_replied: bool,
    icmp_in_ports: bool,
    src_port: I32,
    dst_port: I32,
    protocol: NDArray[np.int16],
    size: F32,
    packets: F32,
    sent_bytes: F32,
    sent_packets: F32,
    outcome: U8,
    one_way: U8,
    tcp_flags: U8,
) -> None: ...
