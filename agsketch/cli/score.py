"""`agsketch score`."""

import contextlib
import os
import re
from dataclasses import replace
from shlex import quote
from typing import TYPE_CHECKING, Any

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import FILE, Command, Decorator, Given, option
from agsketch.cli.options.detector import detector_options, settings_of
from agsketch.cli.options.input import files_read, input_options, reader_of, request_of
from agsketch.cli.options.running import pipeline_of, running_options
from agsketch.cli.options.triage import fail_on, home_net_option, triage_of, triage_options
from agsketch.cli.signals import on_interrupt
from agsketch.detect.settings import make_settings
from agsketch.system.errors import UsageError, require_extra
from agsketch.system.remote import is_url
from agsketch.system.wording import printable

if TYPE_CHECKING:
    from agsketch.read.reader import Reader
    from agsketch.run.job import Job
    from agsketch.write.targets import Targets

_SUFFIXES = (
    r"(\.(csv|tsv|txt|log|labeled|jsonl?|binetflow|parquet|pcap(ng)?|tar|t?gz|zip|bz2|xz|zst))+$"
)


def _file(*names: str, help: str) -> Decorator:
    return option("Output", *names, type=FILE, metavar="FILE", help=help)


@click.command(cls=Command)
@_file("-o", "--output", help="Write the scores here, and not to stdout.")
@option(
    "Output",
    "--out-dir",
    type=FILE,
    metavar="FOLDER",
    help="Write scores.csv, flags.csv, incidents.csv and report.json here.",
)
@_file("--flags", help="Write the flagged rows, with their threshold and reason.")
@_file("--incidents", help="Write the ranked incidents.")
@_file("--report", help="Write the settings, counts and timing as JSON.")
@_file("--html", help="Write one page with charts and incidents. Needs the html extra.")
@_file("--alerts", help="Add a JSON line here as an incident opens, grows more severe and closes.")
@option("Output", "--only-flagged", is_flag=True, help="Write only flagged rows, with reasons.")
@option(
    "Output",
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help="Print the N highest-scoring rows, ranked, in place of all scores.",
)
@option(
    "Output",
    "--format",
    type=click.Choice(["csv", "jsonl", "parquet"]),
    help="The format of rows.  [default: by the file's extension, or csv]",
)
@option(
    "Output",
    "--keep",
    multiple=True,
    metavar="COLUMNS",
    help="Input columns to carry into the output, with commas between them.",
)
@home_net_option
@triage_options
@input_options
@detector_options()
@option(
    "Running",
    "--state",
    type=FILE,
    metavar="FILE",
    help="Resume from this file if it exists, and save to it.",
)
@option(
    "Running",
    "--checkpoint",
    type=click.FloatRange(0),
    default=30,
    metavar="SECONDS",
    help="How often a run that reads a pipe puts its files in place and saves its --state.",
)
@option(
    "Running",
    "--cluster",
    metavar="local|ADDRESS",
    help="Run on Dask: a new local cluster, or a scheduler. Needs the cluster extra.",
)
@running_options
def score(**given: Any) -> None:
    """Score and flag every edge of FILES, in sequence, or of stdin.

    Scores go to stdout. If that is a terminal they go to NAME.agsketch/, with the flags, the
    incidents and a report.

    \b
    Examples:
      agsketch score flows.csv
      agsketch score flows.csv -o scores.csv --flags flags.csv --html report.html
      agsketch score today.log.gz --state site.state --out-dir results/
      tail -n +1 -F conn.log | agsketch score --only-flagged --keep uid
    """
    from agsketch.detect.scorer import Scorer
    from agsketch.run.choice import choose_detector
    from agsketch.run.job import Job
    from agsketch.run.state.file import load_state
    from agsketch.run.state.lock import lock_of, locked
    from agsketch.system.output import STDOUT, check_distinct
    from agsketch.write import summary
    from agsketch.write.outputs import made_folder

    settings, saved = settings_of(given, given["detector"]), given["state"]
    keep = tuple(name for names in given["keep"] for name in names.split(",") if name.strip())
    triage = triage_of(given)
    flows = "yes" if triage.needs_flows else "no"
    reader = reader_of(given, request_of(given, keep=keep, flows=flows))
    targets = _targets(given, reader)
    paths = [*targets.paths.values(), *filter(None, [targets.alerts])]
    if saved and (is_url(saved) or saved == STDOUT):
        raise UsageError("--state must be a local file, so that it can be locked and replaced.")
    paths += [saved, lock_of(saved)] if saved else []
    check_distinct([*files_read(given, reader), *given["ignore_file"]], paths)
    if given["cluster"] and reader.live:
        raise UsageError(
            "stdin or a pipe cannot be scored with --cluster. Name regular files, or URLs."
        )
    if targets.html:
        require_extra("matplotlib", "html", "--html")

    def new_scorer() -> Scorer:
        resume = saved and os.path.exists(saved)
        return load_state(saved, settings) if resume else Scorer(make_settings(**settings))

    with contextlib.ExitStack() as stack:
        rows_on_screen = STDOUT in (targets.scores, targets.flags) and os.isatty(1)
        console = stack.enter_context(Console(given["quiet"], bar=not rows_on_screen))
        if saved and targets.folder:  # The state may be in it.
            stack.enter_context(made_folder(targets.folder))
        if saved:
            stack.enter_context(locked(saved))
        pipeline = pipeline_of(given, reader, console)
        pipeline.annotate = triage.annotate
        if given["cluster"]:
            require_extra("distributed", "cluster", "--cluster")
            from agsketch.run.cluster.connect import connect
            from agsketch.run.cluster.executor import OnCluster

            pipeline.executor = OnCluster(stack.enter_context(connect(given["cluster"])))
        choice = None
        if saved and os.path.exists(saved):
            choice = None if settings.get("detector") else "the saved state has it"
        elif not settings.get("detector"):
            make_settings(**settings)  # Refuses a bad option before waiting for a pipe.
            settings["detector"], choice = choose_detector(reader, given["order"])
        job = Job(
            pipeline,
            targets,
            new_scorer,
            given["order"],
            saved,
            given["checkpoint"],
            choice,
            triage,
        )
        _stop_gently(job)
        report = job.run()
    if report["counts"]["scored"] or not report["counts"]["seen"]:  # Else a warning says it all.
        console.say(summary.of_score(report, 10 if targets.folder else 5))
        if written := _written(targets, saved):
            console.say(f"\n{written}")
        if targets.folder and report["incidents"] and not is_url(targets.folder):
            console.say(printable(f"To open the first: agsketch show {quote(targets.folder)} 1"))
    console.warn(*report["warnings"])
    if report["interrupted"]:
        console.warn(f"interrupted after row {report['counts']['rows']:,}.")
        raise KeyboardInterrupt
    fail_on(given, report["severities"])


