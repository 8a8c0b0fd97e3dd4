"""Measure speed and memory as ratios within one run. docs/speed.md holds the table."""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from benchmark_logs import hourly_logs, on_a_cluster, zeek_log
from benchmark_tools import AGSKETCH, Row, Timer, Trial, process
from generate import generate

from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import make_settings
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.request import EDGE_ROLES, Request
from agsketch.read.rows import parse
from agsketch.read.sources.archives import unpack
from agsketch.records.batch import Edges
from agsketch.system.threads import cores
from agsketch.system.wording import aligned

PARTS = ("logs", "public", "edges", "cluster")
PUBLIC = {
    "DARPA ticks": "darpa_ticks.*",
    "DARPA original": "darpa_original.*",
    "CTU-13": "ctu13_scenario6.*",
    "CIC-DDoS2019": "ddos2019_ticks.*",
}


BARE_PARSE = """
import sys, numpy, pyarrow.csv as csv
path, skip, *columns = sys.argv[1:]
reading = csv.ReadOptions(skip_rows=int(skip), autogenerate_column_names=True)
csv.read_csv(path, reading, convert_options=csv.ConvertOptions(include_columns=columns))
"""


class Stream:
    """A plain file, and its edges in memory."""

    def __init__(self, path: Path, flows: bool = False) -> None:
        reader = Reader([str(path)], Request(flows="yes" if flows else "no"))
        numberer = RowNumberer(reader.request)
        self.path = path
        self.blocks: list[Edges] = [
            numberer.place(parse(chunk)).edges() for chunk in filter(None, reader.chunks())
        ]
        self.layout = reader.layouts[0]

    def loop(self, detector: str, **options: int) -> list[float]:
        scorer = Scorer(make_settings(detector, **options))
        scorer.settle(self.layout.clock.base)
        started = time.perf_counter()
        for edges in self.blocks:
            scorer.score(edges)
        return [time.perf_counter() - started]

    def as_ticks(self) -> Path:
        """The file as integer src,dst,tick from 1, which is all that the peers read."""
        if self.layout.clock.base.ticks:
            return self.path
        src, dst, times = map(Edges.joined(self.blocks).__getitem__, EDGE_ROLES)
        nodes = pd.factorize(np.concatenate((src, dst)))[0].reshape(2, -1)
        ticks = times // self.layout.clock.base.width
        path = self.path.with_suffix(".ticks")
        table = pd.DataFrame({0: nodes[0], 1: nodes[1], 2: ticks - ticks.min() + 1})
        table.to_csv(path, header=False, index=False)
        return path


