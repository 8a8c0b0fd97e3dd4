"""What a file's first rows promise of the others, and the rows that are no flows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agsketch.read.clock.clock import UNITS, Clock, attempt
from agsketch.read.clock.inference import DAY, YEAR
from agsketch.read.fields import is_among
from agsketch.read.formats.known import FlowRows
from agsketch.read.layout.columns import ColumnChooser
from agsketch.read.layout.ends import ENDS
from agsketch.read.nodes import Kind, Nodes, nodes_of
from agsketch.records.arrays import I64, U8
from agsketch.records.causes import Cause
from agsketch.records.cells import Cells, Text
from agsketch.system.wording import quoted

LONG_AGO = 15 * YEAR  # Since 1970. A count that is read as a time falls before this.
TOTALS = (
    "total totals subtotal grandtotal all overall sum summary average mean count gesamt summe "
    "totaal totale"
)


class Promise(NamedTuple):
    """What nearly all of the first rows have."""

    no_names: bool = False  # Nodes are addresses or numbers.
    addresses: bool = False
    recent: bool = False  # Times are numbers that count from 1970, and far.
    other_time: str = ""  # Where every row has a start: the option for a time that may be surer.


class Remark(NamedTuple):
    """A warning about a row. Only the first on each `topic` is given."""

    row: int
    topic: str
    words: str


def find_promise(chooser: ColumnChooser, clock: Clock) -> Promise:
    if not chooser.chosen or chooser.request.fed:
        return Promise()
    src, dst = (nodes_of(Text.of(chooser.sample.cells(chooser.chosen[role]))) for role in ENDS)
    edges = (src.keys != 0) & (dst.keys != 0)
    count, recent = int(edges.sum()), False
    odd = 2 + count // 50  # So many may be totals and the like.
    names = edges & ((src.kinds == Kind.NAME) | (dst.kinds == Kind.NAME))
    others = edges & ~(src.addresses() & dst.addresses())
    if "time" in chooser.columns and clock.style in UNITS:
        times, status = attempt(clock, Text.of(chooser.time_cells()))
        recent = 2 * int(((times > LONG_AGO) & (status == Cause.OK)).sum()) > len(times)
    no_names = count >= 2 * odd and int(names.sum()) <= odd
    other = chooser.sample.other_time
    option = "" if other is None else chooser.sample.option("time", other)
    return Promise(no_names, count >= 20 and int(others.sum()) <= odd, recent, option)


def mark_other_events(rule: FlowRows, kinds: Cells, status: U8) -> None:
    """Mark the rows that a format itself calls something else than flows."""
    others = np.flatnonzero(is_among(kinds, rule.words) != rule.wanted)
    well_formed = (status[others] == Cause.OK) | (status[others] >= Cause.BAD_TIME)
    status[others[well_formed]] = Cause.NOT_A_FLOW


def mark_totals(
    promise: Promise, cells: Mapping[str, Cells], ends: Mapping[str, Nodes], times: I64, status: U8
) -> None:
    """Mark the rows that sum up the others. A node may be called Total, but not in such a row."""
    src, dst = ends.values()
    named = promise.no_names and (src.has(Kind.NAME) or dst.has(Kind.NAME))
    early = promise.recent and times.min(initial=LONG_AGO) < LONG_AGO
    if not (named or early or status.any()):
        return
    good = status == Cause.OK
    odd = (status >= Cause.BAD_TIME) & (status <= Cause.NO_DESTINATION)
    if named:
        odd |= good & ((src.kinds == Kind.NAME) | (dst.kinds == Kind.NAME))
    if early:
        odd |= good & (times < LONG_AGO)
    if not len(rows := np.flatnonzero(odd)):
        return
    if early and promise.addresses:
        status[good & (times < LONG_AGO) & ~(src.addresses() | dst.addresses())] = Cause.NOT_A_FLOW
    for role in cells.keys() & {*ENDS, "time"}:
        status[rows[is_among(cells[role].as_text().take(rows), TOTALS)]] = Cause.NOT_A_FLOW


def remarks_on_times(promise: Promise, times: I64, status: U8) -> list[Remark]:
    """A warning about a flow whose start was not recorded, if another time is at hand."""
    if not promise.other_time or (times.min(initial=DAY) >= DAY and not status.any()):
        return []
    lacking = (status == Cause.NO_TIME) | ((status == Cause.OK) & (times < DAY))
    words = (
        "this flow's start is empty or in 1970, unlike those of the first rows. If many are, give "
        f"{promise.other_time}."
    )
    return [Remark(row, "no start", words) for row in np.flatnonzero(lacking)[:1]]


def remarks_on_nodes(
    promise: Promise, cells: Mapping[str, Cells], ends: Mapping[str, Nodes], status: U8
) -> list[Remark]:
    """Warnings about nodes that are not what they should be."""
    src, dst = ends.values()
    remarks = []
    if promise.addresses and all(end.has(Kind.NAME) or end.has(Kind.NUMBER) for end in (src, dst)):
        for row in np.flatnonzero(~(src.addresses() | dst.addresses()) & (status == Cause.OK))[:1]:
            both = " and ".join(quoted(cells[role].as_text().cell(row)) for role in ENDS)
            words = (
                f"{both} are no addresses, as the first rows' nodes were. Check the row's columns."
            )
            remarks.append(Remark(row, "no addresses", words))
    for role, end in ends.items():
        for row in (
            np.flatnonzero(end.kinds == Kind.SHORTENED)[:1] if end.has(Kind.SHORTENED) else ()
        ):
            words = (
                f"{quoted(cells[role].as_text().cell(row))} is an IPv6 address without its middle, "
                "so different hosts may count as one. Run nfdump with -6, or with -o csv."
            )
            remarks.append(Remark(row, "shortened", words))
    return sorted(remarks)
