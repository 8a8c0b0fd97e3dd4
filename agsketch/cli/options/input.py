"""The options that say what to read, and how."""

import os
from typing import TYPE_CHECKING, Any

import click

from agsketch.cli.options.common import FILE, Decorator, Given, option, option_group
from agsketch.read.request import FLOW_ROLES, ORDERS, Request
from agsketch.system.errors import UsageError
from agsketch.system.wording import quoted

if TYPE_CHECKING:
    from agsketch.read.reader import Reader

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


def _column(name: str, help: str) -> Decorator:
    return option("Input", name, metavar="COLUMN", help=help)


input_options = option_group(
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
        "--pattern",
        metavar="REGEX",
        help="Read any line log: a regular expression with named groups, such as (?P<time>...), "
        "(?P<src>...) and (?P<dst>...). RE2 syntax.",
    ),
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
    *(
        option("Flow fields", f"--{role.replace('_', '-')}", metavar="COLUMN", help=text)
        for role, text in FLOW_ROLES.items()
    ),
    option(
        "Flow fields",
        "--records",
        type=click.Choice(("auto", "one-way", "two-way")),
        default="auto",
        help="one-way if a reply is a record of its own, as in NetFlow.",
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
    from agsketch.read.clock.clock import check_time_format

    same = ("src", "dst", "time", "strict", "by", "max_groups", "pattern")
    return Request(
        **{name: given[name] for name in same},
        time_format=given["time_format"] and check_time_format(given["time_format"]),
        delimiter=_delimiter(given["delimiter"]),
        fields={role: given[role] for role in FLOW_ROLES if given[role]},
        one_way=None if given["records"] == "auto" else given["records"] == "one-way",
        **more,
    )


def reader_of(given: Given, request: Request) -> "Reader":
    from agsketch.read.reader import Reader

    if not given["files"] and os.isatty(0):
        raise UsageError("name a file to read, or pipe one in. --help has examples.")
    return Reader(given["files"], request)


def files_read(given: Given, reader: "Reader", labels: str | None = None) -> list[str]:
    from agsketch.read.sources.files import input_paths

    return [*input_paths(reader.sources), *filter(None, (given["config"], labels))]
