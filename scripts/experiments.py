"""Rerun the experiments of the Adaptive-GraphSketch paper. docs/results.md discusses them."""

import itertools
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from agsketch.detect.registry import DETECTORS
from agsketch.detect.scorer import Scorer
from agsketch.detect.settings import Settings, make_settings
from agsketch.evaluation.compare import Comparison
from agsketch.evaluation.labelling import LabelRequest
from agsketch.evaluation.recording import Recording, record
from agsketch.evaluation.tune import ascend
from agsketch.read.reader import Reader
from agsketch.read.request import Request
from agsketch.run.pipeline import Pipeline
from agsketch.system.errors import Error, require_extra
from agsketch.system.threads import usual_threads
from agsketch.system.wording import aligned
from agsketch.write.summary import figure


class DataSet(NamedTuple):
    title: str
    names: tuple[str, str]  # Of its files as NAME_ticks.*, and of its folder as NAME/Data.csv.
    options: dict[str, Any]  # For `paper`. The paper gives the columns of three, and no bins.
    published: dict[str, float]  # ROC-AUC, from the paper's table of AUC and running time.


def _published(*values: float) -> dict[str, float]:
    return dict(zip(("paper", "midas-r", "anoedge-l", "anoedge-g"), values, strict=True))


DATA_SETS = (
    DataSet("DARPA", ("darpa", "DARPA"), {"cols": 10}, _published(0.9568, 0.9493, 0.963, 0.970)),
    DataSet(
        "ISCX-IDS2012", ("iscx", "ISCX"), {"cols": 800}, _published(0.8761, 0.7176, 0.95, 0.954)
    ),
    DataSet("CIC-IDS2018", ("ids2018", "IDS2018"), {}, _published(0.9923, 0.8834, 0.927, 0.975)),
    DataSet(
        "CIC-DDoS2019",
        ("ddos2019", "DDOS2019"),
        {"cols": 1300, "smoothing": 0.65},
        _published(0.9993, 0.9625, 0.998, 0.997),
    ),
)
PAPER = {"score": "count", "bin": 10}

# The paper's ranges. It gives none for the first three.
RANGES: dict[str, Sequence[Any]] = {
    "bin": (1, 3, 10, 30, 100, 300, 1000),
    "window": (2, 4, 10, 30),
    "score": ("count", "log-odds", "raw"),
    "rows": (2, 5, 10),
    "cols": (10, 100, 800, 1300),
    "decay": (0.95, 0.97, 0.99),
    "shift": (10, 15),
    "smoothing": (0.65, 0.8, 0.95),
}
EDGE_COUNTS = [10**power for power in range(1, 7)]
HASH_ROWS = range(2, 11)


def load(folder: Path, data: DataSet) -> Recording | None:
    ours, theirs = data.names
    edges = [*sorted(folder.glob(f"{ours}_ticks.*")), *folder.glob(f"{theirs}/Data.csv")]
    labels = [*sorted(folder.glob(f"{ours}_labels.*")), *folder.glob(f"{theirs}/Label.csv")]
    if not (edges and labels):
        return None
    pipeline = Pipeline(Reader([str(edges[0])], Request()), usual_threads())
    return record(pipeline, LabelRequest(str(labels[0])), "auto")


def loop_seconds(recording: Recording, settings: Settings, runs: int, stop: int | None) -> float:
    totals = [recording.pipeline.stopwatch.seconds["score"]]
    for _ in range(runs):
        recording.run(Scorer(settings), "", [stop or recording.spool.count])
        totals.append(recording.pipeline.stopwatch.seconds["score"])
    return statistics.median(after - before for before, after in itertools.pairwise(totals))


def closest(recording: Recording, start: Settings) -> Settings:
    """The best settings within the paper's ranges, chosen on the very labels that judge them."""
    tried: dict[str, float] = {}

    def auc(settings: Settings) -> float:
        if repr(settings) not in tried:
            (ledger,) = recording.run(Scorer(settings), "")
            ledger.close()
            tried[repr(settings)] = ledger.ranking.auc()
        return tried[repr(settings)]

    return ascend(start, RANGES, auc, least_gain=1e-5)


