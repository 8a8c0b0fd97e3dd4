"""Reports, worded for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agsketch.incidents.record import TALLIED
from agsketch.read.tally import place
from agsketch.records.causes import WORDINGS
from agsketch.system.wording import aligned, counted, duration, quoted, rate, shorten
from agsketch.write.report import Report

MOST_FILES = 3
MOST_LABELS = 3
MOST_CLASSES = 25
MEASURES = {
    "auc": "ROC-AUC",
    "average_precision": "avg precision",
    "precision": "precision",
    "recall": "recall",
    "false_positive_rate": "FP rate",
}
_NOUNS = {wording.key: wording.words for wording in WORDINGS.values()}


def column_name(layout: Mapping[str, Any], column: Mapping[str, Any]) -> str:
    return quoted(column["name"]) if layout["header"] else f"column {column['number']}"


def assumptions(report: Report) -> Iterator[str]:
    """How the input was read."""
    for each in report["inputs"][:MOST_FILES]:
        columns = {role: column_name(each, column) for role, column in each["columns"].items()}
        if "src" not in columns:
            yield f"{each['file']}: scores in {columns['score']}"
            continue
        time = f"{columns['time']} as {each['time']}" if "time" in columns else each["time"]
        yield f"{each['file']}: {each['format']}; {columns['src']} -> {columns['dst']}; time {time}"
    if len(report["inputs"]) > MOST_FILES:
        yield f"and {counted(len(report['inputs']) - MOST_FILES, 'more file')}"
    yield from dropped_lines(report)


def dropped_lines(report: Report) -> Iterator[str]:
    for key, entry in report["dropped_lines"].items():
        file = entry["file"] if report["inputs"][1:] else ""
        where = place(file, entry["first_lines"], entry["count"])
        yield f"Dropped {counted(entry['count'], _NOUNS[key])}" + (f" ({where})" if where else "")
    if entry := report["unscored_rows"].get("not_a_flow"):
        count = counted(entry["count"], "row")
        yield f"Left {count} unscored, as no flow: totals, or other kinds of event"


def binning(report: Report) -> str:
    width = report["bin"] if not report["bin"].isdigit() else counted(int(report["bin"]), "tick")
    return f"bins of {width}, in {report['order']} order"


def who(incident: Mapping[str, Any]) -> str:
    """As in: 10.0.0.1 -> about 250 peers."""
    count = incident["peers"]
    peers = shorten(incident["main_peers"][0]) if count == 1 else f"{count:,} peers"
    peers = f"about {peers}" if count > TALLIED else peers
    ends = (shorten(incident["node"]), peers)
    group = f" [{shorten(incident['group'])}]" if incident["group"] else ""
    return " -> ".join(ends if incident["role"] == "source" else ends[::-1]) + group


def span(incident: Mapping[str, Any]) -> str:
    first, last = incident["first"], incident["last"]
    same_day = " " in first and first[:11] == last[:11]
    return first if first == last else f"{first} to {last[11:] if same_day else last}"


def of_score(report: Report, most_incidents: int) -> str:
    counts, timing = report["counts"], report["timing"]
    lines = [
        *assumptions(report),
        f"Scored {counted(counts['scored'], 'edge')} in {duration(timing['total_seconds'])} "
        f"({rate(timing['edges_per_second'])} a second) with {report['settings']['detector']}"
        + (f", since {report['detector_choice']}" if report["detector_choice"] else "")
        + f"; {binning(report)}",
        _flags(report),
    ]
    if counts["ignored"]:
        lines += [f"Ignored {counted(counts['ignored'], 'row')} that would have been flagged"]
    for i, incident in enumerate(report["incidents"][:most_incidents]):
        lines += [""] * (i == 0) + incident_lines(incident)
    if {incident["direction"] for incident in report["incidents"]} == {"external"}:
        lines += ["", "None of these hosts counts as inside. --home-net says which are yours."]
    return "\n".join(lines)


def _flags(report: Report) -> str:
    counts = report["counts"]
    if not counts["flagged"]:
        return "Flagged none"
    return (
        f"Flagged {counts['flagged']:,} ({counts['flagged'] / max(counts['scored'], 1):.1%}), "
        f"which make {counted(counts['incidents'], 'incident')}" + by_severity(report["severities"])
    )


def by_severity(counts: Mapping[str, int]) -> str:
    """As in ": 1 high, 4 low", to follow a number of incidents."""
    parts = [f"{count:,} {severity}" for severity, count in counts.items() if count]
    return f": {', '.join(parts)}" if parts else ""


def incident_lines(incident: Mapping[str, Any]) -> list[str]:
    """An incident's entry in a list."""
    return [
        f"{incident['rank']:3}  {incident['severity']:<8}  {incident['story']}",
        f"{'':15}{span(incident)}; {counted(incident['rows'], 'row')}; id {incident['id']}",
    ]


def number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def figure(result: Mapping[str, Any], key: str, spread: bool = True) -> str:
    if result[key] is None:
        return "-"
    deviation = result.get(f"{key}_sd") if spread else None
    return f"{result[key]:.4f}" + (f" ± {deviation:.4f}" if deviation is not None else "")


