"""What each term adds to flowview, how its limits transfer, and how slow an attack may be."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import traffic_attacks as attacks
from ablation_streams import by_end, load, merged, one_way, ports_only, print_table
from traffic_zeek import write_zeek

from agsketch.detect.flowview import TERMS, Flowview
from agsketch.detect.settings import make_settings
from agsketch.evaluation.metrics import Ranking
from agsketch.records.batch import Edges
from agsketch.records.scores import Scores
from agsketch.records.timebase import SECOND, TimeBase

GRID = (0.25, 0.5, 1, 2, 4)  # Factors on a term, and so on the limit at which it flags.
FALSE_COST = 10  # What a false-positive rate costs in the search, against AUC and recall.


class Result(NamedTuple):
    auc: float
    precision: float
    recall: float
    false_rate: float

    @property
    def merit(self) -> float:
        return float(np.nansum([self.auc, self.recall, -FALSE_COST * self.false_rate]))

    def __str__(self) -> str:
        if np.isnan(self.auc):
            return f"{self.false_rate:.3f}"
        return f"{self.auc:.3f} / {self.recall:.2f} / {self.false_rate:.3f}"


class Flows(NamedTuple):
    edges: Edges
    base: TimeBase

    def scores(self, weights: Mapping[str, float] | None = None) -> Scores:
        detector = Flowview(make_settings("flowview"), weights=weights)
        detector.base, scores = self.base, Scores.empty(self.edges.size)
        detector.score(self.edges, np.zeros(self.edges.size, np.int64), scores)
        return scores

    def measure(self, weights: Mapping[str, float] | None = None) -> Result:
        """Of one-way records, only the requests count."""
        counted = self.edges.get("request", np.ones(self.edges.size, np.bool_))
        scores, attack = self.scores(weights).take(counted), self.edges.attack[counted]
        false_rate = float(scores.flag[~attack].mean())
        if not attack.any():
            return Result(np.nan, np.nan, np.nan, false_rate)
        ranking = Ranking.of(scores.score, attack.view(np.uint8))
        recall = float(scores.flag[attack].mean())
        return Result(ranking.auc(), ranking.average_precision(), recall, false_rate)

    def changed(self, change: Callable[[Edges], Edges]) -> "Flows":
        return Flows(change(self.edges), self.base)


SHAPES: dict[str, Callable[[Edges], Edges]] = {
    "in order of end": by_end,
    "by the hour of end": lambda edges: by_end(edges, 3600),
    "one-way": one_way,
    "ports alone": ports_only,
}


def family(name: str) -> str:
    """Files of one prefix are one family."""
    return name.split("_")[0]


def transfer(streams: Mapping[str, Flows], candidates: int) -> dict[str, Result]:
    """Each stream's result under the random weights that do best on the other families."""
    if len({family(name) for name in streams}) < 2:
        return {}
    drawn = np.random.RandomState(0).choice(GRID, (candidates, len(TERMS) - 1))
    tried = [dict(zip(TERMS, each, strict=False)) for each in drawn]
    results = {name: [flows.measure(each) for each in tried] for name, flows in streams.items()}
    merits = pd.DataFrame({name: [each.merit for each in results[name]] for name in streams})
    families = merits.T.groupby(family).mean().T
    return {
        name: results[name][int(families.drop(columns=family(name)).sum(axis=1).argmax())]
        for name in streams
    }


def changes(streams: Mapping[str, Flows], usual: Mapping[str, Result]) -> Iterator[list[str]]:
    """For each term and factor, the figures that move by a notable amount."""
    notable = {"auc": 0.005, "recall": 0.05, "false_rate": 0.004}
    for term in TERMS:
        cells = [term]
        for factor in (0, 0.5, 2):
            moved = []
            for name, flows in streams.items():
                before, after = usual[name]._asdict(), flows.measure({term: factor})._asdict()
                moved += [
                    f"{name} {figure} {after[figure]:.3f}"
                    for figure, step in notable.items()
                    if abs(after[figure] - before[figure]) >= step
                ]
            cells.append("; ".join(moved))
        yield cells


INSIDER, VICTIM, STRANGER = "192.168.1.109", "192.168.1.80", "203.0.113.9"
SPEEDS = (0.01, 0.1, 0.5, 1, 2, 3, 5, 10, 30, 60, 120, 180, 300, 600, 900, 1800)


