"""`agsketch inspect`."""

from typing import Any

import click

from agsketch.cli import options
from agsketch.cli.console import Console
from agsketch.cli.options import option
from agsketch.detect.settings import OPTIONS, parse_option


@click.command(cls=options.Command)
@option("Output", "--json", "as_json", is_flag=True, help="Print it all as JSON.")
@option(
    "Output",
    "-n",
    "--show",
    type=click.IntRange(0, 1000),
    default=5,
    metavar="N",
    help="The number of parsed rows to show.",
)
@options.input_options
@option("Input", "--bin", metavar="WIDTH", help=OPTIONS["bin"].help)
@options.label_options
@options.running_options
def inspect(**given: Any) -> None:
    """Show how FILES would be read, without scoring them.

    A regular file is read to its end, to learn its order and its labels. Of a pipe, only the
    first rows are.

    \b
    Examples:
      agsketch inspect flows.csv
      agsketch inspect export.txt --time 3 --time-format '%d.%m.%Y %H:%M'
    """
    from agsketch.evaluation.survey import survey
    from agsketch.output import to_stdout
    from agsketch.write import report, summary

    width = given["bin"] and parse_option("bin", given["bin"])
    labels = options.labels_of(given)
    reader = options.reader_of(given, labels.added_to(options.request_of(given)))
    with Console(given["quiet"]) as console:
        pipeline = options.pipeline_of(given, reader, console)
        result = survey(pipeline, labels, given["order"], width, given["show"])
    text = report.encode(result) if given["as_json"] else f"{summary.of_inspect(result)}\n".encode()
    to_stdout(text)
    console.warn(*result["warnings"])
