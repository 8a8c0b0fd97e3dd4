"""Measure what each view adds to the multiview detector, and how well its weights transfer."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from agsketch._kernels import timeline
from agsketch.detect.multiview import VIEWS, Multiview
from agsketch.detect.settings import make_settings
from agsketch.evaluation.labelling import LabelRequest
from agsketch.evaluation.labels import Truth
from agsketch.evaluation.metrics import Ranking
from agsketch.evaluation.recording import record
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.records.arrays import F64, I64, U8
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.run.pipeline import Pipeline
from agsketch.system.errors import Error

WEIGHTS = {view.kind: weight for view, weight in VIEWS.items()}
GRID = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # The search knows nothing of the default weights.
SAMPLE = 60_000  # The most edges of each class on which the search judges a candidate.


class Stream(NamedTuple):
    blocks: list[tuple[Edges, I64]]
    truth: U8

    def scores(self, weights: Mapping[str, float]) -> F64:
        """With the views that `weights` leaves out turned off."""
        detector = Multiview(make_settings(), weights={**dict.fromkeys(WEIGHTS, 0.0), **weights})
        parts = []
        for edges, bins in self.blocks:
            out = Scores.empty(len(bins))
            detector.score(edges, bins, out)
            parts.append(out.score)
        return np.concatenate(parts)

    def auc(self, weights: Mapping[str, float]) -> float:
        return Ranking(self.scores(weights), self.truth).auc()


def labelled_files(folder: Path) -> Iterator[tuple[Path, LabelRequest]]:
    """NAME_ticks.* takes its labels from NAME_labels.*. Any other file holds its own."""
    for path in sorted(folder.iterdir()):
        if path.is_file() and path.suffix != ".md" and "_labels" not in path.name:
            labels = path.with_name(path.name.replace("_ticks", "_labels"))
            yield path, LabelRequest(None if labels == path else str(labels))


def load(path: Path, labels: LabelRequest) -> Stream:
    reader = Reader([str(path)], labels.added_to(Request()))
    recording = record(Pipeline(reader, threads=1), labels, "auto")
    clock, blocks = np.zeros(6, np.int64), []
    for edges in recording.spool.blocks():
        bins = np.empty_like(edges.time)
        timeline.to_bins(edges.time, recording.base.width, clock, bins)
        blocks.append((edges, bins))
    return Stream(blocks, recording.edges.truth)


def variants() -> Iterator[tuple[str, Mapping[str, float]]]:
    yield "all views", WEIGHTS
    for kind in WEIGHTS:
        yield f"without {kind}", {**WEIGHTS, kind: 0}
    for kind in WEIGHTS:
        yield f"{kind} alone", {kind: 1}


def candidate_aucs(stream: Stream, candidates: F64) -> F64:
    """The score is linear in the weights, so one run for each view serves every candidate."""
    classes = (np.flatnonzero(stream.truth == kind) for kind in (Truth.ATTACK, Truth.BENIGN))
    random = np.random.RandomState(0)
    rows = np.concatenate([random.permutation(members)[:SAMPLE] for members in classes])
    terms = np.column_stack([stream.scores({kind: 1})[rows] for kind in WEIGHTS])
    truth = stream.truth[rows]
    return np.array([Ranking(terms @ weights, truth).auc() for weights in candidates])


def best_without(name: str, aucs: Mapping[str, F64]) -> int | None:
    """The candidate with the best mean AUC on the others. Files of one prefix are one data set."""
    others = [aucs[other] for other in aucs if other.split("_")[0] != name.split("_")[0]]
    return int(np.mean(others, axis=0).argmax()) if others else None


def print_row(label: str, cells: Sequence[str]) -> None:
    click.echo(f"| {label:<37} | {' | '.join(cells)} |")


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--candidates", type=click.IntRange(1), default=1000, help="Weights to search.")
def main(folder: Path, candidates: int) -> None:
    """Print ROC-AUC on the labelled streams in FOLDER, without each view and with it alone.

    The last row scores each stream with the weights that a random search finds on the others.
    """
    try:
        streams = {
            path.name.split(".")[0]: load(path, labels) for path, labels in labelled_files(folder)
        }
    except Error as error:
        raise click.ClickException(str(error)) from None
    if not streams:
        raise click.ClickException(f"{folder} holds no streams.")

    print_row("ROC-AUC", list(streams))
    print_row("---", ["---"] * len(streams))
    for label, weights in variants():
        print_row(label, [f"{stream.auc(weights):.4f}" for stream in streams.values()])

    tried = np.random.RandomState(0).choice(GRID, (candidates, len(WEIGHTS)))
    aucs = {name: candidate_aucs(stream, tried) for name, stream in streams.items()}
    cells = []
    for name, stream in streams.items():
        if (best := best_without(name, aucs)) is None:
            cells.append("")
        else:
            cells.append(f"{stream.auc(dict(zip(WEIGHTS, tried[best], strict=True))):.4f}")
    print_row("weights searched on the other streams", cells)


if __name__ == "__main__":
    main()
