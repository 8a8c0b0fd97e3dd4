"""Going on with the last run's files of rows, when its input comes again with more rows.

The rows that the state has seen get no score, so their results exist only in those files.
"""

import os
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from agsketch.read.layout.layout import Layout
from agsketch.run.state.screen import SeenRows
from agsketch.system.compressors import decompressor
from agsketch.system.output import compression_of
from agsketch.write.outputs import Outputs
from agsketch.write.tables import Piece, Rendered, Table

BLOCK = 1 << 20


@dataclass
class Written:
    """What a run has put in one file, before any compression."""

    columns: list[Any]  # And all else that decides which lines it gets.
    size: int = 0
    checksum: int = 0

    @classmethod
    def of(cls, table: Table, layout: Layout) -> "Written":
        """Return the record of a file that has only its header."""
        header = table.format.header(layout)
        shape = [table.only_flagged, table.top, table.parquet, bool(header)]
        return cls([*shape, *table.format.names(layout)], len(header), zlib.crc32(header))

    def add(self, data: bytes | memoryview) -> None:
        self.size += memoryview(data).nbytes
        self.checksum = zlib.crc32(data, self.checksum)

    def read_from(self, path: str) -> Iterator[bytes]:
        """Yield as many of a file's first bytes. A killed run may have left more after them."""
        kind, left = compression_of(path), self.size
        unpacker = decompressor(kind) if kind else None
        with open(path, "rb") as file:
            while left and not (unpacker and unpacker.eof):
                wanted = unpacker is None or unpacker.needs_input
                data = file.read(BLOCK) if wanted else b""
                if wanted and not data:
                    return
                data = (unpacker.decompress(data, BLOCK) if unpacker else data)[:left]
                left -= len(data)
                yield data

    def opens(self, path: str) -> bool:
        """Whether a file begins with these very bytes."""
        if not os.path.isfile(path):
            return False
        found = Written(self.columns)
        try:
            for data in self.read_from(path):
                found.add(data)
        except Exception:  # Each decompressor has errors of its own.
            return False
        return found == self


@dataclass
class LastRun:
    """What the state remembers of the run that saved it."""

    start: int = -1  # The ledger's position of its first edge.
    rows: int = 0  # That its files cover.
    files: list[Written] = field(default_factory=list)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "LastRun":
        if not saved:
            return cls()
        return cls(saved["start"], saved["rows"], [Written(**each) for each in saved["files"]])

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def written_to(self, table: Table, layout: Layout) -> Written | None:
        """Return what that run wrote to the table's file, if it is still there and can grow."""
        if table.top or table.parquet:
            return None
        columns = Written.of(table, layout).columns
        fitting = (each for each in self.files if each.columns == columns)
        return next((each for each in fitting if each.opens(table.path)), None)


class Sequel:
    """Writes a run's rows, after those of the last run if this one starts by replaying that."""

    def __init__(self, outputs: Outputs, screen: SeenRows, last: LastRun, live: bool) -> None:
        self._outputs, self._screen, self._last, self._live = outputs, screen, last, live
        self._earlier: list[Written | None] | None = None  # For each table, once it is decided.
        self._waiting: list[tuple[Rendered, int]] = []  # Until then.
        self._rows = 0
        self.record = LastRun()

    def decide(self, layout: Layout) -> bool:
        """Return whether this run goes on with the last one. The input's first edge settles it.

        A pipe may start further on than that run did, as `tail` does once the log is rotated.
        """
        start, last = self._screen.start, self._last
        assert start is not None
        covered = start >= last.start >= 0 if self._live else start == last.start
        replays = covered and self._screen.opens_with_replay
        tables = self._outputs.tables
        earlier = [last.written_to(table, layout) if replays else None for table in tables]
        goes_on = any(earlier) or (replays and self._live)
        self.record = LastRun(last.start, last.rows) if goes_on else LastRun(start)
        self._earlier = earlier
        return goes_on

    @property
    def keeps_all(self) -> bool:
        """Whether every file of rows has the last run's in it."""
        return all(self._earlier or [None])

    def write(self, rendered: Rendered, rows: int) -> None:
        """Take a chunk of so many rows."""
        self._waiting.append((rendered, rows))
        if self._earlier is not None:
            self.flush()

    def flush(self) -> None:
        """Write the chunks that are waiting."""
        earlier = self._earlier or [None] * len(self._outputs.tables)
        for rendered, rows in self._waiting:
            if not self.record.files:
                self._begin(rendered.layout, earlier)
            self._add(rendered, rows, earlier)
        self._waiting.clear()

    def _begin(self, layout: Layout, earlier: list[Written | None]) -> None:
        tables = self._outputs.tables
        self.record.files = [Written.of(table, layout) for table in tables]
        for place, written in enumerate(earlier):
            header = self.record.files[place].size
            for data in written.read_from(tables[place].path) if written else ():
                pieces = [Piece(data[header:] if i == place else b"") for i in range(len(tables))]
                self._write(Rendered(layout, pieces, 0, 0))
                header = max(header - len(data), 0)

    def _add(self, rendered: Rendered, rows: int, earlier: list[Written | None]) -> None:
        """The lines of the rows that a file has already are left out."""
        first_new, pieces = self._screen.first_new_row, list(rendered.pieces)
        repeated = min(self._last.rows, first_new - 1) if first_new else self._last.rows
        skipped = min(max(repeated - self._rows, 0), rows) if any(earlier) else 0
        for place, table in enumerate(self._outputs.tables):
            if skipped and earlier[place] and not table.only_flagged:
                lines = pieces[place].lines
                ends = np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n"))
                pieces[place] = Piece(lines[ends[skipped - 1] + 1 :])
        self._rows += rows
        self.record.rows += rows - skipped
        self._write(rendered._replace(pieces=pieces))

    def _write(self, rendered: Rendered) -> None:
        self._outputs.write(rendered)
        for written, piece in zip(self.record.files, rendered.pieces, strict=True):
            if piece.scores is None:
                written.add(piece.lines)