class Plant(NamedTuple):
    """An attack of scripts/traffic_attacks.py, but for its start, its pace and its length."""

    kind: str
    most: int  # Rows.
    make: Callable[..., pd.DataFrame]


def _upload(start: float, every: float, count: int) -> pd.DataFrame:
    return attacks.upload(start, INSIDER, STRANGER, every, count, size=5e6 * count)


_inbound: dict[str, Any] = {"src": STRANGER, "dst": VICTIM}
_beacon = partial(attacks.beacon, src=INSIDER, dst=STRANGER)
_crowd = partial(attacks.flood, src="198.18.0.1", dst=VICTIM)
PLANTS = {
    "sweep": Plant("sweep", 254, partial(attacks.sweep, src=INSIDER, first="10.9.0.1")),
    "port scan": Plant("port scan", 500, partial(attacks.port_scan, **_inbound)),
    "probes, one a stranger": Plant(
        "probe", 90, partial(_crowd, port=3389, sources=60_000, answered=False)
    ),
    "beacon, ±5%": Plant("beacon", 2000, _beacon),
    "beacon, ±50%": Plant("beacon", 2000, partial(_beacon, jitter=0.5)),
    "beacon, ±50%, refused": Plant("beacon", 2000, partial(_beacon, jitter=0.5, refused=True)),
    "SSH logins": Plant("repeated logins", 200, partial(attacks.repeated_logins, **_inbound)),
    "flood, one source": Plant("flood", 2000, partial(attacks.flood, **_inbound)),
    "flood, 200 sources": Plant("flood", 2000, partial(_crowd, sources=200)),
    "upload, 5 MB a piece": Plant("large transfer", 100, _upload),
}


def planted(benign: Flows, plant: Plant, every: float, folder: Path) -> Flows:
    """The capture with an attack from a quarter of its length on, for no longer than it lasts."""
    first, last = benign.edges.time[[0, -1]] / SECOND
    count = max(min(plant.most, int(0.75 * (last - first) / every)), 1)
    rows = plant.make(first + (last - first) / 4, every=every, count=count)
    write_zeek(rows, folder / "conn.log")
    attack, _ = load(folder / "conn.log", None, "flowview")
    attack.attack[:] = True
    return Flows(merged(benign.edges, attack), benign.base)


def speeds_found(benign: Flows, plant: Plant, folder: Path) -> list[str]:
    """For the flows as they are, one-way and by ports alone: the range of gaps at which a third
    of the attack's rows are flagged as its kind."""
    kinds = np.array([reason.kind for reason in TERMS.values()])
    found: list[list[float]] = [[], [], []]
    for every in SPEEDS:
        whole = planted(benign, plant, every, folder)
        shapes = whole, whole.changed(one_way), whole.changed(ports_only)
        for speeds, flows in zip(found, shapes, strict=True):
            scores = flows.scores().take(flows.edges.attack)
            if (scores.flag & (kinds[scores.reason] == plant.kind)).mean() >= 1 / 3:
                speeds.append(every)
    return [f"{speeds[0]:g} to {speeds[-1]:g}" if speeds else "none" for speeds in found]


def report(streams: Mapping[str, Flows], candidates: int) -> None:
    """Print all the tables. Three figures in a cell are AUC / recall / false-positive rate."""
    usual = {name: flows.measure() for name, flows in streams.items()}
    held_out = transfer(streams, candidates)
    print_table(
        ["stream", "default", "average precision", "limits chosen without its family", *SHAPES],
        (
            [name, str(usual[name]), f"{usual[name].precision:.2f}".replace("nan", "")]
            + [str(held_out.get(name, ""))]
            + [str(flows.changed(shape).measure()) for shape in SHAPES.values()]
            for name, flows in streams.items()
        ),
    )
    print_table(["term", "without it", "halved", "doubled"], changes(streams, usual))
    with TemporaryDirectory() as folder:
        for name, flows in streams.items():
            if not flows.edges.attack.any():
                print_table(
                    [f"seconds between rows, in {name}", "two-way", "one-way", "ports alone"],
                    ([key, *speeds_found(flows, it, Path(folder))] for key, it in PLANTS.items()),
                )
