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

    def tables(self, reasons: Sequence[Reason], digits: int) -> list[Table]:
        tables = []
        for path, flagged, top in (
            (self.scores, self.only_flagged, None),
            (self.flags, True, None),
            (self.top, self.only_flagged, self.top_count),
        ):
            if path:
                kind = self.format or _format_in_name(path)
                lines = RowFormat(kind != "csv", flagged or bool(top), reasons, digits)
                tables.append(Table(path, lines, flagged, top, kind == "parquet"))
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
                path: opening.enter_context(Output(path)) for path in targets.paths.values()
            }
            self.push(opening.pop_all())
        self._row_files = [self._files[table.path] for table in tables]
        self._writers = [TableWriter(table, self._files[table.path]) for table in tables]

    def write(self, rendered: Rendered) -> None:
        for writer, piece in zip(self._writers, rendered.pieces, strict=True):
            writer.write(piece, rendered.layout)

    def write_file(self, path: str, data: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # The work is done, so keep the other files.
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
            with contextlib.suppress(BrokenPipeError):  # As with --top and head.
                writer.end()

    def publish(self, durable: bool = False) -> None:
        for file in self._files.values():
            file.finish(durable)
        for file in self._files.values():
            file.publish(durable)

    def take_back(self) -> None:
        for file in self._row_files:
            file.take_back()
