"""Score a month of synthetic traffic an hour at a time, with kills and reruns, and check it.

Each hour is one `agsketch score LOG --state FILE --out-dir FOLDER`, in a process of its own.
"""

import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
import pandas as pd
import traffic
from traffic import BENIGN, DAY, HOUR, MONDAY

from agsketch.cli.main import cli
from agsketch.cli.main import main as agsketch

PROCESSES = multiprocessing.get_context("fork")
MISHAPS = ("kill", "rerun", "older rerun", "half-written log")
FIRST_WEEK = 7


def _command(arguments: list[str], messages: Path) -> None:
    os.dup2(os.open(messages, os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    sys.argv = ["agsketch", "score", "--quiet", *arguments]
    agsketch()


class Site:
    """A folder of logs, results and one state."""

    def __init__(self, folder: Path, options: tuple[str, ...]) -> None:
        self.folder, self.state, self._options = folder, folder / "site.state", options
        self.seconds = 0.5  # That the last whole run took.

    def warm_up(self, flows: pd.DataFrame) -> None:
        """Score a log here, so that the forks have their imports and patterns ready."""
        with tempfile.TemporaryDirectory() as folder:
            traffic.write_zeek(flows[:100], Path(folder, "log"))
            files = [f"{folder}/log", f"--out-dir={folder}", f"--state={folder}/state"]
            cli.main(["score", "--quiet", *files, *self._options], standalone_mode=False)

    def results(self, log: Path) -> Path:
        return self.folder / "results" / log.stem

    def run(self, *arguments: object, kill_after: float | None = None) -> bool:
        """Return whether the run came to its end."""
        messages = self.folder / "messages.txt"
        command = [*map(str, arguments), *self._options]
        process = PROCESSES.Process(target=_command, args=(command, messages))
        began = time.monotonic()
        process.start()
        process.join(kill_after)
        if process.is_alive():
            process.kill()
            process.join()
            return process.exitcode == 0
        if process.exitcode:
            raise click.ClickException(f"a run failed:\n{messages.read_text()[-2000:]}")
        self.seconds = time.monotonic() - began
        return True

    def score(self, log: Path, kill_after: float | None = None) -> bool:
        where = ("--state", self.state, "--out-dir", self.results(log))
        return self.run(log, *where, "--keep", "uid,label", kill_after=kill_after)

    def score_again(self, log: Path) -> bool:
        """Return whether a rerun leaves the state and the results as they were."""
        files = [self.state, *self.results(log).glob("[!.]*")]
        before = [file.read_bytes() for file in files]
        self.score(log)
        return before == [file.read_bytes() for file in files]

    def read(self, name: str) -> pd.DataFrame:
        """Return one kind of result of every hour, with the hour's number."""
        files = sorted(self.folder.glob(f"results/*/{name}"))
        tables = [pd.read_csv(file, dtype=str).assign(hour=int(file.parent.name)) for file in files]
        return pd.concat(tables, ignore_index=True)


def month_of_flows(hours: int, people: int, seed: int) -> pd.DataFrame:
    """Return the flows in Zeek's order. Attacks are numbered, and fall in the last two thirds."""
    seconds = hours * HOUR
    attacks = traffic.every_attack(MONDAY + seconds / 9, seconds * 8 / 9, seed)
    numbered = [rows.assign(label=f"{n} {rows['label'][0]}") for n, rows in enumerate(attacks)]
    flows = traffic.plant(traffic.office(seconds, people, seed), *numbered)
    return traffic.in_zeek_order(flows[traffic.logged_at(flows) < MONDAY + seconds])


def live_through(
    site: Site, flows: pd.DataFrame, chance: float, luck: random.Random
) -> tuple[pd.DataFrame, list[int], Counter[str]]:
    """Return the flows in the order of scoring, the state's size each hour, and what befell."""
    logs: list[Path] = []
    portions, sizes, befell = [], [], Counter[str]()
    for start, rows in traffic.by_hour(flows):
        log = site.folder / f"{(start - MONDAY) // HOUR:04}.log"
        logs.append(log)
        mishaps = [mishap for mishap in MISHAPS if luck.random() < chance]
        cut = luck.randrange(len(rows)) if "half-written log" in mishaps else 0
        if cut:
            traffic.write_zeek(rows.iloc[:cut], log, labels=True)
            befell["half-written logs"] += site.score(log)
        traffic.write_zeek(rows, log, labels=True)
        portions += [part.sort_values("ts", kind="stable") for part in (rows[:cut], rows[cut:])]
        if "kill" in mishaps:
            befell["kills"] += not site.score(log, site.seconds * luck.uniform(0.2, 1))
        site.score(log)
        for mishap, again in (("rerun", log), ("older rerun", luck.choice(logs))):
            if mishap in mishaps:
                befell[f"{mishap}s"] += 1
                befell["reruns that changed a file"] += not site.score_again(again)
        sizes.append(site.state.stat().st_size)
    return pd.concat(portions), sizes, befell


def check_rows(site: Site, in_order: pd.DataFrame) -> bool:
    """Compare the hours' scores with those of one unbroken run over the same rows."""
    log, scores = site.folder / "whole.log", site.folder / "whole.csv"
    traffic.write_zeek(in_order, log)
    site.run(log, "--order", "arrival", "--keep", "uid", "-o", scores)
    whole = pd.read_csv(scores, dtype=str).set_index("uid")["score"]
    hourly = site.read("scores.csv").dropna(subset="score").set_index("uid")["score"]
    lost, twice = len(whole.index.difference(hourly.index)), int(hourly.index.duplicated().sum())
    differing = int((hourly != whole.reindex(hourly.index)).sum())
    click.echo(
        f"{len(whole):,} rows: {lost:,} lost, {twice:,} scored twice, "
        f"{differing:,} scored otherwise than in one unbroken run"
    )
    return not (lost or twice or differing)


def check_incidents(site: Site, flows: pd.DataFrame, hours: int) -> bool:
    """Say which attacks raised an incident, and how many false high ones were new each day."""
    flags, incidents = site.read("flags.csv"), site.read("incidents.csv")
    owners = flags.groupby("incident")["label"].agg(lambda labels: labels.mode()[0])
    incidents["label"] = incidents["id"].map(owners)
    planted = flows["label"].value_counts().drop(BENIGN).sort_index()
    click.echo(f"\n{'attack':20}{'rows':>7}{'flagged':>9}  incidents")
    for label, rows in planted.items():
        own = incidents[incidents["label"] == label].drop_duplicates("id", keep="last")
        found = ", ".join(own["severity"] + " " + own["kind"]) or "MISSED"
        click.echo(f"{label:20}{rows:7,}{(flags['label'] == label).sum():9,}  {found}")

    high = incidents[incidents["severity"].isin(["high", "critical"])].drop_duplicates("id")
    false = high[high["label"] == BENIGN]
    daily = (false["hour"] // 24).value_counts().reindex(range(-(-hours // 24)), fill_value=0)
    click.echo(f"\nnew false high incidents, by day: {' '.join(map(str, daily))}")
    return set(planted.index) <= set(owners) and bool((daily[FIRST_WEEK:] <= 1).all())


@click.command(context_settings={"show_default": True, "ignore_unknown_options": True})
@click.option(
    "--hours", type=click.IntRange(1, 9999), default=30 * DAY // HOUR, help="Time to span."
)
@click.option("--people", type=click.IntRange(1), default=10, help="Size of the office.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of traffic and mishaps.")
@click.option("--chance", type=click.FloatRange(0, 1), default=0.1, help="Of each mishap, an hour.")
@click.option(
    "--folder", type=click.Path(path_type=Path), help="Keep the files in this new folder."
)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def main(
    hours: int, people: int, seed: int, chance: float, folder: Path | None, options: tuple[str, ...]
) -> None:
    """Run the month. OPTIONS go to `agsketch score`. The exit code is 1 if a check fails."""
    with tempfile.TemporaryDirectory() as temporary:
        if folder:
            folder.mkdir(parents=True)
        site, flows = Site(folder or Path(temporary), options), month_of_flows(hours, people, seed)
        site.warm_up(flows)
        in_order, sizes, befell = live_through(site, flows, chance, random.Random(seed))
        click.echo(f"{len(sizes)} hourly logs; " + ", ".join(f"{n} {k}" for k, n in befell.items()))
        weekly = [*sizes[FIRST_WEEK * 24 - 1 :: FIRST_WEEK * 24], sizes[-1]]
        shown = " ".join(f"{size / 2**20:.2f}" for size in weekly)
        click.echo(f"the state's MiB after each week, and at the end: {shown}")
        checks = [check_rows(site, in_order), check_incidents(site, flows, hours)]
    sys.exit(not all(checks) or befell["reruns that changed a file"] > 0)


if __name__ == "__main__":
    main()
