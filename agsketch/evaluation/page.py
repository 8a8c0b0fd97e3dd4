"""The HTML report of `eval`."""

from contextlib import closing

from agsketch.evaluation.compare import Comparison
from agsketch.read.numbering import RowNumberer
from agsketch.records.timebase import TimeBase
from agsketch.system.wording import shorten
from agsketch.write import summary
from agsketch.write.page import charts
from agsketch.write.page.document import Tile, activity, chart, document
from agsketch.write.page.listing import MOST_INCIDENTS
from agsketch.write.page.markup import Html, note, table, tag
from agsketch.write.report import Report

MOST_CLASSES = 300


def _verdict(incident: Report) -> str:
    if not incident["attack_share"]:
        return "no row labelled attack"
    return f"{incident['attack_share']:.0%} labelled attack: {shorten(incident['class'], 24)}"


def _activity(comparison: Comparison, result: Report) -> list[Html]:
    """A recording holds no text, so the names in the sample rows take another reading."""
    digest, base, recording = comparison.digest, comparison.base, comparison.recording
    if not (digest and digest.overview and base):
        return []
    pipeline = recording.pipeline
    with closing(pipeline.rows(RowNumberer(pipeline.reader.request), "naming incidents")) as chunks:
        for rows in chunks:
            digest.incidents.name(rows)
    ranked = digest.incidents.ranked(base, recording.numberer.groups, MOST_INCIDENTS)
    verdicts = [_verdict(each) for each in result["incidents"]["top"]]
    title = f"Incidents of {result['detector']}"
    return activity(digest.overview, ranked, digest.incidents.total, base, title, verdicts)


def eval_page(report: Report, comparison: Comparison) -> bytes:
    results, recording = report["results"], comparison.recording
    first, runs = results[0], len(results[0]["runs"])
    attacks = sum(entry["rows"] for entry in first["classes"])
    tiles = [Tile(f"{report['counts']['scored']:,}", f"edges, {attacks:,} attacks")]
    if found := first["incidents"]:
        top = f"{found['attacks_in_top']} of top {len(found['top'])}"
        tiles += [Tile(top, "incidents are attacks")] if found["top"] else []
    whose = f" of {first['detector']}" if results[1:] else ""
    tiles += [
        Tile(summary.figure(first, key, spread=False), title + whose)
        for key, title in summary.MEASURES.items()
        if key != "precision"
    ]
    base = recording.base if recording.has("time") else TimeBase(True, 1)
    seeds = f" The table has the mean ± sd of {runs} seeds, and the curves are of the first."
    accuracy = tag(
        "section",
        tag("h2", "Accuracy"),
        table(summary.result_table(results)),
        chart(charts.accuracy(comparison.curves, results, base)),
        note("A dot marks where the flags cut." + seeds * (runs > 1)),
    )
    classes = tag(
        "section",
        tag("h2", summary.class_title(results)),
        table(summary.class_table(report, MOST_CLASSES)),
        note(f"Labels from {report['labels']['source']}:"),
        *map(note, summary.label_lines(report["labels"])),
    )
    sections = [accuracy, *_activity(comparison, first), classes]
    return document(report, tiles, sections, filter(None, (each["settings"] for each in results)))
