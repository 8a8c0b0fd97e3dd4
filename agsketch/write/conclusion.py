"""The end of a run of `score`: the incidents in its report, and the files that wait for them."""

from agsketch.incidents.folding import KEPT
from agsketch.records.timebase import TimeBase
from agsketch.write import report
from agsketch.write.digest import Digest
from agsketch.write.incidents import incidents_csv
from agsketch.write.outputs import Outputs
from agsketch.write.report import ALL_INCIDENTS, Report
from agsketch.write.targets import Targets

REPORTED_INCIDENTS = 20


def conclude(
    result: Report, digest: Digest, base: TimeBase, targets: Targets, outputs: Outputs, saved: bool
) -> None:
    """Complete a report that has all but the incidents, and write the last files.

    Unless the stream is `saved` for a later run, its open incidents close.
    """
    if not saved:
        digest.close_incidents(base)
    whole = targets.incidents or targets.html or targets.folder
    ranked = digest.incidents.ranked(base, most=KEPT if whole else REPORTED_INCIDENTS)
    rules, ignored = digest.triage.rules, digest.ignored.tolist()
    result["counts"] |= {"incidents": digest.incidents.total, "ignored": sum(ignored)}
    if not any("dst_port" in each["columns"] for each in result["inputs"]):
        result["warnings"] += [
            f"{rule.place}: the input has no destination port, so this rule matches nothing."
            for rule in rules
            if rule.uses("port")
        ][:1]
    result["incidents"] = [each.columns() for each in ranked[:REPORTED_INCIDENTS]]
    result["severities"] = digest.incidents.severities(base)
    result["ignore_rules"] = [
        {"rule": rule.text, "rows": rows} for rule, rows in zip(rules, ignored, strict=True)
    ]
    if targets.incidents:
        outputs.write_file(targets.incidents, incidents_csv(ranked, bool(result["groups"])))
    if targets.report:
        stored = {ALL_INCIDENTS: [each.as_dict() for each in ranked]} if targets.folder else {}
        outputs.write_file(targets.report, report.encode(result | stored))
    if targets.html and digest.overview:
        from agsketch.write.page.document import score_page

        outputs.write_file(targets.html, score_page(result, digest.overview, ranked, base))
