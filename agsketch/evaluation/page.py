"""The HTML report of `eval`."""

from contextlib import closing

from agsketch.evaluation.compare import Comparison
from agsketch.read.numbering import RowNumberer
from agsketch.records.timebase import TimeBase
from agsketch.write import summary
from agsketch.write.page import charts
from agsketch.write.page.document import MOST_ROWS, Html, activity, document, note, table, tag
from agsketch.write.report import Report


def _activity(comparison: Comparison, detector: str) -> list[Html]:
    """A recording holds no text, so the incidents' names take another reading of the input."""
    digest, base, recording = comparison.digest, comparison.base, comparison.recording
    if not (digest and digest.overview and base):
        return []
    pipeline = recording.pipeline
    with closing(pipeline.rows(RowNumberer(pipeline.reader.request), "naming incidents")) as chunks:
        for rows in chunks:
            digest.incidents.name(rows)
    ranked = digest.incidents.ranked(base, recording.numberer.groups, MOST_ROWS)
    return activity(digest.overview, ranked, digest.incidents.total, base, f" of {detector}")


def eval_page(report: Report, comparison: Comparison) -> bytes:
    results, recording = report["results"], comparison.recording
    first, runs = results[0], len(results[0]["runs"])
    attacks = sum(entry["rows"] for entry in first["classes"])
    tiles = {f"edges, {attacks:,} of them attacks": f"{report['counts']['scored']:,}"}
    tiles |= {
        f"{title} of {first['detector']}": summary.figure(first, key, spread=False)
        for key, title in summary.MEASURES.items()
        if key != "precision"
    }
    base = recording.base if recording.has("time") else TimeBase(True, 1)
    seeds = f" The table has the mean ± sd of {runs} seeds, and the curves are of the first."
    accuracy = tag(
        "section",
        tag("h2", "Accuracy"),
        table(summary.result_table(results)),
        Html(charts.accuracy(comparison.curves, results, base)),
        note("A dot marks where the flags cut." + seeds * (runs > 1)),
    )
    classes = tag(
        "section",
        tag("h2", summary.class_title(results)),
        table(summary.class_table(report, MOST_ROWS)),
        note(f"Labels from {report['labels']['source']}:"),
        *map(note, summary.label_lines(report["labels"])),
    )
    sections = [accuracy, *_activity(comparison, first["detector"]), classes]
    return document(report, tiles, sections, filter(None, (each["settings"] for each in results)))
