"""`agsketch tune`."""

from typing import Any

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import FILE, Command, option
from agsketch.cli.options.detector import detector_options, settings_of
from agsketch.cli.options.input import files_read, input_options, reader_of, request_of
from agsketch.cli.options.labels import label_options, labels_of
from agsketch.cli.options.running import pipeline_of, running_options
from agsketch.detect.settings import OPTIONS, make_settings
from agsketch.system.errors import UsageError


@click.command(cls=Command)
@option(
    "Output",
    "-o",
    "--output",
    type=FILE,
    metavar="FILE",
    help="Write the settings here. Otherwise they go to stdout, and the table to stderr.",
)
@option("Output", "--json", "as_json", is_flag=True, help="Print the report as JSON. Needs -o.")
@option(
    "Search",
    "--split",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.5,
    metavar="SHARE",
    help="The share of the edges to search on. The rest test the choice.",
)
@option(
    "Search",
    "--objective",
    type=click.Choice(["auc", "average-precision"]),
    default="auc",
    help="What the search raises.",
)
@label_options
@input_options
@detector_options()
@running_options
def tune(**given: Any) -> None:
    """Search a detector's settings on a labelled stream.

    The search sees only the earlier part. Its choice and the defaults are then both measured on
    the later part. Detector options on the command line are held fixed.

    \b
    Examples:
      agsketch tune flows.csv --detector paper -o settings.toml
      agsketch score other.csv --config settings.toml
    """
    from agsketch.detect import config
    from agsketch.evaluation.recording import record
    from agsketch.evaluation.tune import Tuner
    from agsketch.run.choice import choose_detector, read_for
    from agsketch.system.output import STDOUT, Output, check_distinct, to_stdout
    from agsketch.write import report, summary

    wanted = settings_of(given, given["detector"])
    make_settings(**wanted)  # Refuses a bad option before any input is read.
    labels, path = labels_of(given), given["output"] or STDOUT
    if given["as_json"] and path == STDOUT:
        raise UsageError("--json takes stdout, so name a file for the settings with -o.")
    reader = reader_of(given, labels.added_to(request_of(given)))
    check_distinct(files_read(given, reader, labels.file), [path])
    with Output(path) as output, Console(given["quiet"]) as console:
        pipeline = pipeline_of(given, reader, console)
        if wanted.get("detector"):
            read_for(reader, wanted["detector"])
        else:
            wanted["detector"], _ = choose_detector(reader, given["order"])
        start = make_settings(**wanted)
        recording = record(pipeline, labels, given["order"])
        tuner = Tuner(recording, given["split"], given["objective"].replace("-", "_"))
        tuned = tuner.search(start, fixed=[name for name in OPTIONS if given[name] is not None])
        result = tuner.report(make_settings(start.detector, seed=start["seed"]), tuned)
        table = f"{summary.of_tune(result)}\n"
        if path == STDOUT:
            console.say(table)
        output.write_whole(config.encode(tuned).encode())
    if path != STDOUT:
        to_stdout(report.encode(result) if given["as_json"] else table.encode())
    console.warn(*result["warnings"])
