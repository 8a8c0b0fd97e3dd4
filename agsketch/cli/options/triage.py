"""The options that say which incidents matter."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

import click

from agsketch.cli.options.common import FILE, Given, option, option_group
from agsketch.incidents.incident import SEVERITIES

if TYPE_CHECKING:
    from agsketch.incidents.triage import Triage

FOUND = 3  # The exit code of --fail-on.

home_net_option = option(
    "Incidents",
    "--home-net",
    multiple=True,
    metavar="CIDR",
    help="A network that is inside. Repeat it for more.  [default: the private ranges]",
)
triage_options = option_group(
    option(
        "Incidents",
        "--ignore",
        multiple=True,
        metavar="RULE",
        help='Rows that raise no flag, as in "dst 203.0.113.0/24 port 443". A rule joins src, '
        "dst, host, port, proto and kind. Repeat it for more.",
    ),
    option(
        "Incidents",
        "--ignore-file",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="A file of such rules, one a line. # starts a comment.",
    ),
    option(
        "Incidents",
        "--fail-on",
        type=click.Choice(SEVERITIES, case_sensitive=False),
        help=f"Exit with {FOUND} if an incident is at least this severe.",
    ),
)


def triage_of(given: Given) -> "Triage":
    from agsketch.incidents.triage import Triage

    return Triage.of(given.get("home_net", ()), given["ignore"], given["ignore_file"])


def fail_on(given: Given, severities: Mapping[str, int]) -> None:
    """End the command as --fail-on asks. `severities` counts the incidents of each."""
    if given["fail_on"]:
        grave = SEVERITIES[SEVERITIES.index(given["fail_on"]) :]
        if any(severities.get(severity) for severity in grave):
            sys.exit(FOUND)
