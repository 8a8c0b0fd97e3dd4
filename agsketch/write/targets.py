"""Where a run's outputs go, and opening and publishing them together."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from agsketch.detect.protocol import Reason
from agsketch.errors import Error, UsageError
from agsketch.output import Output, compression_of
from agsketch.remote import filesystem, is_url, remote_errors
from agsketch.text import printable
from agsketch.write.rows import RowFormat
from agsketch.write.tables import Rendered, Table, TableWriter

EXTENSIONS = {"jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl", "parquet": "parquet"}


@dataclass(frozen=True)
class Targets:
    """The path of each output that is wanted."""

    scores: str | None = None
    flags: str | None = None
    top: str | None = None
    incidents: str | None = None
    report: str | None = None
    html: str | None = None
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

    def format_of(self, path: str) -> str:
        parts = path.lower().split(".")
        if parts[-1] in ("zip", "xlsx", "xls") and len(parts) > 1:
            raise UsageError(
                f"{printable(path)}: agsketch does not write .{parts[-1]} files. "
                "End the name in .csv, .jsonl or .parquet, or add .gz, .bz2, .xz or .zst."
            )
        return self.format or EXTENSIONS.get(parts[-2 if compression_of(path) else -1], "csv")

    def tables(self, reasons: Sequence[Reason], digits: int) -> list[Table]:
        wanted = [
            (self.scores, "flagged" if self.only_flagged else "all"),
            (self.flags, "flagged"),
            (self.top, self.top_count),
        ]
        tables = []
        for path, rows in wanted:
            if path:
                kind = self.format_of(path)
                lines = RowFormat(kind != "csv", rows != "all", reasons, digits)
                tables.append(Table(path, rows, lines, kind == "parquet"))  # type: ignore[arg-type]
        return tables


@contextlib.contextmanager
def _made(folder: str) -> Iterator[None]:
    """Make a folder, and remove it again if the run fails and leaves it empty."""
    new = not is_url(folder) and not os.path.exists(folder)
    try:
        with remote_errors(folder):
            system, path = filesystem(folder) if is_url(folder) else (os, folder)
            system.makedirs(path, exist_ok=True)
    except OSError as error:
        raise Error(f"{printable(folder)}: cannot make this folder: {error.strerror}.") from None
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            if new:
                os.rmdir(folder)
        raise


class Outputs(contextlib.ExitStack):
    """The open drafts. None replaces an earlier file until all are complete."""

    def __init__(self, targets: Targets, reasons: Sequence[Reason], digits: int) -> None:
        super().__init__()
        self.tables = tables = targets.tables(reasons, digits)
        with contextlib.ExitStack() as opening:
            if targets.folder:
                opening.enter_context(_made(targets.folder))
            self._files = {
                path: opening.enter_context(Output(path, compression_of(path)))
                for path in targets.paths.values()
            }
            self.push(opening.pop_all())
        self._row_files = [self._files[table.path] for table in tables]
        self._writers = [TableWriter(table, self._files[table.path]) for table in tables]

    def write(self, rendered: Rendered) -> None:
        for writer, piece in zip(self._writers, rendered.pieces, strict=True):
            writer.write(piece, rendered.layout)

    def write_file(self, path: str, data: bytes) -> None:
        self._files[path].write(data)

    @property
    def readable_early(self) -> bool:
        return all(writer.readable_early for writer in self._writers)

    def secure_rows(self) -> None:
        """Put the rows so far safely in place. Later ones are added to the same files."""
        for file in self._row_files:
            file.sync()
            file.publish(durable=True)

    def end_rows(self) -> None:
        for writer in self._writers:
            writer.end()

    def publish(self, durable: bool = False) -> None:
        for file in self._files.values():
            file.finish(durable)
        for file in self._files.values():
            file.publish(durable)

    def take_back(self) -> None:
        for file in self._row_files:
            file.take_back()
