"""Measure what each term adds to a detector, and how well its constants transfer."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Self

import ablation_flowview
import click
import numpy as np
from ablation_streams import labelled_files, load, print_table

from agsketch._kernels import timeline
from agsketch.detect.multiview import VIEWS, Multiview
from agsketch.detect.settings import make_settings
from agsketch.evaluation.metrics import Ranking
from agsketch.records.arrays import F64, I64
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.records.timebase import TimeBase
from agsketch.system.errors import Error

WEIGHTS = {view.kind: weight for view, weight in VIEWS.items()}
GRID = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # The search knows nothing of the default weights.
SAMPLE = 60_000  # The most edges of each class on which the search judges a candidate.


class Stream(NamedTuple):
    edges: Edges
    bins: I64

    @classmethod
    def of(cls, edges: Edges, base: TimeBase) -> Self:
        bins = np.empty_like(edges.time)
        timeline.to_bins(edges.time, base.width, np.zeros(6, np.int64), bins)
        return cls(edges, bins)

    def scores(self, weights: Mapping[str, float]) -> F64:
        """With the views that `weights` leaves out turned off."""
        turned_on = {**dict.fromkeys(WEIGHTS, 0.0), **weights}
        out = Scores.empty(self.edges.size)
        Multiview(make_settings(), weights=turned_on).score(self.edges, self.bins, out)
        return out.score

    def auc(self, weights: Mapping[str, float]) -> str:
        return f"{Ranking.of(self.scores(weights), self.edges.attack.view(np.uint8)).auc():.4f}"


def variants() -> Iterator[tuple[str, Mapping[str, float]]]:
    yield "all views", WEIGHTS
    for kind in WEIGHTS:
        yield f"without {kind}", {**WEIGHTS, kind: 0}
    for kind in WEIGHTS:
        yield f"{kind} alone", {kind: 1}


def candidate_aucs(stream: Stream, candidates: F64) -> F64:
    """The score is linear in the weights, so one run for each view serves every candidate."""
    classes = np.flatnonzero(stream.edges.attack), np.flatnonzero(~stream.edges.attack)
    random = np.random.RandomState(0)
    rows = np.concatenate([random.permutation(members)[:SAMPLE] for members in classes])
    terms = np.column_stack([stream.scores({kind: 1})[rows] for kind in WEIGHTS])
    truth = stream.edges.attack[rows].view(np.uint8)
    return np.array([Ranking.of(terms @ weights, truth).auc() for weights in candidates])


def best_without(name: str, aucs: Mapping[str, F64]) -> int | None:
    """The candidate with the best mean AUC on the others. Files of one prefix are one data set."""
    others = [aucs[other] for other in aucs if other.split("_")[0] != name.split("_")[0]]
    return int(np.mean(others, axis=0).argmax()) if others else None


def multiview_rows(streams: Mapping[str, Stream], candidates: int) -> Iterator[list[str]]:
    for label, weights in variants():
        yield [label, *(stream.auc(weights) for stream in streams.values())]
    tried = np.random.RandomState(0).choice(GRID, (candidates, len(WEIGHTS)))
    aucs = {name: candidate_aucs(stream, tried) for name, stream in streams.items()}
    cells = ["weights searched on the other streams"]
    for name, stream in streams.items():
        if (best := best_without(name, aucs)) is None:
            cells.append("")
        else:
            cells.append(stream.auc(dict(zip(WEIGHTS, tried[best], strict=True))))
    yield cells


@click.command(context_settings={"show_default": True})
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--detector", type=click.Choice(["multiview", "flowview"]), default="multiview")
@click.option("--candidates", type=click.IntRange(1), default=1000, help="Weights to search.")
def main(paths: tuple[Path, ...], detector: str, candidates: int) -> None:
    """Print the accuracy on the labelled files and folders in PATHS: without each term, and with
    the weights that a random search finds on the other data sets.

    For flowview, also plant attacks at many speeds in the files named benign_*.
    """
    try:
        loaded = {
            file.name.split(".")[0]: load(file, labels, detector)
            for path in paths
            for file, labels in labelled_files(path)
        }
    except Error as error:
        raise click.ClickException(str(error)) from None
    if not loaded:
        raise click.ClickException("there are no streams there.")
    if detector == "flowview":
        flows = {name: ablation_flowview.Flows(*each) for name, each in loaded.items()}
        ablation_flowview.report(flows, candidates)
    else:
        streams = {name: Stream.of(*each) for name, each in loaded.items()}
        print_table(["ROC-AUC", *streams], multiview_rows(streams, candidates))


if __name__ == "__main__":
    main()
