"""Write synthetic office traffic with a labelled burst, scan and flood.

All randomness comes from numpy's RandomState, whose streams are frozen, so a seed gives the
same bytes under every numpy version.
"""

import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from io import BufferedIOBase
from ipaddress import IPv4Address
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.random import RandomState
from numpy.typing import NDArray

Ints = NDArray[np.int64]

STYLES = ("darpa", "cic", "ticks")
START = datetime(2024, 3, 14, 8)
CHUNK = 1 << 16
SLICES = 240  # The stream's time is cut into this many slices, each with its own rates.

# Nodes are numbered through these groups: first address, size.
GROUPS = {
    "client": ("192.168.1.10", 40),
    "server": ("192.168.0.2", 6),
    "site": ("203.0.113.1", 120),
    "bot": ("198.51.100.11", 3),
    "scanner": ("192.0.2.66", 1),
    "scanned": ("192.168.2.1", 254),
}
_ENDS = np.cumsum([size for _, size in GROUPS.values()]).tolist()
NODES = {name: range(*ends) for name, ends in zip(GROUPS, pairwise([0, *_ENDS]), strict=True)}
ADDRESSES = np.array(
    [int(IPv4Address(first)) + k for first, size in GROUPS.values() for k in range(size)]
)
NEW_ADDRESSES = int(IPv4Address("240.0.0.0"))  # Reserved, and roomy enough for 2^28 nodes.
MOST_ROWS = 100_000_000


class Traffic(NamedTuple):
    """One kind of flow."""

    attack: str  # Empty for background.
    src: range
    dst: range
    rate: float  # As a multiple of the whole background's usual rate.
    slices: range
    port: int
    protocol: int
    packets: int  # The most in one flow.
    payload: int  # The most bytes in one packet.


_CLIENTS, _SERVERS, _ALWAYS = NODES["client"], NODES["server"], range(SLICES)
TRAFFIC = (
    Traffic("", _CLIENTS, NODES["site"], 0.55, _ALWAYS, 443, 6, 40, 1460),
    Traffic("", _CLIENTS, _SERVERS[:1], 0.2, _ALWAYS, 53, 17, 2, 180),
    Traffic("", _CLIENTS, _SERVERS[1:], 0.2, _ALWAYS, 445, 6, 24, 1460),
    Traffic("", _SERVERS, NODES["site"][:8], 0.05, _ALWAYS, 443, 6, 16, 1460),
    Traffic("burst", _CLIENTS[17:18], _SERVERS[4:5], 15, range(110, 111), 22, 6, 14, 120),
    Traffic("scan", NODES["scanner"], NODES["scanned"], 2, range(150, 160), 3389, 6, 2, 0),
    Traffic("flood", NODES["bot"], _SERVERS[2:3], 8, range(200, 206), 80, 6, 3, 0),
)


class Edges(NamedTuple):
    """A run of rows, as columns."""

    src: Ints
    dst: Ints
    second: Ints  # Since the start of the stream.
    kind: Ints  # An index into TRAFFIC.


def zipf(nodes: range, count: int, random: RandomState) -> Ints:
    """Draw `count` of `nodes`, the nth of which is 1/n as likely as the first."""
    weights = np.cumsum(1 / np.arange(1, len(nodes) + 1))
    ranks: Ints = np.searchsorted(weights, random.random_sample(count) * weights[-1])
    return nodes.start + ranks


def _rates(random: RandomState) -> NDArray[np.float64]:
    """The rate of each kind of traffic in each slice, summed over the kinds up to it."""
    day = np.arange(SLICES) / SLICES
    swell = (0.8 + 1.2 * day * (1 - day)) * random.uniform(0.85, 1.15, SLICES)
    rates = np.zeros((SLICES, len(TRAFFIC)))
    for kind, traffic in enumerate(TRAFFIC):
        rates[traffic.slices, kind] = traffic.rate * (1 if traffic.attack else swell)
    return np.cumsum(rates, axis=1)


def edges(
    rows: int, seconds: int, seed: int = 0, new_nodes: bool = False, shuffle: int = 0
) -> Iterator[Edges]:
    """Yield `rows` edges over `seconds`, each fewer than `shuffle` rows out of time order."""
    random, shuffler = RandomState([seed, 0]), RandomState([seed, 1])
    rates = _rates(random)
    ends = np.append(0, np.cumsum(rates[:, -1]))
    scanned = 0
    for first in range(0, rows, CHUNK):
        row = np.arange(first, min(first + CHUNK, rows))
        progress = (row + random.random_sample(len(row))) / rows
        when = np.interp(progress * ends[-1], ends, np.arange(SLICES + 1))
        mix = rates[np.minimum(when.astype(np.int64), SLICES - 1)]
        kinds = (mix < mix[:, -1:] * random.random_sample((len(row), 1))).sum(axis=1)
        src, dst = np.empty_like(row), np.empty_like(row)
        for kind, traffic in enumerate(TRAFFIC):
            chosen = np.flatnonzero(kinds == kind)
            src[chosen] = zipf(traffic.src, len(chosen), random)
            if traffic.attack == "scan":
                steps = scanned + np.arange(len(chosen))
                dst[chosen] = traffic.dst.start + steps % len(traffic.dst)
                scanned += len(chosen)
            else:
                dst[chosen] = zipf(traffic.dst, len(chosen), random)
        if new_nodes:
            src, dst = len(ADDRESSES) + 2 * row, len(ADDRESSES) + 2 * row + 1
        second = (when * (seconds / SLICES)).astype(np.int64)
        order = np.argsort(row + shuffle * shuffler.random_sample(len(row)), kind="stable")
        yield Edges(src[order], dst[order], second[order], kinds[order])


