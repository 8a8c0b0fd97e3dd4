"""The list of incidents. It is whole without script; page.js filters and sorts it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from agsketch.incidents.incident import SEVERITIES, Incident
from agsketch.records.timebase import TimeBase
from agsketch.write import summary
from agsketch.write.page.evidence import anchor, evidence_of
from agsketch.write.page.markup import Html, note, tag
from agsketch.write.page.overview import Grid

MOST_INCIDENTS = 300
# The heads of the columns, by the data attribute that each sorts on.
COLUMNS = {
    "rank": "#",
    "level": "severity",
    "host": "what happened",
    "start": "when",
    "rows": "rows",
    "score": "score",
}


def _track(incident: Incident, grid: Grid, base: TimeBase) -> Html:
    """Where in the whole input the incident lies."""
    first, last = (
        min(max((base.read(time) - grid.start) / (grid.end - grid.start), 0), 0.99)
        for time in (incident.first, incident.last)
    )
    return tag("span", tag("i", style=f"left:{first:.1%};width:{last - first:.1%}"), class_="track")


def _story(incident: Incident) -> Html:
    """With the host that it is about in bold."""
    pieces = re.split(
        rf"(?<!\S)({re.escape(incident.node)})(?=[:.]?(?:\s|$))", incident.story, maxsplit=1
    )
    return tag("span", *(tag("b", piece) if i == 1 else piece for i, piece in enumerate(pieces)))


def _entry(incident: Incident, grid: Grid, base: TimeBase, remark: str) -> Html:
    evidence = incident.evidence
    names = [share.name for share in (*evidence.peers, *evidence.services)]
    labels = [tag("small", label) for label in (incident.kind, remark) if label]
    head = tag(
        "summary",
        tag("span", str(incident.rank), class_="rank"),
        tag("span", incident.severity, class_="badge"),
        tag("span", _story(incident), " ", *labels, class_="story"),
        tag("span", summary.span(incident.columns()), _track(incident, grid, base), class_="when"),
        tag("span", f"{incident.rows:,}", class_="figure"),
        tag("span", summary.number(incident.peak_score), class_="figure"),
    )
    return tag(
        "details",
        head,
        evidence_of(incident, base.ticks),
        id=anchor(incident),
        class_=f"incident {incident.severity}",
        data_rank=str(incident.rank),
        data_level=str(SEVERITIES.index(incident.severity)),
        data_host=incident.node,
        data_start=str(base.read(incident.first)),
        data_rows=str(incident.rows),
        data_score=str(incident.peak_score),
        data_kind=incident.kind,
        data_direction=incident.direction,
        data_names=" ".join([incident.id, incident.node, *names]),
    )


def _menu(name: str, options: Mapping[str, str]) -> Html:
    """`options` has the text for each value."""
    choices = (tag("option", text, value=value) for value, text in options.items())
    return tag(
        "select", tag("option", f"any {name}", value=""), *choices, name=name, aria_label=name
    )


def _filters(incidents: Sequence[Incident]) -> Html:
    words = "Filter by host, service, id or word"
    levels = {
        str(level): f"{severity} or above" if severity != SEVERITIES[-1] else severity
        for level, severity in reversed(list(enumerate(SEVERITIES))[1:])
    }
    menus = [_menu("severity", levels)]
    for name in ("kind", "direction"):
        counts = Counter(filter(None, (getattr(incident, name) for incident in incidents)))
        options = {value: f"{value} ({count})" for value, count in counts.most_common()}
        menus += [_menu(name, options)] if options else []
    search = tag("input", type="search", name="words", placeholder=words, aria_label=words)
    return tag("div", search, *menus, id="filters", hidden="")


def incident_list(
    title: str,
    incidents: Sequence[Incident],
    total: int,
    grid: Grid,
    base: TimeBase,
    remarks: Sequence[str] = (),
) -> Html:
    """The section. `remarks` may hold a label for each of the first incidents."""
    if not incidents:
        return tag("section", tag("h2", title), note("Nothing was flagged."))
    shown = incidents[:MOST_INCIDENTS]
    labels = [*remarks, *[""] * len(shown)]
    heads = (tag("button", text, data_key=key, disabled="") for key, text in COLUMNS.items())
    entries = (_entry(each, grid, base, label) for each, label in zip(shown, labels, strict=False))
    cut = f"The page holds the top {len(shown):,} of {total:,} incidents."
    return tag(
        "section",
        tag("header", tag("h2", title), _filters(shown)),
        tag("div", *heads, id="heads"),
        tag("div", *entries, id="incidents"),
        tag(
            "footer",
            tag("span", id="count", role="status"),
            tag("button", "Show all", id="all", hidden=""),
            tag("span", cut) if total > len(shown) else "",
        ),
    )