def _targets(given: Given, reader: "Reader") -> "Targets":
    from agsketch.system.output import STDOUT
    from agsketch.write.targets import Targets

    targets = Targets(
        scores=given["output"],
        top_count=given["top"],
        **{
            name: given[name]
            for name in ("flags", "incidents", "report", "html", "alerts", "format", "only_flagged")
        },
    )
    stdout_free = STDOUT not in targets.paths.values()
    if given["out_dir"]:
        targets = targets.in_folder(given["out_dir"])
    elif given["top"]:
        targets = replace(targets, top=STDOUT)
    elif targets.scores is None and stdout_free:
        watching = reader.live and targets.only_flagged
        if watching or not os.isatty(1):
            targets = replace(targets, scores=STDOUT)
        else:
            source = reader.sources[0]
            path = os.path.abspath(source.folder) if source.folder else source.path
            name = "stdin" if path == "-" else re.sub(_SUFFIXES, "", os.path.basename(path))
            targets = targets.in_folder(f"{name}.agsketch")
    if targets.alerts == STDOUT and STDOUT in (targets.scores, targets.top):
        raise UsageError(
            "--alerts - needs stdout for itself. Send the scores elsewhere with --out-dir FOLDER, "
            "or with -o /dev/null and no --top."
        )
    on_screen = STDOUT in (targets.scores, targets.flags, targets.top) and os.isatty(1)
    if on_screen and targets.format == "parquet":
        raise UsageError("Parquet is not for a terminal. Name a file with -o.")
    return targets


def _stop_gently(job: "Job") -> None:
    """The first signal ends the input if the rows so far are worth keeping. A second aborts."""

    def stop(*_: object) -> None:
        if not job.can_stop or job.pipeline.stop.is_set():
            raise KeyboardInterrupt
        job.pipeline.stop.set()

    on_interrupt(stop)


def _written(targets: "Targets", saved: str | None) -> str:
    named = (*targets.paths.values(), targets.alerts, saved)
    paths = [path for path in named if path and path not in ("-", os.devnull)]
    folder = os.path.join(targets.folder, "") if targets.folder else "\0"
    inside = [path.removeprefix(folder) for path in paths if path.startswith(folder)]
    places = [f"{', '.join(inside)} in {folder}"] * bool(inside)
    places += [path for path in paths if not path.startswith(folder)]
    return printable(f"Wrote {', '.join(places)}") if places else ""