def _spread(values: Sequence[int]) -> dict[str, float]:
    values = values or [0]
    return {
        "Tot": float(sum(values)),
        "Mean": statistics.fmean(values),
        "Std": statistics.stdev(values) if len(values) > 1 else 0.0,
        "Max": float(max(values)),
        "Min": float(min(values)),
    }


def _flow(traffic: Traffic, random: RandomState) -> dict[str, float]:
    """CICFlowMeter's 76 measurements of one made-up exchange, whose packets take turns."""
    count = int(random.randint(2, traffic.packets + 1))
    tcp = int(traffic.protocol == 6)
    complete = tcp * int(count > 3)
    sizes = random.randint(traffic.payload // 5, traffic.payload + 1, count).tolist()
    if tcp:
        sizes[:2] = [0, 0]  # The handshake carries no payload.
    times = np.cumsum(random.randint(20, 40_000, count)).tolist()  # In microseconds.
    duration = times[-1] - times[0]
    turns = {"Fwd": slice(0, None, 2), "Bwd": slice(1, None, 2)}
    size = {way: _spread(sizes[turn]) for way, turn in turns.items()}
    packets = {way: len(sizes[turn]) for way, turn in turns.items()}
    whole = _spread(sizes)

    flow: dict[str, float] = {"Flow Duration": duration}
    flow |= {f"Tot {way} Pkts": packets[way] for way in turns}
    flow |= {f"TotLen {way} Pkts": size[way]["Tot"] for way in turns}
    for way in turns:
        flow |= {f"{way} Pkt Len {s}": size[way][s] for s in ("Max", "Min", "Mean", "Std")}
    flow |= {"Flow Byts/s": whole["Tot"] * 1e6 / duration, "Flow Pkts/s": count * 1e6 / duration}
    for way, turn in {"Flow": slice(None), **turns}.items():
        waits = _spread([after - before for before, after in pairwise(times[turn])])
        flow |= {f"{way} IAT {s}": value for s, value in waits.items()}
    del flow["Flow IAT Tot"]
    flow |= {f"{way} {flag} Flags": 0 for flag in ("PSH", "URG") for way in turns}
    flow |= {f"{way} Header Len": packets[way] * (20 if tcp else 8) for way in turns}
    flow |= {f"{way} Pkts/s": packets[way] * 1e6 / duration for way in turns}
    flow |= {f"Pkt Len {s}": whole[s] for s in ("Min", "Max", "Mean", "Std")}
    flow["Pkt Len Var"] = whole["Std"] * whole["Std"]
    flags = {"FIN": complete, "SYN": tcp, "RST": tcp - complete, "PSH": complete, "ACK": tcp}
    flow |= {f"{flag} Flag Cnt": value for flag, value in flags.items()}
    flow |= {"URG Flag Cnt": 0, "CWE Flag Count": 0, "ECE Flag Cnt": 0}
    flow |= {"Down/Up Ratio": packets["Bwd"] // packets["Fwd"], "Pkt Size Avg": whole["Mean"]}
    flow |= {f"{way} Seg Size Avg": size[way]["Mean"] for way in turns}
    flow |= {f"{way} {bulk} Avg": 0 for way in turns for bulk in ("Byts/b", "Pkts/b", "Blk Rate")}
    for way in turns:
        flow |= {f"Subflow {way} Pkts": packets[way], f"Subflow {way} Byts": int(size[way]["Tot"])}
    flow |= {"Init Fwd Win Byts": 64240 * tcp, "Init Bwd Win Byts": 65535 * tcp}
    flow["Fwd Act Data Pkts"] = sum(length > 0 for length in sizes[turns["Fwd"]])
    flow["Fwd Seg Size Min"] = 20 if tcp else 8
    flow |= {f"{state} {s}": 0 for state in ("Active", "Idle") for s in list(whole)[1:]}
    return flow


def pick(texts: Sequence[object], index: Ints) -> pa.Array:
    """Return the text at each index."""
    return pa.array([str(text) for text in texts]).take(index)


def join(separator: str, *parts: pa.Array | Ints) -> pa.Array:
    """Join columns of texts or integers, row by row."""
    texts = [pa.array(part).cast(pa.string()) for part in parts]
    return pc.binary_join_element_wise(*texts, separator)


def dotted(address: Ints, digits: int = 1) -> pa.Array:
    """Spell IPv4 addresses, each octet padded to `digits`."""
    octets = [str(octet).zfill(digits) for octet in range(256)]
    return join(".", *(pick(octets, address >> shift & 255) for shift in (24, 16, 8, 0)))


def _addresses(nodes: Ints, digits: int) -> pa.Array:
    known = ADDRESSES[np.minimum(nodes, len(ADDRESSES) - 1)]
    return dotted(np.where(nodes < len(ADDRESSES), known, NEW_ADDRESSES + nodes), digits)


def _clock(seconds: Ints, pattern: str) -> pa.Array:
    distinct, index = np.unique(seconds, return_inverse=True)
    return pick([f"{START + timedelta(seconds=s):{pattern}}" for s in distinct.tolist()], index)


def _darpa_lines(chunk: Edges) -> pa.Array:
    time = _clock(chunk.second // 60 * 60, "%m/%d/%Y-%H:%M")
    label = pick([traffic.attack or "-" for traffic in TRAFFIC], chunk.kind)
    return join(",", _addresses(chunk.src, 3), _addresses(chunk.dst, 3), time, label)


class _CicLines:
    """Formats CICFlowMeter rows, drawing their measurements from a stock for each kind of flow."""

    STOCK = 128

    def __init__(self, seed: int) -> None:
        self._random = RandomState([seed, 2])
        flows = [_flow(traffic, self._random) for traffic in TRAFFIC for _ in range(self.STOCK)]
        self._stock = [",".join(str(round(x, 3)) for x in flow.values()) for flow in flows]
        names = ["Flow ID", "Src IP", "Src Port", "Dst IP", "Dst Port", "Protocol", "Timestamp"]
        self.header = ",".join([*names, *flows[0], "Label"]) + "\n"

    def __call__(self, chunk: Edges) -> pa.Array:
        src, dst = _addresses(chunk.src, 1), _addresses(chunk.dst, 1)
        src_port = self._random.randint(49152, 65536, len(src))
        dst_port = pick([traffic.port for traffic in TRAFFIC], chunk.kind)
        protocol = pick([traffic.protocol for traffic in TRAFFIC], chunk.kind)
        flow = chunk.kind * self.STOCK + self._random.randint(self.STOCK, size=len(src))
        return join(
            ",",
            join("-", src, dst, src_port, dst_port, protocol),
            join(",", src, src_port, dst, dst_port, protocol),
            _clock(chunk.second, "%d/%m/%Y %I:%M:%S %p"),
            pick(self._stock, flow),
            pick([traffic.attack or "BENIGN" for traffic in TRAFFIC], chunk.kind),
        )


def _tick_lines(chunk: Edges) -> pa.Array:
    return join(",", chunk.src, chunk.dst, chunk.second + 1)


def write_lines(file: BufferedIOBase, lines: pa.Array) -> None:
    """Write each text on a line of its own."""
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    file.writelines([text[0].as_buffer(), b"\n"])


def generate(
    path: Path,
    style: str,
    rows: int,
    *,
    seconds: int = 8 * 3600,
    seed: int = 0,
    new_nodes: bool = False,
    shuffle: int = 0,
    labels: Path | None = None,
) -> None:
    """Write a stream in one of STYLES to `path`, and one 0/1 label a row to `labels` if given."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("wb"))
        label_file = stack.enter_context(labels.open("wb")) if labels else None
        format_lines: Callable[[Edges], pa.Array]
        if style == "cic":
            format_lines = cic = _CicLines(seed)
            file.write(cic.header.encode())
        else:
            format_lines = {"darpa": _darpa_lines, "ticks": _tick_lines}[style]
        for chunk in edges(rows, seconds, seed, new_nodes, shuffle):
            write_lines(file, format_lines(chunk))
            if label_file:
                write_lines(label_file, pick([int(bool(t.attack)) for t in TRAFFIC], chunk.kind))


_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True})
@click.argument("path", type=_FILE)
@click.option("--style", type=click.Choice(STYLES), default="darpa", help="Layout of the file.")
@click.option("--rows", type=click.IntRange(1, MOST_ROWS), default=18_000, help="Rows to write.")
@click.option("--seconds", type=click.IntRange(1, 10**9), default=8 * 3600, help="Time to span.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Seed of the stream.")
@click.option("--new-nodes", is_flag=True, help="Give every row two nodes never seen before.")
@click.option(
    "--shuffle", type=click.IntRange(0, CHUNK), default=0, help="Move rows by up to this many."
)
@click.option("--labels", type=_FILE, help="Also write one 0/1 label a row to this file.")
def main(path: Path, style: str, rows: int, **options: Any) -> None:
    """Write synthetic office traffic with a labelled burst, scan and flood to PATH."""
    try:
        generate(path, style, rows, **options)
    except OSError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
