"""What `inspect` found, worded for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from agsketch.read.formats.fields import FIELDS
from agsketch.system.wording import aligned, listed, printable, shorten
from agsketch.write.report import Report
from agsketch.write.summary import column_name, dropped_lines, label_lines

COLUMN_TITLES = {
    "src": "source",
    "dst": "destination",
    "src ipv6": "IPv6 source",
    "dst ipv6": "IPv6 destination",
    "date": "date",
    "time": "time",
    "label": "label",
    "classes": "class",
    "group": "group",
    **{role: field.noun for role, field in FIELDS.items()},
    "end": "end of flow",
}
RECORDS = {"one-way": "one-way: a reply is a row of its own", "two-way": "two-way"}
FLOW_KEYS = ("protocol", "src_port", "dst_port", "bytes", "packets", "duration", "outcome")


def _layout_facts(layout: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    shape = [layout["container"], *layout["compression"], layout["encoding"]]
    if layout["delimiter"]:
        header = "a header" if layout["header"] else "no header"
        shape[0] = f"{printable(layout['delimiter'])}-separated with {header}"
    yield "file", layout["file"]
    yield "format", f"{layout['format']} ({', '.join(shape)})"
    for role, title in COLUMN_TITLES.items():
        if column := layout["columns"].get(role):
            name, number = column_name(layout, column), f"column {column['number']}"
            yield title, name if name == number else f"{name}, {number}"
    yield "time read as", layout["time"]
    if "records" in layout:
        yield "records", RECORDS[layout["records"]]


def _flow_table(rows: list[dict[str, Any]]) -> list[str]:
    table = [
        [str(row["row"]), *("-" if flow[key] is None else str(flow[key]) for key in FLOW_KEYS)]
        for row in rows
        if (flow := row.get("flow"))
    ]
    titles = [key.replace("_", " ") for key in ("row", *FLOW_KEYS)]
    return ["", aligned([titles, *table], left=(len(FLOW_KEYS),))] if table else []


def of_inspect(report: Report) -> str:
    counts = report["counts"]
    facts = [fact for layout in report["inputs"] for fact in _layout_facts(layout)]
    rows = f"{counts['rows']:,}" if report["whole"] else f"the first {counts['rows']:,}"
    facts += [
        ("rows", f"{rows}, of which {counts['scored']:,} can be scored"),
        ("from, to", ", ".join(report["time_range"])),
        ("bin", report["bin"]),
        (
            "order",
            f"{'in' if report['in_order'] else 'out of'} time order; "
            f"would be scored in {report['order']} order",
        ),
    ]
    facts += [("groups", listed(report["groups"], 8))] * bool(report["groups"])
    facts += [("labels", report["labels"]["source"] if report["labels"] else "none found")]
    lines = [aligned(facts, left=(0, 1))]
    lines += label_lines(report["labels"]) if report["labels"] else []
    lines += dropped_lines(report)
    keys = ["row", "src", "dst", "time", "read_as"] + ["label"] * bool(report["labels"])
    parsed = [row | {"read_as": row["read_as"] or row["problem"]} for row in report["first_rows"]]
    table = [[shorten(str(row[key] or "")) for key in keys] for row in parsed]
    if table:
        lines += ["", aligned([[key.replace("_", " ") for key in keys], *table], range(1, 6))]
    return "\n".join(lines + _flow_table(report["first_rows"]))