@dataclass
class Bench(Timer):
    peer: str | None
    release: str | None

    def generated(self, style: str, rows: int, **options: int) -> Path:
        path = self.work / "generated.csv"
        generate(path, style, int(rows * self.scale), **options)  # type: ignore[arg-type]
        return path

    def unpacked(self, packed: Path, name: str = "public.csv") -> Path:
        path = self.work / name
        with packed.open("rb") as file, path.open("wb") as plain:
            for member in unpack(
                packed.name, iter(partial(file.read, 1 << 20), b""), file, 1 << 20
            ):
                plain.writelines(member.blocks)
        return path

    def bare(self, stream: Stream) -> Trial:
        columns = [f"f{stream.layout.columns[role].first}" for role in EDGE_ROLES]
        command = [sys.executable, "-c", BARE_PARSE, stream.path, stream.layout.first_line - 1]
        return partial(process, command + columns, self.work / "scores.csv")

    def theirs(self, stream: Stream) -> Trial:
        output = self.work / "scores.csv"
        paths = {"{input}": stream.as_ticks(), "{output}": output}
        return partial(
            process, [paths.get(word, word) for word in shlex.split(self.peer or "")], output
        )

    def speed(self, name: str, path: Path, loops: bool) -> Iterator[Row]:
        stream = Stream(path)
        detectors = ("multiview", "paper") if loops else ()
        trials = [self.ours(path), self.bare(stream)]
        trials += [partial(stream.loop, detector) for detector in detectors]
        with_peer = bool(self.peer and loops)
        ours, bare, *rest = self.medians(*trials, *([self.theirs(stream)] if with_peer else []))
        peer = rest.pop() if with_peer else []
        whole = f"{ours[0]:.2f} s, {ours[1]:.0f} MiB"
        yield (
            f"{name}, whole",
            whole,
            f"bare parse {bare[0]:.2f} s",
            f"{ours[0] / bare[0]:.2f}× the time",
        )
        if peer:
            yield "", "", f"peer {peer[0]:.2f} s", f"{peer[0] / ours[0]:.2f}× as fast"
        title, yardstick = ("peer's loop", peer[2]) if peer[2:] else ("bare parse", bare[0])
        for detector, (seconds,) in zip(detectors, rest, strict=True):
            ratio = f"{yardstick / seconds:.2f}× as fast"
            yield f"  {detector} loop", f"{seconds:.3f} s", f"{title} {yardstick:.3f} s", ratio

    def hash_rows(self, name: str, path: Path) -> Iterator[Row]:
        stream, depths = Stream(path), (2, 6, 10)
        found = self.medians(*(partial(stream.loop, "paper", rows=d) for d in depths))
        for depth, (seconds,) in zip(depths, found, strict=True):
            ratio = f"{seconds / found[0][0]:.2f}× the time"
            yield f"{name}, paper loop, {depth} rows", f"{seconds:.3f} s", "2 rows", ratio

    def piped(self, name: str, path: Path) -> Iterator[Row]:
        output = self.work / "scores.csv"
        pipe = ["sh", "-c", 'cat "$0" | "$@"', path, *AGSKETCH, "score", "-o", output]
        through = partial(process, pipe, output)
        yield self.against(f"{name}, through a pipe", through, "as a file", self.ours(path))

    def evaluated(self, name: str, path: Path, labels: Path) -> Iterator[Row]:
        plain = self.unpacked(labels, "labels.csv")
        command = partial(process, [*AGSKETCH, "eval", path, "--labels", plain], self.work / "-")
        yield self.against(f"{name}, eval", command, "score", self.ours(path))

    def flow_loop(self, name: str, path: Path) -> Iterator[Row]:
        stream = Stream(path, flows=True)
        (flows,), (bare,) = self.medians(
            *(partial(stream.loop, d) for d in ("flowview", "multiview"))
        )
        ratio = f"{flows / bare:.2f}× the time"
        yield f"{name}, flowview loop", f"{flows:.3f} s", f"multiview loop {bare:.3f} s", ratio

    def latency(self) -> Iterator[Row]:
        """From a row's arrival on an idle pipe to its result. The first also waits for start-up."""
        waits = []
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen([*AGSKETCH, "score", "-q", "--format=jsonl"], **pipes) as live:
            for tick in range(1 + 10 * self.repeats):
                started = time.perf_counter()
                os.write(live.stdin.fileno(), b"1,2,%d\n" % tick)  # type: ignore[union-attr]
                os.read(live.stdout.fileno(), 4096)  # type: ignore[union-attr]
                waits.append(1000 * (time.perf_counter() - started))
                time.sleep(0.007 * (tick % 9))
        usual = f"{statistics.median(waits[1:]):.0f} ms, at most {max(waits[1:]):.0f} ms"
        yield "a live row's result", usual, "", ""

    def growth(self, name: str, shuffle: int) -> Iterator[Row]:
        """Every node is new, which is the worst case for memory and for caches."""
        small = self.generated("ticks", 2_000_000, new_nodes=True, shuffle=shuffle)
        small = small.rename(self.work / "small.csv")
        large = self.generated("ticks", 20_000_000, new_nodes=True, shuffle=shuffle)
        (t, m), (t10, m10) = self.medians(self.ours(small), self.ours(large))
        what = f"{20 * self.scale:g} million new edges, {name}"
        tenth = f"a tenth: {t:.2f} s, {m:.0f} MiB"
        yield what, f"{t10:.2f} s, {m10:.0f} MiB", tenth, f"{t10 / t:.2f}× the time"

    def public(self, folder: Path | None) -> Iterator[Row]:
        for name, pattern in PUBLIC.items():
            for packed in sorted(folder.glob(pattern))[:1] if folder else ():
                path = self.unpacked(packed)
                if name == "CIC-DDoS2019":
                    yield from self.hash_rows(name, path)
                else:
                    yield from self.speed(name, path, name != "DARPA original")
                if name == "DARPA ticks" and self.release:
                    earlier = self.ours(path, program=shlex.split(self.release))
                    yield self.against(name, self.ours(path), "the release", earlier)
                if name == "DARPA ticks":
                    yield from self.piped(name, path)
                if name == "CTU-13":
                    yield from self.flow_loop(name, path)
                if "_ticks" in pattern:
                    for labels in packed.parent.glob(pattern.replace("_ticks", "_labels")):
                        yield from self.evaluated(name, path, labels)

    def logs(self, _: Path | None) -> Iterator[Row]:
        yield from zeek_log(self)
        yield from hourly_logs(self)

    def edges(self, _: Path | None) -> Iterator[Row]:
        yield from self.speed("generated CIC", self.generated("cic", 2_400_000), False)
        path = self.generated("ticks", 4_000_000, new_nodes=True)
        yield from self.speed("all nodes new", path, True)
        yield from self.hash_rows("all nodes new", path)
        yield from self.growth("sorted", 0)
        yield from self.growth("shuffled", 50_000)
        yield from self.latency()

    def cluster(self, _: Path | None) -> Iterator[Row]:
        path = self.generated("ticks", 20_000_000)
        yield from on_a_cluster(self, path, f"{20 * self.scale:g} million edges")


@click.command(context_settings={"show_default": True})
@click.argument("folder", required=False, type=click.Path(exists=True, path_type=Path))
@click.option("--peer", help="A command with {input} and {output} as two of its words.")
@click.option("--release", help="The command of an earlier release, to compare with.")
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run just this part.")
@click.option("--repeats", type=click.IntRange(1), default=5, help="Runs behind each median.")
@click.option("--scale", type=click.FloatRange(1e-4, 5), default=1.0, help="Of generated streams.")
def main(
    folder: Path | None,
    peer: str | None,
    release: str | None,
    only: Sequence[str],
    repeats: int,
    scale: float,
) -> None:
    """Time `agsketch score` on generated streams, and on the public ones that are in FOLDER.

    The yardsticks are a bare pyarrow.csv parse of the needed columns, and the peer. A peer reads
    integer src,dst,tick rows and writes their scores. If the last word that it prints is a number,
    that is taken as the seconds of its scoring loop. About 3 GB of temporary files are needed.
    """
    rows: list[Row] = [("what", "agsketch", "yardstick", "ratio")]
    with tempfile.TemporaryDirectory() as work:
        bench = Bench(Path(work), repeats, scale, peer, release)
        for row in (row for part in only or PARTS for row in getattr(bench, part)(folder)):
            click.echo(f"measured {row[0].strip() or 'the peer'}", err=True)
            rows.append(row)
    click.echo(f"{aligned(rows, left=range(4))}\nMedians of {repeats} runs on {cores()} cores.")


if __name__ == "__main__":
    main()
