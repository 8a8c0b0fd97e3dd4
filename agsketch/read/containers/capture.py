"""Packet captures, as rows of connections. libpcap reads the file, and a kernel its packets."""

import ctypes
import ctypes.util
import functools
import importlib.util
import itertools
import platform
import secrets
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agsketch._kernels import connections
from agsketch.read import limits
from agsketch.read.containers.fields import FieldSplitter
from agsketch.read.containers.interface import Container, NoRows, Selection, Split, Splitter
from agsketch.read.containers.text import Dialect
from agsketch.read.sources.archives import Blocks
from agsketch.records.causes import Cause
from agsketch.system.errors import Error
from agsketch.system.wording import counted

OPEN_CONNECTIONS = 1 << 18
PIECE_SIZE = 512 << 10
TSHARK = (
    "tshark -n -r FILE -T fields -E header=y -E occurrence=f -e frame.time_epoch -e ip.src "
    "-e ip.dst -e ipv6.src -e ipv6.dst -e ip.proto -e frame.len -e tcp.flags -e tcp.srcport "
    "-e tcp.dstport -e udp.srcport -e udp.dstport | agsketch score"
)


class Link(NamedTuple):
    size: int  # Of its header.
    type_at: int = -1  # The offset of its EtherType, if it has one.


LINKS = {  # By libpcap's DLT_ numbers.
    0: Link(4),  # BSD loopback
    1: Link(14, 12),  # Ethernet
    9: Link(4, 2),  # PPP
    12: Link(0),  # Raw IP
    50: Link(4, 2),  # PPP in HDLC framing
    104: Link(4, 2),  # Cisco HDLC
    108: Link(4),  # OpenBSD loopback
    113: Link(16, 14),  # Linux's "any" interface
    228: Link(0),  # IPv4
    229: Link(0),  # IPv6
    276: Link(20, 0),  # Linux's "any" interface, version 2
}


def _libraries() -> Iterator[str | None]:
    """The copy that the package `libpcap` carries, found without its slow import; the system's."""
    package = importlib.util.find_spec("libpcap")
    if package and package.origin:
        system = "macos" if sys.platform == "darwin" else sys.platform
        folder = Path(package.origin).with_name("_platform") / system / platform.machine()
        yield from map(str, folder.glob("*/libpcap.*"))
    yield from ("libpcap.so.1", "libpcap.so.0.8")
    yield ctypes.util.find_library("pcap")


@functools.cache
def _functions() -> list[int] | None:
    """The addresses of the functions that the kernel calls, if there is a libpcap."""
    for path in filter(None, _libraries()):
        try:
            library = ctypes.CDLL(path)
        except OSError:
            continue
        found = (ctypes.cast(library[name], ctypes.c_void_p) for name in connections.FUNCTIONS)
        return [function.value or 0 for function in found]
    return None


class _Piece(NamedTuple):
    lines: bytes
    not_ip: int  # The frames that were passed over since the piece before.
    warning: str | None = None


@dataclass
class _CaptureSplitter(Splitter):
    fields: FieldSplitter

    def split(self, piece: _Piece) -> Split:
        split = self.fields.split(piece.lines)
        split.skipped[Cause.NOT_IP] = -1  # They have no lines.
        split.skipped[Cause.NOT_IP, 0] = piece.not_ip
        return split

    def warning(self, piece: _Piece) -> str | None:
        return piece.warning


class Capture(Container):
    kind, title = "capture", "packet capture"

    def __init__(self, name: str, blocks: Blocks, room: int = OPEN_CONNECTIONS) -> None:
        self.name, self.format, self.first_line = name, self.title, 1
        self.names, self.width = list(connections.COLUMNS), len(connections.COLUMNS)
        pieces, head, self.whole = self._read(blocks, room), _Piece(b"", 0), False
        for piece in pieces:
            if piece:
                head = _Piece(head.lines + piece.lines, head.not_ip + piece.not_ip, piece.warning)
            if head.lines and (not piece or head.lines.count(b"\n") > limits.SAMPLE_ROWS):
                break
        else:
            self.whole = True
        if not head.lines:
            raise NoRows(f"{name}: this capture holds no IP packet.")
        self._pieces = itertools.chain([head], [] if piece else [None], pieces)
        lines = head.lines.decode().splitlines()[: limits.SAMPLE_ROWS]
        self._rows = [line.split(",") for line in lines]

    def _read(self, blocks: Blocks, room: int) -> Iterator[_Piece | None]:
        functions = _functions()
        if functions is None:
            raise Error(
                f"{self.name}: reading a packet capture needs libpcap. Install the system's "
                "package of it, or in agsketch's folder run: pip install '.[pcap]'"
            )
        capture = connections.Capture(functions, blocks, room, secrets.randbits(64))
        self._check(capture)
        if capture.link_type not in LINKS:
            raise Error(
                f"{self.name}: cannot read frames of link type {capture.link_type}. "
                f"Let tshark decode them:\n    {TSHARK}"
            )
        link, out, not_ip = LINKS[capture.link_type]._asdict(), np.empty(PIECE_SIZE, np.uint8), 0
        while not capture.ended:
            size = capture.read(link, out)
            self._check(capture)
            if size < 0:
                yield None
            elif size:
                yield _Piece(out[:size].tobytes(), capture.not_ip - not_ip)
                not_ip = capture.not_ip
        read = counted(capture.packets, "packet")
        warning = f"{self.name}: this capture is cut short after {read}. Those are scored."
        if capture.problem or capture.not_ip > not_ip:
            yield _Piece(b"", capture.not_ip - not_ip, warning if capture.problem else None)

    def _check(self, capture: connections.Capture) -> None:
        if "first interface" in capture.problem:
            raise Error(
                f"{self.name}: libpcap cannot read a capture of unlike interfaces "
                f"({capture.problem}). Let tshark decode it:\n    {TSHARK}"
            )
        # A program that is stopped while it captures often leaves half a packet.
        if capture.problem and not (capture.packets and "truncated" in capture.problem):
            raise Error(
                f"{self.name}: this capture is damaged after "
                f"{counted(capture.packets, 'packet')} ({capture.problem})."
                + (" editcap FILE whole.pcapng copies those." if capture.packets else "")
            )

    def cells(self, index: int) -> list[str]:
        return [row[index] for row in self._rows]

    def splitter(self, selection: Selection) -> Splitter:
        dialect = Dialect(",", least_fields=self.width, most_fields=self.width)
        return _CaptureSplitter(FieldSplitter(dialect, selection))

    def pieces(self, selection: Selection) -> Iterator[_Piece | None]:
        return self._pieces
