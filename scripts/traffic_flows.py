"""Frames of synthetic flows, under the names that Zeek gives its columns."""

from ipaddress import IPv4Address
from typing import NamedTuple

import numpy as np
import pandas as pd
from generate import Ints, dotted, pick
from numpy.random import RandomState
from numpy.typing import NDArray

Floats = NDArray[np.float64]

HOUR, DAY = 3600, 86400
BENIGN = "Benign"
ANSWERED, UNANSWERED, REFUSED = "SF", "S0", "REJ"
SERVICES = {21: "ftp", 22: "ssh", 25: "smtp", 53: "dns", 80: "http", 88: "krb", 123: "ntp"}
SERVICES |= {389: "ldap", 443: "ssl", 445: "smb", 993: "ssl", 3389: "rdp"}
SEGMENT = 1448  # The payload of a full packet.


class Exchange(NamedTuple):
    """What a kind of flow is like. Sizes and durations are medians of log-normal laws."""

    port: int
    sent: float = 0  # Bytes of payload.
    received: float = 0
    duration: float = 0.01
    spread: float = 1  # The standard deviation of their logarithms.
    proto: str = "tcp"
    unanswered: float = 0  # The share that draws no reply.
    refused: float = 0  # The share that draws a reset.


def hosts(first: str, count: int = 1) -> range:
    """Return `count` consecutive addresses, as integers."""
    return range(int(IPv4Address(first)), int(IPv4Address(first)) + count)


def _spelled(address: str | Ints, count: int) -> pd.Series:
    if isinstance(address, str):
        return _texts([address], np.zeros(count, np.int64))
    return pd.Series(dotted(address), dtype="string[pyarrow]")


def _texts(texts: list[str], index: Ints) -> pd.Series:
    return pd.Series(pick(texts, index), dtype="string[pyarrow]")


def flows(
    times: Floats,
    src: str | Ints,
    dst: str | Ints,
    exchange: Exchange,
    random: RandomState,
    *,
    ports: Ints | None = None,
    label: str = BENIGN,
) -> pd.DataFrame:
    """Return one flow for each time. An end is one address, or an IPv4 integer for each flow."""
    count, tcp = len(times), exchange.proto == "tcp"
    luck = random.random_sample(count)
    unanswered = luck < exchange.unanswered
    refused = 1 - luck <= exchange.refused
    answered = ~unanswered & ~refused

    def drawn(median: float) -> Floats:
        spreads = np.clip(random.standard_normal(count), -3.5, 3.5)
        return median * np.exp(exchange.spread * spreads)

    sent = (drawn(exchange.sent) * (answered | (not tcp))).astype(np.int64)
    received = (drawn(exchange.received) * answered).astype(np.int64)
    out, back = -(-sent // SEGMENT), -(-received // SEGMENT)
    if tcp:  # Add the handshake, the close, and an acknowledgement for every other packet.
        out, back = (
            np.where(answered, 4 + out + back // 2, 1),
            np.where(answered, 3 + back + out // 2, refused),
        )
    header = 52 if tcp else 28
    duration = np.where(answered, np.minimum(drawn(exchange.duration), 6 * HOUR), refused * 1e-4)
    ports = np.full(count, exchange.port) if ports is None else ports
    service = SERVICES.get(exchange.port, "-")
    return pd.DataFrame(
        {
            "ts": times.round(6),
            "id.orig_h": _spelled(src, count),
            "id.orig_p": random.randint(32768, 61000, count),
            "id.resp_h": _spelled(dst, count),
            "id.resp_p": ports,
            "proto": _spelled(exchange.proto, count),
            "service": _texts(["-", service], answered.astype(np.int64)),
            "duration": duration.round(6),
            "orig_bytes": sent,
            "resp_bytes": received,
            "conn_state": _texts([ANSWERED, UNANSWERED, REFUSED], unanswered + 2 * refused),
            "orig_pkts": out,
            "orig_ip_bytes": sent + header * out,
            "resp_pkts": back,
            "resp_ip_bytes": received + header * back,
            "label": _spelled(label, count),
        }
    )


def plant(frame: pd.DataFrame, *others: pd.DataFrame) -> pd.DataFrame:
    """Merge frames of flows in time order. Rows without a label are benign."""
    parts = [part if "label" in part else part.assign(label=BENIGN) for part in (frame, *others)]
    return pd.concat(parts).sort_values("ts", kind="stable", ignore_index=True)
