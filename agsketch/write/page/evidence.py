"""What an incident opens to: its timeline, peers, services, sample rows and muting rule."""

import shlex
import statistics
from collections.abc import Sequence

from agsketch.incidents.incident import Evidence, Incident, Sample, Share
from agsketch.incidents.record import TALLIED
from agsketch.incidents.story import length, size
from agsketch.system.wording import counted
from agsketch.write import summary
from agsketch.write.page.markup import Html, note, table, tag

HEIGHT = 100  # Of a chart, in its own units.
LEAST_BARS = 12  # Fewer would each be drawn as a slab.
TALLEST_INTERVAL = 3  # In medians. One long pause should not flatten the rhythm.


def _part(title: str, *contents: str, wide: bool = False) -> Html:
    return tag("div", tag("h3", title), *contents, class_="wide" if wide else "part")


def _bars(values: Sequence[float], top: float, title: str, level: float | None = None) -> Html:
    """A bar chart that fills its box, with a dashed line at `level`. Bars are cut at `top`."""

    def height(value: float) -> int:
        return min(max(round(HEIGHT * value / top), 2), HEIGHT)

    width = 10 * len(values)
    thickness = min(8, max(2, round(8 * len(values) / LEAST_BARS)))
    bars = "".join(
        f"M{10 * i + 5 - thickness / 2:g} {HEIGHT}v-{height(value)}h{thickness}V{HEIGHT}"
        for i, value in enumerate(values)
        if value > 0
    )
    line = tag("path", d=f"M0 {HEIGHT - height(level)}H{width}", class_="level") if level else ""
    return tag(
        "svg",
        tag("path", d=bars),
        line,
        viewBox=f"0 0 {width} {HEIGHT}",
        preserveAspectRatio="none",
        role="img",
        aria_label=title,
        class_="bars",
    )


def _ends(*labels: str) -> Html:
    return tag("div", *(tag("span", label) for label in labels), class_="ends")


def _timeline(incident: Incident, ticks: bool) -> Html:
    evidence = incident.evidence
    most = max(evidence.timeline, default=0)
    title = f"Flagged rows in steps of {length(evidence.step, ticks)}"
    return _part(
        title,
        _bars(evidence.timeline, most or 1, title),
        _ends(incident.first, f"at most {most:,}", incident.last),
    )


def _intervals(intervals: list[float], ticks: bool) -> Html:
    def shown(time: float) -> str:
        return length(time, ticks) if ticks or time >= 1000 else f"{time:.4g} s"

    usual, longest = statistics.median(intervals), max(intervals)
    title = f"The last {counted(len(intervals), 'interval')} between calls"
    top = 1.15 * min(longest, TALLEST_INTERVAL * usual or longest)
    return _part(
        title,
        _bars(intervals, top or 1, title, usual),
        _ends(
            f"shortest {shown(min(intervals))}",
            f"median {shown(usual)}",
            f"longest {shown(longest)}",
        ),
    )


def _shares(noun: str, shares: Sequence[Share], count: int, rows: int) -> Html:
    """Past a few names the counts are lower bounds, and the number of names is an estimate."""
    exact = count <= TALLIED

    def figure(share: Share) -> str:
        return f"{share.rows:,}" if exact else f"≥ {share.rows:,}" if share.rows > 1 else ""

    lines = [
        tag(
            "li",
            tag("span", share.name),
            tag("span", figure(share)),
            style=f"--share:{share.rows / max(rows, 1):.0%}",
        )
        for share in shares
    ]
    title = counted(count, noun) if exact else f"About {counted(count, noun)}, including"
    return _part(title, tag("ul", *lines, class_="shares"))


def _facts(incident: Incident) -> Html:
    evidence = incident.evidence
    outcomes = {name: getattr(evidence, name) for name in ("answered", "unanswered", "refused")}
    sent = f", {size(evidence.sent_bytes)} of it sent" if evidence.sent_bytes else ""
    sent = ", all of it sent" if evidence.sent_bytes == evidence.bytes else sent
    facts = {
        "Why": incident.reason,
        "Outcome": ", ".join(f"{count:,} {name}" for name, count in outcomes.items() if count),
        "Moved": size(evidence.bytes) + sent if evidence.bytes else "",
        "First seen": f"{incident.first_seen}, on {counted(incident.days, 'day')} so far"
        if incident.days > 1
        else incident.first_seen,
        "Id": tag("a", incident.id, href=f"#{anchor(incident)}"),
    }
    pairs = ((tag("dt", name), tag("dd", text)) for name, text in facts.items() if text)
    return _part("Facts", tag("dl", *(each for pair in pairs for each in pair)))


def _sample_cells(sample: Sample) -> dict[str, str]:
    return {
        "row": f"{sample.row:,}",
        "time": sample.time,
        "source": sample.src,
        "destination": sample.dst,
        "service": sample.service,
        "outcome": sample.outcome,
        "bytes": "" if sample.bytes is None else f"{sample.bytes:,}",
        "score": summary.number(sample.score),
    }


def _samples(evidence: Evidence) -> Html:
    rows = list(map(_sample_cells, evidence.samples))
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    left = [i for i, name in enumerate(names) if name not in ("bytes", "score")]
    cells = [[row[name] for name in names] for row in rows]
    return _part("Sample rows", table([names, *cells], left), wide=True)


def anchor(incident: Incident) -> str:
    """By rank, since two incidents of one host and behaviour share their id."""
    return f"incident-{incident.rank}"


def evidence_of(incident: Incident, ticks: bool) -> Html:
    evidence = incident.evidence
    charts = [_timeline(incident, ticks)]
    if evidence.intervals:
        charts.append(_intervals(evidence.intervals, ticks))
    peer = "destination" if incident.role == "source" else "source"
    lists = [_shares(peer, evidence.peers, incident.peers, evidence.rows)]
    if evidence.services:
        lists.append(_shares("service", evidence.services, evidence.service_count, evidence.rows))
    rule = tag("code", f"--ignore {shlex.quote(evidence.rule)}")
    return tag(
        "div",
        tag("div", *charts, class_="parts"),
        tag("div", *lists, _facts(incident), class_="parts"),
        _samples(evidence) if evidence.samples else "",
        note("If this is expected, mute it with ", rule),
        class_="evidence",
    )
