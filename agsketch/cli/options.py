"""The options that commands share. Nothing here imports a heavy library until it is called."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from agsketch.cli.console import Console
from agsketch.detect.registry import DEFAULT_DETECTOR, DETECTORS
from agsketch.detect.settings import OPTIONS, defaults_of, override
from agsketch.errors import Error, UsageError
from agsketch.read.request import ORDERS, Request
from agsketch.remote import is_url
from agsketch.text import printable, quoted

if TYPE_CHECKING:
    from agsketch.evaluation.labelling import LabelRequest
    from agsketch.pipeline import Pipeline
    from agsketch.read.reader import Reader

Decorator: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]
Given: TypeAlias = dict[str, Any]

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


class _File(click.Path):
    """For the shell's completion. The readers and writers check the rest."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not value:
            self.fail("the name is empty.", param, ctx)
        return value


FILE = _File()


class _Option(click.Option):
    def __init__(self, *args: Any, section: str, **details: Any) -> None:
        super().__init__(*args, **details)
        self.section = section


class Command(click.Command):
    """Its help lists the options by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(getattr(param, "section", "Running"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def option(section: str, *names: str, **details: Any) -> Decorator:
    return click.option(*names, cls=_Option, section=section, show_default=True, **details)


def _group(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _column(name: str, help: str) -> Decorator:
    return option("Input", name, metavar="COLUMN", help=help)


input_options = _group(
    click.argument("files", nargs=-1, type=FILE),
    _column("--src", "The source's column, by name or by number from 1. Found unaided."),
    _column("--dst", "The destination's column."),
    _column("--time", "The time's column, or 'row' to use the row's number."),
    option(
        "Input",
        "--time-format",
        metavar="FORMAT",
        help="ticks, s, ms, us, ns, day-first, month-first, or a pattern: '%d.%m.%Y %H:%M'.",
    ),
    option("Input", "--delimiter", metavar="CHAR", help="A character, or 'tab' or 'space'."),
    option(
        "Input",
        "--order",
        type=click.Choice(ORDERS),
        default="auto",
        help="The order of scoring. auto sorts a regular file by time if it needs it.",
    ),
    option("Input", "--strict", is_flag=True, help="Stop at the first row that cannot be scored."),
    _column("--by", "Keep a separate baseline for each of this column's values."),
    option(
        "Input",
        "--max-groups",
        type=click.IntRange(1, 4096),
        default=Request.max_groups,
        metavar="N",
        help="The most values that --by may meet. Each has a sketch of its own.",
    ),
)

label_options = _group(
    option(
        "Labels",
        "--labels",
        type=FILE,
        metavar="FILE|COLUMN",
        help="A file with a label for each row, or a column's name or number. Found unaided.",
    ),
    option(
        "Labels", "--label-column", metavar="COLUMN", help="The column to use in a file of labels."
    ),
    option("Labels", "--classes", metavar="COLUMN", help="The column that names the attacks."),
    option(
        "Labels",
        "--benign",
        multiple=True,
        metavar="VALUE",
        help="A benign label: whole, a part, or with * and ?. May be repeated.",
    ),
    option(
        "Labels",
        "--attack",
        multiple=True,
        metavar="VALUE",
        help="An attack's label, likewise. All others are then benign.",
    ),
)

running_options = _group(
    option(
        "Running",
        "--threads",
        type=click.IntRange(1, 64),
        metavar="N",
        help="Threads to work on. Results never depend on it.  [default: the cores, up to 4]",
    ),
    option("Running", "-q", "--quiet", is_flag=True, help="Print only warnings on stderr."),
)


def _setting_help(name: str) -> str:
    users: dict[Any, list[str]] = {}
    for detector in DETECTORS:
        if (default := defaults_of(detector).get(name)) is not None:
            shown = f"{default >> 20}M" if name == "memory" else default
            users.setdefault(f"{shown:g}" if isinstance(shown, float) else shown, []).append(
                detector
            )
    notes = [
        f"{default}" + f" for {', '.join(names)}" * (len(names) < len(DETECTORS))
        for default, names in users.items()
    ]
    return OPTIONS[name].help + f"  [default: {'; '.join(notes)}]" * bool(notes)


def detector_options(several: bool = False) -> Decorator:
    def complete(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
        return [name for name in DETECTORS if name.startswith(start)]

    more = "; or several with commas, or all" * several
    return _group(
        option(
            "Detector",
            "--detector",
            metavar="NAME",
            shell_complete=complete,
            help=f"{', '.join(DETECTORS)}{more}.  [default: {DEFAULT_DETECTOR}]",
        ),
        option(
            "Detector",
            "--config",
            type=FILE,
            metavar="FILE",
            help="Settings in TOML, as tune writes them. Options given here win.",
        ),
        *(
            option("Detector", f"--{name}", metavar=each.metavar, help=_setting_help(name))
            for name, each in OPTIONS.items()
        ),
    )


def _delimiter(text: str | None) -> str | None:
    if text is None:
        return None
    found = " " if text.lower() == "space" else DELIMITER_NAMES.get(text.lower(), text)
    if len(found) != 1 or not found.isascii() or found.isalnum() or found in '"\r\n':
        raise UsageError(
            f"--delimiter must be one sign, such as ';', or tab or space, not {quoted(text)}."
        )
    return found


def request_of(given: Given, **more: Any) -> Request:
    from agsketch.read.clock import check_time_format

    same = ("src", "dst", "time", "strict", "by", "max_groups")
    return Request(
        **{name: given[name] for name in same},
        time_format=given["time_format"] and check_time_format(given["time_format"]),
        delimiter=_delimiter(given["delimiter"]),
        **more,
    )


def reader_of(given: Given, request: Request) -> "Reader":
    from agsketch.read.reader import Reader

    if not given["files"] and os.isatty(0):
        raise UsageError("name a file to read, or pipe one in. --help has examples.")
    return Reader(given["files"], request)


def pipeline_of(given: Given, reader: "Reader", console: Console) -> "Pipeline":
    from agsketch.cli.allocator import reuse_freed_memory
    from agsketch.pipeline import Pipeline
    from agsketch.threads import usual_threads

    reuse_freed_memory()
    threads = given["threads"] or usual_threads()
    return Pipeline(reader, threads, show_progress=console.progress, warn=console.warn)


def labels_of(given: Given) -> "LabelRequest":
    from agsketch.evaluation.labelling import LabelRequest

    name, file = given["labels"], None
    if name and (name == "-" or is_url(name) or (os.path.exists(name) and not os.path.isdir(name))):
        name, file = None, name
    elif name and name.lower().endswith((".csv", ".txt", ".tsv", ".gz", ".zip", ".parquet")):
        raise Error(f"{printable(name)}: no such file.")
    if file == "-" and "-" in (given["files"] or "-"):
        raise UsageError("stdin cannot hold both the input and --labels.")
    column = given["label_column"] or name
    return LabelRequest(file, column, given["classes"], given["benign"], given["attack"])


def settings_of(given: Given, detector: str | None, others: Sequence[str] = ()) -> Given:
    """The detector and its options, from the command line over --config; not yet checked.

    Options that it does not take are left out if one of the `others` in the run takes them.
    """
    if given["sigmas"] is not None and given["threshold"] is not None:
        raise UsageError("--threshold replaces the moving threshold, so leave out --sigmas.")
    stored: Given = {}
    if given["config"]:
        from agsketch.detect import config

        stored = config.load(given["config"])
    # Settings that were chosen for one detector do not suit another.
    if detector and (owner := stored.get("detector", detector)) != detector:
        stored = {}
        if owner not in others:
            Console(quiet=True).warn(
                f"--config is for the {owner} detector, so {detector} ignores it."
            )
    settings = override(stored, {"detector": detector} | {name: given[name] for name in OPTIONS})
    foreign = {name for other in others for name in defaults_of(other)}
    foreign -= set(defaults_of(detector or DEFAULT_DETECTOR))
    return {name: value for name, value in settings.items() if name not in foreign}


def files_read(given: Given, reader: "Reader", labels: str | None = None) -> list[str]:
    return [source.path for source in reader.sources] + [*filter(None, (given["config"], labels))]