class Findings(NamedTuple):
    data: DataSet
    comparison: Comparison
    by_edges: dict[int, float]
    by_rows: dict[int, float]

    def text(self) -> Iterator[str]:
        table = [["detector", "ROC-AUC", "published", "seconds"]]
        for result in self.comparison.results:
            published = self.data.published.get(result["detector"], "")
            seconds = f"{result['timing']['score_seconds']:.3f}"
            table.append([result["detector"], figure(result, "auc"), str(published), seconds])
            if result["detector"] == "paper":
                options = (f"--{name} {result['settings'][name]}" for name in RANGES)
                yield f"paper runs with {' '.join(options)}"
        yield aligned(table)
        for name, series in (("edges", self.by_edges), ("hash rows", self.by_rows)):
            seconds_row = ["paper, seconds", *(f"{value:.3g}" for value in series.values())]
            yield aligned([[name, *(f"{key:,}" for key in series)], seconds_row])


def run(data: DataSet, recording: Recording, detectors: list[str], runs: int) -> Findings:
    paper = make_settings("paper", **PAPER, **data.options)
    best = closest(recording, paper) if data.title == "CIC-DDoS2019" else paper
    comparison = Comparison(recording, for_page=True)
    for name in detectors:
        comparison.add(best if name == "paper" else make_settings(name), runs)
    counts = [count for count in EDGE_COUNTS if count <= recording.spool.count]
    by_edges = {count: loop_seconds(recording, paper, runs, count) for count in counts}
    by_rows = {d: loop_seconds(recording, paper.changed(rows=d), runs, None) for d in HASH_ROWS}
    return Findings(data, comparison, by_edges, by_rows)


def draw(findings: list[Findings], path: Path) -> None:
    from matplotlib.figure import Figure

    page = Figure((18, 4 * len(findings)), layout="constrained")
    for each, row in zip(findings, page.subplots(len(findings), 4, squeeze=False), strict=True):
        for result in each.comparison.results:
            name, curves = result["detector"], each.comparison.curves[result["detector"]]
            row[0].plot(result["timing"]["score_seconds"], result["auc"], "o", label=name)
            row[1].plot(curves.times, curves.auc_so_far)
        row[0].set(xscale="log", xlabel="running time, s", ylabel="ROC-AUC", title=each.data.title)
        row[0].legend()
        row[1].set(xlabel="tick", ylabel="ROC-AUC so far")
        row[2].loglog(list(each.by_edges), list(each.by_edges.values()), "o-")
        row[2].set(xlabel="edges", ylabel="paper, s")
        row[3].plot(list(each.by_rows), list(each.by_rows.values()), "o-")
        row[3].set(xlabel="hash rows", ylabel="paper, s", ylim=(0, None))
    page.savefig(path, dpi=80)


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--runs", type=click.IntRange(1), default=5, help="Hash seeds, and timed runs.")
@click.option("--detector", default=",".join(DETECTORS), help="The detectors, with commas.")
@click.option("--figure", "path", type=Path, default="experiments.png", help="Where to draw.")
def main(folder: Path, runs: int, detector: str, path: Path) -> None:
    """Run on whichever of the paper's four data sets are in FOLDER.

    Each is integer src,dst,tick rows and one label a row: NAME_ticks.* and NAME_labels.* for
    darpa, iscx, ids2018 and ddos2019, or NAME/Data.csv and NAME/Label.csv for DARPA, ISCX,
    IDS2018 and DDOS2019. Times are of the scoring loop.
    """
    findings = []
    try:
        require_extra("matplotlib", "html", "The figure")
        for data in DATA_SETS:
            recording = load(folder, data)
            click.echo(f"# {data.title}{'' if recording else ': not found, so not run'}\n")
            if recording:
                findings.append(run(data, recording, detector.split(","), runs))
                click.echo("\n\n".join(findings[-1].text()) + "\n")
    except Error as error:
        raise click.ClickException(str(error)) from None
    if not findings:
        raise click.ClickException(f"{folder} holds none of the data sets. --help has their names.")
    draw(findings, path)
    click.echo(f"Drew {path}")


if __name__ == "__main__":
    main()
