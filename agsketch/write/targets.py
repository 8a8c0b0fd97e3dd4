"""Where a run's outputs go."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from agsketch.records.scores import Reason
from agsketch.system.errors import UsageError
from agsketch.system.output import compression_of
from agsketch.system.remote import is_url
from agsketch.system.wording import printable
from agsketch.write.rows import RowFormat
from agsketch.write.tables import Table

EXTENSIONS = {"jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl", "parquet": "parquet"}


def _format_in_name(path: str) -> str:
    name = path.lower().removesuffix(f".{compression_of(path)}")
    extension = os.path.splitext(name)[1][1:]
    if extension in ("zip", "xlsx", "xls"):
        raise UsageError(
            f"{printable(path)}: agsketch does not write .{extension} files. "
            "End the name in .csv, .jsonl or .parquet, or add .gz, .bz2, .xz or .zst."
        )
    return EXTENSIONS.get(extension, "csv")


@dataclass(frozen=True)
class Targets:
    """The path of each output that is wanted."""

    scores: str | None = None
    flags: str | None = None
    top: str | None = None
    incidents: str | None = None
    report: str | None = None
    html: str | None = None
    alerts: str | None = None  # It grows as the run goes, so it is not among the `paths`.
    folder: str | None = None  # To be made if it is missing.
    format: str | None = None  # Of the rows. Otherwise each path's extension decides.
    only_flagged: bool = False
    top_count: int | None = None

    @property
    def paths(self) -> dict[str, str]:
        roles = ("scores", "flags", "top", "incidents", "report", "html")
        return {role: getattr(self, role) for role in roles if getattr(self, role)}

    def in_folder(self, folder: str) -> "Targets":
        """With the usual files in a folder, except those that have a path of their own."""
        kind = self.format or "csv"
        names = {"scores": f"scores.{kind}", "flags": f"flags.{kind}"}
        names |= {"incidents": "incidents.csv", "report": "report.json"}
        names |= {"top": f"top.{kind}"} if self.top_count else {}
        paths = {role: os.path.join(folder, name) for role, name in names.items()}
        return replace(self, folder=folder, **(paths | self.paths))  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.incidents and _format_in_name(self.incidents) != "csv":
            raise UsageError("--incidents writes only CSV. --report has the top ones as JSON.")
        if self.alerts and (is_url(self.alerts) or compression_of(self.alerts)):
            raise UsageError("--alerts adds a line at a time, so name a plain, local file.")

    @property
    def show_evidence(self) -> bool:
        """Whether one of them gives rows their incident, or incidents their sample rows."""
        return bool(self.flags or self.only_flagged or self.html or self.folder)

    def tables(self, reasons: Sequence[Reason], digits: int) -> list[Table]:
        tables = []
        for path, flagged, top in (
            (self.scores, self.only_flagged, None),
            (self.flags, True, None),
            (self.top, self.only_flagged, self.top_count),
        ):
            if path:
                kind = self.format or _format_in_name(path)
                lines = RowFormat(kind != "csv", flagged or bool(top), reasons, digits, flagged)
                tables.append(Table(path, lines, flagged, top, kind == "parquet"))
        return tables
