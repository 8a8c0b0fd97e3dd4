"""`agsketch eval`."""

import contextlib
from typing import TYPE_CHECKING, Any

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import FILE, Command, Given, option
from agsketch.cli.options.detector import detector_options, settings_of
from agsketch.cli.options.input import files_read, input_options, reader_of, request_of
from agsketch.cli.options.labels import label_options, labels_of
from agsketch.cli.options.running import pipeline_of, running_options
from agsketch.detect.registry import DETECTORS
from agsketch.detect.settings import OPTIONS, Settings, make_settings
from agsketch.system.errors import UsageError, require_extra

if TYPE_CHECKING:
    from agsketch.evaluation.compare import Comparison

OWN_SCORES = (
    'the edges were scored afresh, and their column "score" was not used. To measure that column, '
    'add one named "flag", or leave out the source.'
)


@click.command("eval", cls=Command)
@label_options
@option("Output", "--json", "as_json", is_flag=True, help="Print the report as JSON.")
@option(
    "Output",
    "--html",
    type=FILE,
    metavar="FILE",
    help="Write one page with curves, classes and incidents. Needs the html extra.",
)
@option(
    "Output",
    "-k",
    "--precision-at",
    type=click.IntRange(1),
    multiple=True,
    default=(100, 1000),
    metavar="K",
    help="Report the precision of the K highest scores. May be repeated.",
)
@input_options
@detector_options(several=True)
@option(
    "Detector",
    "--runs",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Give the mean and sd over N hash seeds, from --seed up.",
)
@running_options
def evaluate(**given: Any) -> None:
    """Measure accuracy and speed against labels.

    FILES, or stdin, hold edges, or the scores that `agsketch score` wrote.

    \b
    Examples:
      agsketch eval flows.csv
      agsketch eval edges.csv --labels labels.csv --detector all --runs 5
      agsketch score edges.csv | agsketch eval --labels labels.csv --json
    """
    from agsketch.evaluation.compare import Comparison
    from agsketch.evaluation.recording import record
    from agsketch.run.choice import choose_detector, read_for
    from agsketch.system.output import STDOUT, Output, check_distinct, to_stdout
    from agsketch.write import report, summary

    wanted, labels, html = _wanted(given), labels_of(given), given["html"]
    request = labels.added_to(request_of(given, content="edges or scores"))
    reader = reader_of(given, request)
    order = reader.order_for(given["order"])  # Before a copy makes a pipe look like a file.
    check_distinct(files_read(given, reader, labels.file), [STDOUT] + [html] * bool(html))
    with contextlib.ExitStack() as stack:
        if html:
            require_extra("matplotlib", "html", "--html")
            page = stack.enter_context(Output(html))
            reader.keep_copies()  # The incidents' names take a second reading.
        console = stack.enter_context(Console(given["quiet"]))
        choice = None
        if names := [each["detector"] for each in wanted if each.get("detector")]:
            read_for(reader, *names)
        else:
            wanted[0]["detector"], choice = choose_detector(reader, order)
        detectors = [make_settings(**each) for each in wanted]
        recording = record(pipeline_of(given, reader, console), labels, order)
        comparison = Comparison(recording, given["precision_at"], for_page=bool(html))
        _compare(comparison, detectors, given)
        result = comparison.report()
        result["detector_choice"] = choice
        if (
            not given["detector"]
            and "score" in map(str.lower, reader.layouts[0].names)
            and recording.holds_edges
        ):
            result["warnings"].append(OWN_SCORES)
        if html:
            from agsketch.evaluation.page import eval_page

            page.write_whole(eval_page(result, comparison))
    text = report.encode(result) if given["as_json"] else f"{summary.of_eval(result)}\n".encode()
    to_stdout(text)
    console.warn(*result["warnings"])


def _wanted(given: Given) -> list[Given]:
    """Each detector's options: those that it knows. One that none knows is an error."""
    listed = [name.strip() for name in (given["detector"] or "").split(",")]
    names = [
        *dict.fromkeys(each for name in listed for each in (DETECTORS if name == "all" else [name]))
    ]
    wanted = (
        [settings_of(given, name, names) for name in names]
        if given["detector"]
        else [settings_of(given, None)]
    )
    for each in wanted:
        make_settings(**each)  # Refuses a bad one before any input is read.
    return wanted


def _compare(comparison: "Comparison", detectors: list[Settings], given: Given) -> None:
    if comparison.recording.holds_edges:
        for settings in detectors:
            comparison.add(settings, given["runs"])
        return
    idle = [name for name in ("src", "dst", "by", "detector", "config", *OPTIONS) if given[name]]
    if idle := idle + ["runs"] * (given["runs"] > 1):
        raise UsageError(
            f"{comparison.recording.pipeline.reader.name} holds scores, so --{idle[0]} has nothing "
            "to act on. Leave it out, or give the edges."
        )
    comparison.add_given_scores()
