"""The HTML report: one file, with one script of its own and nothing to fetch."""

import base64
import hashlib
import os
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import NamedTuple

from agsketch.incidents.incident import SEVERITIES, Incident
from agsketch.records.timebase import TimeBase
from agsketch.system.wording import counted, duration, shorten
from agsketch.write import summary
from agsketch.write.page import charts
from agsketch.write.page.listing import incident_list
from agsketch.write.page.markup import Html, note, table, tag
from agsketch.write.page.overview import Grid, Overview
from agsketch.write.report import Report

COLUMNS = 360  # Of the timeline.
MOST_LINES = 100  # Of warnings, and of ignore rules.


class Tile(NamedTuple):
    figure: str
    label: str
    severity: str = ""  # Gives it a colour.


def chart(svg: str) -> Html:
    return tag("div", Html(svg), class_="chart")


def _timeline(grid: Grid, incidents: Sequence[Incident], base: TimeBase) -> Html:
    far = f" {counted(grid.left_out, 'edge')} far from the rest in time are not drawn."
    return tag(
        "section",
        chart(charts.timeline(grid, base, incidents)),
        note(
            "Darker stretches have a larger share of flagged edges, "
            f"and the numbers mark the top incidents.{far if grid.left_out else ''}"
        ),
    )


def activity(
    overview: Overview,
    incidents: Sequence[Incident],
    total: int,
    base: TimeBase,
    title: str = "Incidents",
    remarks: Sequence[str] = (),
) -> list[Html]:
    """The sections on the incidents and the whole timeline."""
    grid = overview.grid(COLUMNS)
    listing = incident_list(title, incidents, total, grid, base, remarks)
    return [listing, _timeline(grid, incidents, base)]


def _warnings(texts: Sequence[str]) -> Html:
    lines = [tag("p", text) for text in texts[:MOST_LINES]]
    lines += [note(f"and {len(texts) - MOST_LINES:,} more")] if texts[MOST_LINES:] else []
    return tag("section", tag("h2", "Warnings"), *lines, class_="warnings", id="warnings")


def _method(report: Report, settings: Iterable[Report]) -> Html:
    options = [
        " ".join(f"--{option} {value}" for option, value in each.items() if value is not None)
        for each in settings
    ]
    binning = [summary.binning(report).capitalize()] if report["bin"] else []
    lines = [*summary.assumptions(report), *binning, *options]
    lines += [f"Run in {duration(report['timing']['total_seconds'])}"]
    return tag("section", tag("h2", "Method"), *map(note, lines))


def _policy(style: str, script: str) -> str:
    """Only these two may run. The charts' own style attributes can fetch nothing."""

    def only(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    return (
        f"default-src 'none'; script-src {only(script)}; style-src {only(style)}; "
        "style-src-attr 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
        "require-trusted-types-for 'script'"
    )


def document(
    report: Report, tiles: Iterable[Tile], sections: Iterable[Html], settings: Iterable[Report]
) -> bytes:
    others, warnings = len(report["inputs"]) - 1, report["warnings"]
    name = os.path.basename(report["inputs"][0]["file"])
    name += f" and {others:,} more" if others else ""
    top = [f"agsketch {report['agsketch_version']} · {report['command']}"]
    top += (
        [" · ", tag("a", counted(len(warnings), "warning"), href="#warnings")] if warnings else []
    )
    figures = (
        tag("div", tag("b", tile.figure), tag("span", tile.label), class_=tile.severity)
        for tile in tiles
    )
    main = tag(
        "main",
        note(*top),
        tag("h1", name),
        tag("div", *figures, class_="tiles"),
        *sections,
        _warnings(warnings) if warnings else "",
        _method(report, settings),
    )
    style, script = (
        resources.files(__package__).joinpath(file).read_text("utf-8")
        for file in ("page.css", "page.js")
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_policy(style, script)),
        tag("meta", name="generator", content="agsketch"),
        tag("meta", name="viewport", content="width=device-width"),
        tag("title", f"{name} · agsketch"),
        tag("style", Html(style)),
    )
    body = tag("body", main, tag("script", Html(script)))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n".encode()


def _ignored(rules: Sequence[Report]) -> Html:
    busiest = sorted(rules, key=lambda each: -each["rows"])[:MOST_LINES]
    rows = [[shorten(each["rule"], 120), f"{each['rows']:,}"] for each in busiest]
    return tag("section", tag("h2", "Ignored"), table([["rule", "flags taken"], *rows]))


def score_page(
    report: Report, overview: Overview, incidents: Sequence[Incident], base: TimeBase
) -> bytes:
    counts, rules = report["counts"], report["ignore_rules"]
    tiles = [
        Tile(f"{count:,}", severity, severity if count else "low")
        for severity in reversed(SEVERITIES)
        for count in [report["severities"].get(severity, 0)]
    ]
    tiles += [
        Tile(f"{counts['flagged']:,}", f"flagged, {counts['flagged'] / counts['scored']:.1%}"),
        Tile(f"{counts['scored']:,}", f"scored by {report['settings']['detector']}"),
    ]
    sections = activity(overview, incidents, counts["incidents"], base)
    sections += [_ignored(rules)] if rules else []
    return document(report, tiles, sections, [report["settings"]])
