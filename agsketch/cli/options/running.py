"""The options that say how to run."""

from typing import TYPE_CHECKING

import click

from agsketch.cli.console import Console
from agsketch.cli.options.common import Given, option, option_group

if TYPE_CHECKING:
    from agsketch.read.reader import Reader
    from agsketch.run.pipeline import Pipeline

running_options = option_group(
    option(
        "Running",
        "--threads",
        type=click.IntRange(1, 64),
        metavar="N",
        help="Threads to work on. Results never depend on it.  [default: the cores, up to 4]",
    ),
    option("Running", "-q", "--quiet", is_flag=True, help="Print only warnings on stderr."),
)


def pipeline_of(given: Given, reader: "Reader", console: Console) -> "Pipeline":
    from agsketch.cli.allocator import reuse_freed_memory
    from agsketch.run.pipeline import Pipeline
    from agsketch.system.threads import usual_threads

    reuse_freed_memory()
    threads = given["threads"] or usual_threads()
    return Pipeline(reader, threads, show_progress=console.progress, warn=console.warn)