def label_lines(labels: Mapping[str, Any]) -> Iterator[str]:
    for truth in ("attack", "benign", "unlabelled"):
        values = labels["values"][truth]
        names = [quoted(name) for name in sorted(values, key=values.get, reverse=True)]
        more = f" and {len(names) - MOST_LABELS:,} more" * (len(names) > MOST_LABELS)
        if values:
            shown = ", ".join(names[:MOST_LABELS])
            yield f"  {truth:<10} {sum(values.values()):>12,}  {shown}{more}"


def result_table(results: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    depths = list(results[0]["precision_at"])
    rows = [["detector", *MEASURES.values(), *(f"P@{k}" for k in depths), "edges/s"]]
    for result in results:
        speed = result["timing"] and result["timing"]["edges_per_second"]
        rows.append(
            [
                result["detector"],
                *(figure(result, key, key in ("auc", "average_precision")) for key in MEASURES),
                *(f"{result['precision_at'][k]:.3f}" for k in depths),
                rate(speed).replace(" million", "M") if speed else "-",
            ]
        )
    return rows


def class_title(results: Sequence[Mapping[str, Any]]) -> str:
    others = ", and the ROC-AUC of the others" * (len(results) > 1)
    return f"Attack classes with {results[0]['detector']}{others}"


def class_table(report: Report, most: int) -> list[list[str]]:
    """For one detector, all its figures. For several, the first one's, and the others' AUC."""

    def delay(value: float | None) -> str:
        if value is None:
            return "-"
        return counted(round(value), "tick") if report["delay_unit"] == "ticks" else duration(value)

    results = report["results"]
    others = [result["detector"] for result in results[1:]]
    rows = [["class", "rows", "ROC-AUC", "recall", "first flag after", *others]]
    for first, *rest in list(zip(*(result["classes"] for result in results), strict=True))[:most]:
        own = [figure(first, "auc"), figure(first, "recall"), delay(first["delay"])]
        aucs = [figure(entry, "auc") for entry in rest]
        rows.append([shorten(first["class"]), f"{first['rows']:,}", *own, *aucs])
    return rows


def _top_incidents(results: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """How many are attacks for each detector, and for the first one, which."""
    for i, result in enumerate(each for each in results if each.get("incidents")):
        found = result["incidents"]
        yield from [""] * (i == 0 or (i == 1 and bool(results[0]["incidents"]["top"])))
        title = f"{result['detector']} makes {counted(found['count'], 'incident')}"
        attacks = f"; attacks among the top {len(found['top'])}: {found['attacks_in_top']}"
        yield title + (attacks if found["top"] else "")
        if i == 0 and found["top"]:
            rows = [["rank", "severity", "kind", "who", "rows", "attack rows", "class"]]
            for each in found["top"]:
                what = [str(each["rank"]), each["severity"], each["kind"], who(each)]
                labels = [f"{each['attack_share']:.0%}", shorten(each["class"] or "")]
                rows.append([*what, f"{each['rows']:,}", *labels])
            yield aligned(rows, left=(1, 2, 3, 6))


def of_eval(report: Report) -> str:
    results, timing = report["results"], report["timing"]
    runs = len(results[0]["runs"])
    lines = [*assumptions(report), f"Labels from {report['labels']['source']}:"]
    lines += [*label_lines(report["labels"]), "", aligned(result_table(results)), ""]
    classes = len(results[0]["classes"])
    lines += [f"{class_title(results)}:"] * (len(results) > 1)
    lines += [aligned(class_table(report, MOST_CLASSES))]
    if classes > MOST_CLASSES:
        lines += [f"and {classes - MOST_CLASSES:,} smaller classes, which --json lists"]
    lines += _top_incidents(results)
    method = [f"{counted(report['counts']['scored'], 'edge')}"]
    method += [binning(report)] if results[0]["settings"] else []
    method += [f"mean ± sd of {runs} seeds"] * (runs > 1)
    method += [f"read in {duration(timing['read_seconds'])}"]
    method += [f"{duration(timing['total_seconds'])} in all"]
    return "\n".join([*lines, "", "; ".join(method)])


def of_tune(report: Report) -> str:
    rows = [["settings", "part", *MEASURES.values()]]
    for part in ("earlier", "later"):
        for name in ("defaults", "tuned"):
            rows.append([name, part, *(figure(report[name][part], key) for key in MEASURES)])
    before, after = report["defaults"]["settings"], report["tuned"]["settings"]
    changes = [f"--{name} {value}" for name, value in after.items() if value != before[name]]
    return "\n".join(
        [
            *assumptions(report),
            f"Tried {report['trials']} settings of {after['detector']} on the earlier "
            f"{counted(report['earlier_edges'], 'edge')}.\nThe later "
            f"{report['counts']['scored'] - report['earlier_edges']:,} had no say in the choice.",
            f"Chose {' '.join(changes) or 'the defaults'}",
            "",
            aligned(rows, left=(0, 1)),
        ]
    )
