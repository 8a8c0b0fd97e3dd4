"""`agsketch show`."""

import sys
from typing import Any

import click

from agsketch.cli.options.common import FILE, Command
from agsketch.cli.options.triage import fail_on, triage_of, triage_options
from agsketch.system.errors import UsageError
from agsketch.system.wording import printable, quoted


@click.command(cls=Command)
@click.argument("folder", type=FILE)
@click.argument("rank", required=False)
@triage_options
def show(folder: str, rank: str | None, **given: Any) -> None:
    """List the incidents in a FOLDER that `score` wrote, or open one by its RANK or id.

    Rules hide incidents without scoring again, and change no file.

    \b
    Examples:
      agsketch show results/
      agsketch show results/ 1
      agsketch show results/ --ignore "src 192.0.2.7" --ignore-file safelist.txt
    """
    from agsketch.run.stored import StoredResult
    from agsketch.system.output import to_stdout
    from agsketch.write import showing

    rules = triage_of(given).rules
    result = StoredResult.load(folder)
    chosen = [each for each in result.incidents if rank in (None, str(each.rank), each.id)]
    if rank is not None and not chosen:
        count = len(result.incidents)
        known = f"Give a rank from 1 to {count}, or an id" if count else "It has none at all"
        raise UsageError(f"{printable(folder)} has no incident {quoted(rank)}. {known}.")
    muted = result.muted_rows(rules)
    left = [each for each in chosen if muted[each.id] < each.rows]
    if rank is None:
        text = showing.listing(left, muted, len(chosen) - len(left), result.total - len(chosen))
    else:
        text = showing.details(chosen[0], muted[chosen[0].id], result.ticks)
    to_stdout(text.encode(getattr(sys.stdout, "encoding", None) or "utf-8", "replace"))
    fail_on(given, showing.count_severities(left))
