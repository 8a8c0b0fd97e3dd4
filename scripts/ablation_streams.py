"""Labelled streams in memory, and the shapes that other sensors would give them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import click
import numpy as np

from agsketch.evaluation.labelling import LabelRequest
from agsketch.evaluation.labels import Truth
from agsketch.evaluation.recording import record
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.records.batch import Edges
from agsketch.records.flows import Outcome, flow_columns
from agsketch.records.timebase import SECOND, TimeBase
from agsketch.run.choice import read_for
from agsketch.run.pipeline import Pipeline


def labelled_files(place: Path) -> Iterator[tuple[Path, LabelRequest | None]]:
    """The file, or the files in the folder.

    NAME_ticks.* takes its labels from NAME_labels.*, and NAME.* from NAME.labels.* if there is
    one. benign_* needs none, and any other file holds its own.
    """
    folder = place if place.is_dir() else place.parent
    for path in sorted(place.iterdir()) if place.is_dir() else [place]:
        if path.is_file() and path.suffix != ".md" and "labels" not in path.name:
            name = path.name.split(".")[0]
            beside = next(folder.glob(f"{name.removesuffix('_ticks')}[._]labels.*"), None)
            labels = LabelRequest(str(beside) if beside else None)
            yield path, None if name.startswith("benign_") else labels


def load(path: Path, labels: LabelRequest | None, detector: str) -> tuple[Edges, TimeBase]:
    """A file's edges in time order, with a column `attack`. Without `labels` all are benign."""
    if labels is None:
        return _load_benign(path, detector)
    reader = Reader([str(path)], labels.added_to(Request()))
    read_for(reader, detector)
    recording = record(Pipeline(reader, threads=1), labels, "auto")
    edges = Edges.joined([Edges(block()) for block in recording.spool.blocks()])
    truth = recording.truth_of(edges)
    known = (truth == Truth.ATTACK) | (truth == Truth.BENIGN)
    return Edges(edges, attack=truth == Truth.ATTACK).take(known), recording.base


def _load_benign(path: Path, detector: str) -> tuple[Edges, TimeBase]:
    reader = Reader([str(path)], Request())
    read_for(reader, detector)
    chunks = Pipeline(reader, threads=1).rows(RowNumberer(reader.request), "reading")
    edges = merged(*(rows.edges() for rows in chunks))
    return Edges(edges, attack=np.zeros(edges.size, np.bool_)), reader.layouts[0].clock.base


def merged(*parts: Edges) -> Edges:
    """The parts' rows in time order."""
    whole = Edges.joined(parts)
    return whole.take(np.argsort(whole.time, kind="stable"))


def by_end(edges: Edges, interval: int = 1) -> Edges:
    """The flows in order of the `interval` of seconds in which each ends, and then as they are."""
    ends = edges.time + (np.nan_to_num(edges.duration).astype(np.float64) * SECOND).astype(np.int64)
    return edges.take(np.argsort(ends // (interval * SECOND), kind="stable"))


def one_way(edges: Edges, flags: bool = False, delay: float = 0.001) -> Edges:
    """The TCP and UDP flows as NetFlow has them: no outcome, and each reply in a row of its own.

    The column `request` tells the two apart. Unless `flags`, the TCP flags are left out.
    """
    edges = edges.take(np.isin(edges.protocol, (6, 17)))
    edges["duration"] = np.nan_to_num(edges.duration)  # Zeek gives a lone packet none.
    replied = edges.bytes > edges.sent_bytes
    guess = np.where(replied, np.ceil(edges.packets / 2), edges.packets)
    edges["sent_packets"] = np.where(np.isnan(edges.sent_packets), guess, edges.sent_packets)
    asked = Edges(edges, bytes=edges.sent_bytes, packets=edges.sent_packets)
    both = edges.take(replied)
    back = Edges(both, time=both.time + int(delay * SECOND), attack=np.zeros(both.size, np.bool_))
    for name in "", "_port", "_scope":
        back[f"src{name}"], back[f"dst{name}"] = both[f"dst{name}"], both[f"src{name}"]
    for name in "bytes", "packets":
        back[name] = back[f"sent_{name}"] = both[name] - both[f"sent_{name}"]
    back["tcp_flags"] = np.where(both.outcome == Outcome.REFUSED, np.uint8(20), both.tcp_flags)
    asked["request"], back["request"] = np.ones(asked.size, bool), np.zeros(back.size, bool)
    whole = merged(asked, back)
    whole.one_way[:], whole.outcome[:] = 1, Outcome.UNKNOWN
    whole.tcp_flags[:] *= flags
    return whole


def ports_only(edges: Edges) -> Edges:
    """The flows as a file of `src,dst,time,dst_port` has them."""
    known = "src", "dst", "time", "attack", "dst_port", "src_scope", "dst_scope"
    bare = Edges({name: edges[name] for name in known})
    return Edges(bare, **flow_columns(bare))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as it comes."""
    for cells in chain([header, ["---"] * len(header)], rows):
        click.echo(f"| {' | '.join(cells)} |")
    click.echo()
