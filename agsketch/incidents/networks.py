"""Addresses as numbers, the networks that hold them, and which of those are home."""

import ipaddress
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import keys
from agsketch.records.arrays import U64
from agsketch.records.cells import Text
from agsketch.system.errors import UsageError
from agsketch.system.wording import quoted

ALL_ONES = 2**64 - 1
IPV4_PREFIX = 0xFFFF << 32  # IPv4 lies within IPv6, at ::ffff:0:0/96.
PRIVATE = "10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16"
PRIVATE += " fc00::/7 fe80::/10 ::1"
# Multicast, broadcast and unspecified addresses stay on the local network, whichever that is.
LOCAL = "224.0.0.0/4 255.255.255.255 0.0.0.0 ff00::/8 ::"


def addresses(nodes: Text) -> U64:
    """Each cell's address as two halves, or all ones if it is none."""
    halves = np.empty((len(nodes.spans), 2), np.uint64)
    keys.addresses(nodes.data, nodes.spans, halves)
    return halves


def is_address(halves: U64) -> NDArray[np.bool_]:
    return np.asarray((halves[..., 0] & halves[..., 1]) != ALL_ONES)


class Network(NamedTuple):
    start: int
    length: int  # Of its prefix, out of 128 bits.

    @classmethod
    def read(cls, text: str) -> "Network | None":
        """An address or a CIDR block. Zeros before an IPv4 address's numbers are padding."""
        try:
            plain = text if ":" in text else re.sub(r"\b0+(?=\d)", "", text)
            found = ipaddress.ip_network(plain, strict=False)
        except ValueError:
            return None
        if found.version == 4:
            return cls(IPV4_PREFIX | int(found.network_address), 96 + found.prefixlen)
        return cls(int(found.network_address), found.prefixlen)

    def holds(self, halves: U64) -> NDArray[np.bool_]:
        high_mask, low_mask = map(np.uint64, divmod(2**128 - 2 ** (128 - self.length), 2**64))
        high, low = map(np.uint64, divmod(self.start, 2**64))
        found = (halves[..., 0] & high_mask == high) & (halves[..., 1] & low_mask == low)
        if self.length < 96:  # A wide IPv6 block holds neither names nor IPv4.
            ipv4 = (halves[..., 0] == 0) & (halves[..., 1] >> np.uint64(32) == 0xFFFF)
            found &= is_address(halves) & ~ipv4
        return np.asarray(found)


class HomeNet:
    """What counts as inside: the given blocks, or else the private ranges."""

    def __init__(self, blocks: Iterable[str] = ()) -> None:
        words = [word for text in blocks for word in re.split(r"\s*,\s*|\s+", text.strip())]
        self._networks = []
        for word in [*(words or PRIVATE.split()), *LOCAL.split()]:
            network = Network.read(word)
            if network is None:
                raise UsageError(
                    f"--home-net {quoted(word)} is not a network. "
                    "Write it as 192.0.2.0/24 or 2001:db8::/32."
                )
            self._networks.append(network)

    def holds(self, halves: U64) -> NDArray[np.bool_]:
        return np.asarray(np.any([network.holds(halves) for network in self._networks], axis=0))
