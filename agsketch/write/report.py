"""The JSON reports. docs/output.md lists their keys, which are public."""

import json
from collections.abc import Iterator
from typing import Any, TypeAlias

from agsketch import __version__
from agsketch.read.numbering import RowNumberer
from agsketch.read.reader import Reader
from agsketch.read.sources.files import left_out
from agsketch.read.sources.selection import left_out_warnings
from agsketch.read.tally import place
from agsketch.records.causes import WORDINGS, Cause
from agsketch.records.timebase import TimeBase
from agsketch.system.wording import counted, quoted

SCHEMA_VERSION = 1
ALL_INCIDENTS = "all_incidents"

Report: TypeAlias = dict[str, Any]


def _input_warnings(reader: Reader, numberer: RowNumberer) -> Iterator[str]:
    yield from left_out_warnings(left_out(reader.sources))
    yield from map(str, reader.empty)
    yield from numberer.warnings
    for cause, count in numberer.tally.unscored().items():
        if not cause.is_fault:
            continue
        example = f" ({quoted(count.example)})" if count.example else ""
        remedy = f" {WORDINGS[cause].remedy}" if cause <= Cause.BAD_TIME else ""
        yield (
            f"{place(count.file, count.lines, count.total)}: no score for "
            f"{counted(count.total, 'row')} with {WORDINGS[cause].words}{example}.{remedy}"
        ).strip()


def order_warnings(late: int, wild: int, live: bool, by_time: bool = False) -> list[str]:
    remedy = (
        "To score in time order, name a regular file, or add --order time, which waits for the "
        "end of the input."
        if live
        else "--order time scores the rows of one run in time order."
    )
    remedy = "They are older than the state." if by_time else remedy
    found = [f"{counted(late, 'row')} came late. {remedy}"]
    found += [f"{counted(wild, 'time')} lay far ahead of the next rows, and counted as wild."]
    return [text for text, count in zip(found, (late, wild), strict=True) if count]


def begin(
    command: str, reader: Reader, numberer: RowNumberer, base: TimeBase | None, by_time: bool
) -> Report:
    """What every report says about its input."""
    return {
        "schema_version": SCHEMA_VERSION,
        "agsketch_version": __version__,
        "command": command,
        "inputs": [layout.as_dict() for layout in reader.layouts],
        "order": "time" if by_time else "arrival",
        "bin": base and base.describe(),
        "counts": {
            "rows": numberer.rows,
            "scored": numberer.edges,
            "unscored": numberer.rows - numberer.edges,
            "dropped": sum(count.total for count in numberer.tally.dropped().values()),
        },
        **numberer.tally.as_dict(),
        "left_out": [each.as_dict() for each in left_out(reader.sources)],
        "warnings": [*_input_warnings(reader, numberer), *numberer.hints(base)],
    }


def encode(report: Report) -> bytes:
    """The long list of incidents, if it is there, comes last and has one on each line."""
    rest = {key: value for key, value in report.items() if key != ALL_INCIDENTS}
    text = json.dumps(rest, indent=2, allow_nan=False)
    if ALL_INCIDENTS in report:
        lines = ",".join(f"\n    {json.dumps(each)}" for each in report[ALL_INCIDENTS])
        text = f'{text[:-2]},\n  "{ALL_INCIDENTS}": [{lines}\n  ]\n}}'
    return text.encode() + b"\n"
