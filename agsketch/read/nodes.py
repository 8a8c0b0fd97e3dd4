"""From the cells of a row's two ends to their keys, and to what kind of node each is."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsketch._kernels import keys
from agsketch.records.arrays import U8, U64, Picks
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, Numbers, Text
from agsketch.records.flows import Scope

MISSING = {"src": Cause.NO_SOURCE, "dst": Cause.NO_DESTINATION}


class Kind(IntEnum):
    """What a node's text is. The numbers match cython_ext/read/keys.pyx."""

    NAME = 0
    PRIVATE = 1
    PUBLIC = 2
    GROUP = 3
    SUBNET_END = 4  # A private address that ends in 255.
    NUMBER = 5
    HARDWARE = 6
    SHORTENED = 7  # An IPv6 address with .. for its middle, as nfdump prints it.


def _scopes(subnet_end: Scope) -> bytes:
    named = {kind: Scope.__members__.get(kind.name, Scope.UNKNOWN) for kind in Kind}
    return bytes((named | {Kind.SUBNET_END: subnet_end}).values()).ljust(256)


# What goes to the last address of a private /24 is nearly always a broadcast.
_SCOPES = {"src": _scopes(Scope.PRIVATE), "dst": _scopes(Scope.GROUP)}


class Nodes(NamedTuple):
    """One end of some rows."""

    keys: U64
    kinds: U8
    found: int  # The kinds in the filled cells, as a set of bits.

    def has(self, kind: Kind) -> bool:
        return bool(self.found >> kind & 1)

    def take(self, picks: Picks) -> "Nodes":
        return Nodes(self.keys[picks], self.kinds[picks], self.found)

    def addresses(self) -> NDArray[np.bool_]:
        """Which are addresses of any kind."""
        return np.not_equal(self.kinds, Kind.NAME) & np.not_equal(self.kinds, Kind.NUMBER)

    def scopes(self, role: str) -> U8:
        return np.frombuffer(bytearray(self.kinds.data).translate(_SCOPES[role]), np.uint8)


def read_nodes(cells: Cells, status: U8, role: str = "src", exact_names: bool = False) -> Nodes:
    """Rows without a node are marked in `status`.

    Unless `exact_names`, a name's trailing dot and an address's brackets and zone do not count.
    """
    count = len(status)
    hashes, kinds = np.empty(count, np.uint64), np.empty(count, np.uint8)
    if isinstance(cells, Numbers) and not cells.instants:
        keys.from_integers(cells.values, hashes)
        return Nodes(hashes, np.full(count, Kind.NUMBER, np.uint8), 1 << Kind.NUMBER)
    found = keys.from_text(*cells.as_text(), hashes, status, MISSING[role], not exact_names, kinds)
    return Nodes(hashes, kinds, found)


def nodes_of(text: Text) -> Nodes:
    """As `read_nodes`, where an empty cell is no fault. Its key is 0."""
    return read_nodes(text, np.zeros(len(text.spans), np.uint8))


def merge_families(cells: dict[str, Cells]) -> None:
    """Where IPv6 has columns of its own, put its addresses into the columns src and dst.

    The family that a row does not use is empty, or holds the filler 0.0.0.0 or ::.
    """
    ipv6 = {
        role: cells.pop(f"{role} ipv6").as_text() for role in MISSING if f"{role} ipv6" in cells
    }
    if not ipv6:
        return
    filler4, filler6 = nodes_of(Text.of(["0.0.0.0", "::"])).keys
    others = [nodes_of(text).keys for text in ipv6.values()]
    is_ipv6 = np.any([(each != 0) & (each != filler6) & (each != filler4) for each in others], 0)
    rows = np.flatnonzero(is_ipv6)
    for role, other in ipv6.items():
        text = cells[role].as_text()
        given = nodes_of(text.take(rows)).keys
        spans = text.spans.copy()
        spans[rows[(given == filler4) | (given == 0)]] = 0
        cells[role] = Text(text.data, spans).or_else(other)
