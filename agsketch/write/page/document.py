"""The HTML report: one file, with no script and nothing to fetch."""

import html
import os
from collections.abc import Container, Iterable, Sequence
from importlib import resources

from agsketch.incidents.folding import Incident
from agsketch.records.timebase import TimeBase
from agsketch.system.wording import counted, duration, printable
from agsketch.write import summary
from agsketch.write.page import charts
from agsketch.write.page.overview import Grid, Overview
from agsketch.write.report import Report

COLUMNS = 700  # Of the timeline.
OPEN_ROWS = 15  # The rest of a table is folded away.
MOST_ROWS = 300


class Html(str):
    """Markup of our own. Any other string is escaped as it goes into the page."""


def tag(name: str, *contents: str, **attributes: str) -> Html:
    pairs = (f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    inner = (part if isinstance(part, Html) else html.escape(printable(part)) for part in contents)
    return Html(f"<{name}{''.join(pairs)}>{''.join(inner)}</{name}>")


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def table(rows: Sequence[Sequence[str]], left: Container[int] = (0,)) -> Html:
    """The first row is the head."""

    def line(cells: Sequence[str], kind: str) -> Html:
        styled = ({"class_": "left"} if i in left else {} for i in range(len(cells)))
        return tag(
            "tr", *(tag(kind, cell, **style) for cell, style in zip(cells, styled, strict=True))
        )

    def part(body: Sequence[Sequence[str]]) -> Html:
        return tag("table", line(rows[0], "th"), *(line(row, "td") for row in body))

    shown, folded = rows[1 : 1 + OPEN_ROWS], rows[1 + OPEN_ROWS :]
    more = tag("details", tag("summary", f"{len(folded):,} more"), part(folded))
    return tag("div", part(shown), *[more] * bool(folded))


def _incident_row(incident: Incident, grid: Grid, base: TimeBase) -> list[str]:
    first, last = (
        min(max((base.read(time) - grid.start) / (grid.end - grid.start), 0), 0.99)
        for time in (incident.first, incident.last)
    )
    bar = tag("i", style=f"left:{first:.2%};width:{last - first:.2%}")
    peers = "including " + ", ".join(incident.main_peers) if incident.peers > 1 else ""
    fields = incident._asdict()
    return [
        str(incident.rank),
        tag("div", tag("b", summary.who(fields).replace(" -> ", " → ")), tag("small", peers)),
        tag("div", incident.kind, tag("small", incident.reason.partition(": ")[2])),
        tag("div", summary.span(fields), tag("div", bar, class_="track")),
        f"{incident.rows:,}",
        summary.number(incident.peak_score),
    ]


def activity(
    overview: Overview, incidents: Sequence[Incident], total: int, base: TimeBase, whose: str = ""
) -> list[Html]:
    """The sections on the timeline and the incidents."""
    grid = overview.grid(COLUMNS)
    far = f" {counted(grid.left_out, 'edge')} far from the rest in time are not drawn."
    timeline = tag(
        "section",
        Html(charts.timeline(grid, base, incidents)),
        note(
            "Darker stretches have a larger share of flagged edges, "
            f"and the numbers mark the top incidents.{far * bool(grid.left_out)}"
        ),
    )
    rows = [_incident_row(incident, grid, base) for incident in incidents[:MOST_ROWS]]
    head = ["#", "who", "why, at its peak", "when", "rows", "peak score"]
    listing = table([head, *rows], left=(1, 2, 3)) if rows else note("Nothing was flagged.")
    cut = [note(f"These are the top {len(rows):,} of {total:,}.")] * (total > len(rows))
    return [timeline, tag("section", tag("h2", f"Incidents{whose}"), listing, *cut)]


def document(
    report: Report, tiles: dict[str, str], sections: Iterable[Html], settings: Iterable[Report]
) -> bytes:
    others = len(report["inputs"]) - 1
    name = os.path.basename(report["inputs"][0]["file"]) + f" and {others:,} more" * bool(others)
    warnings = [tag("p", f"Warning: {text}") for text in report["warnings"]]
    options = [
        " ".join(f"--{option} {value}" for option, value in each.items() if value is not None)
        for each in settings
    ]
    method = [*summary.assumptions(report), *options]
    method += [f"Run in {duration(report['timing']['total_seconds'])}"]
    body = tag(
        "main",
        note(f"agsketch {report['agsketch_version']} · {report['command']}"),
        tag("h1", name),
        tag(
            "div",
            *(tag("div", tag("b", value), tag("span", label)) for label, value in tiles.items()),
            class_="tiles",
        ),
        *sections,
        *[tag("section", *warnings, class_="warnings")] * bool(warnings),
        tag("section", tag("h2", "Method"), *map(note, method)),
    )
    style = resources.files(__package__).joinpath("page.css").read_text()
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        Html("""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """),
        Html("""style-src 'unsafe-inline'">"""),
        tag("title", f"{name} · agsketch"),
        tag("style", Html(style)),
    )
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n".encode()


def score_page(
    report: Report, overview: Overview, incidents: Sequence[Incident], base: TimeBase
) -> bytes:
    counts = report["counts"]
    tiles = {
        f"edges, {summary.binning(report)}": f"{counts['scored']:,}",
        f"flagged, {counts['flagged'] / counts['scored']:.1%}": f"{counts['flagged']:,}",
        "incidents": f"{counts['incidents']:,}",
        "detector": report["settings"]["detector"],
    }
    sections = activity(overview, incidents, counts["incidents"], base)
    return document(report, tiles, sections, [report["settings"]])
