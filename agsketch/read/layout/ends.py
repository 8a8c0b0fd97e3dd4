"""Which columns hold the two ends of an edge."""

import itertools
import re
from collections.abc import Mapping

from agsketch.read.clock.inference import is_date
from agsketch.read.formats.names import IPV6, Match, filled, matches, matching, mostly, name_parts
from agsketch.read.layout.evidence import is_address, is_epoch, is_ip_address, is_time_of_day
from agsketch.read.layout.sample import MOST_PLAIN, Sample
from agsketch.read.layout.times import ends_time
from agsketch.system.wording import quoted

ENDS = ("src", "dst")
MOST_CANDIDATES = 12

# Records that describe who reported a flow, or what its addresses were translated to.
_BYSTANDER = matches("observer|exporter|sampler|agent|sensor|collector|ipfix|nat|tunnel|log")
_OPPOSITES = (
    ("src", "dst|dest"),
    ("source", "destination|dest|target"),
    ("client", "server"),
    ("orig", "resp"),
    ("sender", "receiver|recipient"),
    ("from", "to"),
)
_is_rounded = matches(r"\d[.,]\d+E\+\d\d")
_has_port = matches(r"(\d+(\.\d+){3}|\[[\da-f:.]+\]):\d{1,5}")
_FAMILY = re.compile("(?<=v)[46]|(?<=src|dst)[46]", re.IGNORECASE)


def _are_partners(src: str, dst: str) -> bool:
    """Whether two names differ only in the word for their end."""
    return any(
        src.lower().replace(word, opposite) == dst.lower()
        for word, opposites in _OPPOSITES
        for opposite in opposites.split("|")
    )


def _agree(first: list[str], second: list[str]) -> bool:
    """Whether the second column only repeats some cells of the first."""
    return all(b in (a, "", "-") for a, b in zip(first, second, strict=True))


def _candidates(sample: Sample, role: str, chosen: Mapping[str, int]) -> list[Match]:
    if role in chosen:
        return [Match(0, 0, chosen[role])]
    found = [
        match
        for match in sample.candidates(role)
        if not (match.depth and any(map(_BYSTANDER, name_parts(sample.names[match.column])[:-1])))
    ]
    if not found:
        free = [i for i in range(min(sample.width, 200)) if i not in chosen.values()]
        raise sample.missing(role, [i for i in free if mostly(sample.cells(i), is_ip_address)])
    return ([each for each in found if each.column not in chosen.values()] or found)[
        :MOST_CANDIDATES
    ]


def ends_by_name(sample: Sample, chosen: Mapping[str, int]) -> dict[str, int]:
    """The best pair of columns. IP addresses come first, then better names, then matching ones."""
    sources, destinations = (_candidates(sample, role, chosen) for role in ENDS)
    if len(sources) == len(destinations) == 1:
        return {"src": sources[0].column, "dst": destinations[0].column}
    holds_ip = {
        match: match.tier < 2 and mostly(sample.cells(match.column), is_ip_address)
        for match in (*sources, *destinations)
    }

    def merit(pair: tuple[Match, Match]) -> tuple[object, ...]:
        src, dst = pair
        # An IPv4 column may be empty in the first rows, and have IPv6 beside it.
        waits = all(_FAMILY.search(sample.names[each.column]) and not each.tier for each in pair)
        partners = _are_partners(sample.names[src.column], sample.names[dst.column])
        used = sum(bool(filled(sample.cells(each.column))) for each in pair)
        addresses = waits or (holds_ip[src] and holds_ip[dst])
        return not addresses, src[:2], dst[:2], -used, not partners

    pairs = list(itertools.product(sources, destinations))
    best = min(map(merit, pairs))
    found = {}
    for side, role in enumerate(ENDS):
        tied = [*dict.fromkeys(pair[side].column for pair in pairs if merit(pair) == best)]
        fullest = max(tied, key=lambda i: len(filled(sample.cells(i))))
        alike = all(_agree(sample.cells(fullest), sample.cells(i)) for i in tied)
        found[role] = fullest if alike else sample.only(role, tied)
    return found


def with_ipv6(sample: Sample, role: str, column: int) -> tuple[int, int | None]:
    """An end's column, and the one that holds its IPv6 addresses if they have their own."""
    name = sample.names[column]
    if (family := _FAMILY.search(name)) and sample.table.may_omit_names:
        other = sample.expect(_FAMILY.sub("6" if family[0] == "4" else "4", name))
        return (other, column) if family[0] == "6" and other is not None else (column, other)
    others = matching((IPV6[role],), tuple(sample.names))
    others = tuple(match for match in others if match.depth == others[0].depth)
    return column, others[0].column if len(others) == 1 and others[0].column != column else None


def with_ports(sample: Sample, chosen: Mapping[str, int], fields: Mapping[str, str]) -> list[str]:
    """The ends whose cells are to be cut into an address and a port. `fields` are the options."""
    given = {role: sample.given(f"{role}_port", fields[f"{role}_port"])
             for role in ENDS if f"{role}_port" in fields}  # fmt: skip
    joined = [role for role in ENDS if mostly(sample.cells(chosen[role])[:20], _has_port)]
    cut = [role for role in given if given[role] == chosen[role]]
    if sample.table.cuts_ports:
        return cut + [role for role in joined if role not in given]
    if "src" in joined and "src" not in cut:
        options = " ".join(sample.option(f"{role}_port", chosen[role]) for role in joined)
        sample.note(
            f"nodes such as {quoted(filled(sample.cells(chosen['src']))[0])} end in a port, so "
            f"each port of a host counts as another node. To cut the ports off, give {options}."
        )
    return cut


def _holds_times(sample: Sample, column: int, neighbour: int) -> bool:
    """Whether a column has dates or times since 1970, and its neighbour does not look the same."""

    def is_time(cell: str) -> bool:
        return bool(is_epoch(cell) or _is_rounded(cell) or is_date(cell))

    return [mostly(sample.cells(i)[:20], is_time) for i in (column, neighbour)] == [True, False]


def end_by_content(sample: Sample, role: str, chosen: Mapping[str, int]) -> int:
    """An end among columns without names. The destination is chosen first."""
    free = [i for i in range(sample.width) if i not in chosen.values()]
    free = [
        i for i in free if not (mostly(sample.cells(i), is_time_of_day) or ends_time(sample, i))
    ]
    needed = len(set(ENDS) - set(chosen))
    if "time" not in chosen and len(free) > needed and _holds_times(sample, free[0], free[1]):
        free = free[1:]  # With --time row.
    addresses = [i for i in free if mostly(sample.cells(i), is_address)]
    if len(addresses) > needed and sample.width > 3:
        return sample.only(role, addresses)
    nodes = addresses if len(addresses) == needed else free[:needed]
    fractions = any(mostly(sample.cells(i), matches(r"\d+\.\d*[1-9]\d*")) for i in nodes)
    if len(nodes) < needed or (nodes != addresses and (sample.width > MOST_PLAIN or fractions)):
        raise sample.missing(role)
    return nodes[-1]
