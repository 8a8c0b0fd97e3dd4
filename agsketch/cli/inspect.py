"""`agsketch inspect`."""

from typing import Any

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import Command, option
from agsketch.cli.options.input import input_options, reader_of, request_of
from agsketch.cli.options.labels import label_options, labels_of
from agsketch.cli.options.running import pipeline_of, running_options
from agsketch.detect.settings import OPTIONS, parse_option


@click.command(cls=Command)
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
@input_options
@option("Input", "--bin", metavar="WIDTH", help=OPTIONS["bin"].help)
@label_options
@running_options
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
    from agsketch.system.output import to_stdout
    from agsketch.write import inspection, report

    width = given["bin"] and parse_option("bin", given["bin"])
    labels = labels_of(given)
    reader = reader_of(given, labels.added_to(request_of(given, flows="auto")))
    with Console(given["quiet"]) as console:
        pipeline = pipeline_of(given, reader, console)
        result = survey(pipeline, labels, given["order"], width, given["show"])
    text = (
        report.encode(result) if given["as_json"] else f"{inspection.of_inspect(result)}\n".encode()
    )
    to_stdout(text)
    console.warn(*result["warnings"])
