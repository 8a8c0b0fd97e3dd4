"""Incidents for a terminal: a list of them, and one in full."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from agsketch.incidents.incident import SEVERITIES, Evidence, Incident, Share
from agsketch.incidents.record import TALLIED
from agsketch.incidents.story import length, size
from agsketch.system.wording import aligned, counted, printable
from agsketch.write.summary import by_severity, incident_lines, number, span

BARS = "▁▂▃▄▅▆▇█"
SHOWN_INTERVALS = 12


def count_severities(incidents: Sequence[Incident]) -> dict[str, int]:
    found = Counter(incident.severity for incident in incidents)
    return {severity: found[severity] for severity in reversed(SEVERITIES)}


def _safe(lines: Iterator[str]) -> str:
    """A stored result is a file like any other, and may have been changed."""
    return "".join(f"{printable(line)}\n" for each in lines for line in each.split("\n"))


def listing(
    incidents: Sequence[Incident], muted: Mapping[str, int], hidden: int, unlisted: int
) -> str:
    """`muted` has each incident's rows that the rules match, and `hidden` counts the incidents
    that they match in full."""

    def lines() -> Iterator[str]:
        yield counted(len(incidents), "incident") + by_severity(count_severities(incidents))
        if hidden or any(muted.values()):
            rows = counted(sum(muted.values()), "row")
            yield f"Ignored {rows}, and with them {counted(hidden, 'incident')}"
        if unlisted:
            yield f"The result leaves out {unlisted:,} lesser ones"
        for i, incident in enumerate(incidents):
            story, figures = map(printable, incident_lines(incident.columns()))
            ignored = (
                f"; {muted[incident.id]:,} of its rows ignored" if muted.get(incident.id) else ""
            )
            yield from ["", story, figures + ignored][i > 0 :]

    return _safe(lines())


def _shares(shares: Sequence[Share], count: int, rows: int) -> str:
    """The commonest with their rows; or examples, where none stands out."""
    exact = count <= TALLIED
    main = [share for share in shares if exact or share.rows > max(rows / 20, 1)]
    if not main:
        return f"about {count:,}, such as {', '.join(share.name for share in shares[:3])}"
    named = ", ".join(f"{name} ({'' if exact else 'at least '}{n:,})" for name, n in main)
    return named if exact else f"about {count:,}: {named}"


def _timeline(evidence: Evidence, ticks: bool) -> str:
    most = max(evidence.timeline, default=0)
    bars = "".join(BARS[(n * len(BARS) - 1) // most] if n else " " for n in evidence.timeline)
    return f"|{bars}|  {length(evidence.step, ticks)} a bar, the tallest {counted(most, 'row')}"


def _facts(incident: Incident, muted: int, ticks: bool) -> Iterator[tuple[str, str]]:
    evidence = incident.evidence
    yield "when", span(incident.columns())
    if incident.days > 1:
        yield "first seen", f"{incident.first_seen}, and on {incident.days:,} days in all"
    yield "timeline", _timeline(evidence, ticks)
    earlier = f", after {evidence.rows - incident.rows:,} in earlier runs"
    yield (
        "rows",
        f"{incident.rows:,}{earlier if evidence.rows > incident.rows else ''}"
        + (f"; the rules match {muted:,}" if muted else ""),
    )
    yield "at its peak", f"{incident.reason}; score {number(incident.peak_score)}"
    peers = "destinations" if incident.role == "source" else "sources"
    yield peers, _shares(evidence.peers, incident.peers, evidence.rows)
    if evidence.services:
        yield "services", _shares(evidence.services, evidence.service_count, evidence.rows)
    outcomes = {name: getattr(evidence, name) for name in ("answered", "unanswered", "refused")}
    if any(outcomes.values()):
        yield "outcomes", ", ".join(f"{n:,} {name}" for name, n in outcomes.items() if n)
    if evidence.bytes:
        sent = f", of which {size(evidence.sent_bytes)} from the source"
        yield "moved", size(evidence.bytes) + (sent if evidence.sent_bytes else "")
    if evidence.intervals:
        latest = " ".join(map(number, evidence.intervals[-SHOWN_INTERVALS:]))
        yield "last intervals", f"{latest} {'ticks' if ticks else 's'}"


def _samples(evidence: Evidence) -> str:
    """A table, without the columns that the input does not fill."""
    rows = [["row", "time", "src", "dst", "service", "bytes", "outcome", "score"]]
    for each in evidence.samples:
        moved = "" if each.bytes is None else f"{each.bytes:,}"
        ends = [each.time, each.src, each.dst, each.service]
        rows.append([str(each.row), *ends, moved, each.outcome, number(each.score)])
    filled = [i for i in range(len(rows[0])) if any(row[i] for row in rows[1:])]
    return aligned([[row[i] for i in filled] for row in rows], left=range(len(filled)))


def details(incident: Incident, muted: int, ticks: bool) -> str:
    def lines() -> Iterator[str]:
        yield f"Incident {incident.rank}: {incident.severity}, {incident.kind}, id {incident.id}"
        yield from (incident.story, "")
        yield aligned([list(fact) for fact in _facts(incident, muted, ticks)], left=(0, 1))
        yield from ("", "Sample rows:", _samples(incident.evidence), "")
        yield f"All its rows are in the flags file, with {incident.id} as their incident."
        yield f'To mute it: --ignore "{incident.evidence.rule}"'

    return _safe(lines())
