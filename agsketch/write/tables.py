"""The outputs that hold rows: which rows each takes, and how they reach its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agsketch.read.layout.layout import Layout
from agsketch.read.rows import Rows
from agsketch.records.arrays import F64, I64
from agsketch.records.scores import Scores
from agsketch.system.output import Output
from agsketch.write.rows import RowFormat

if TYPE_CHECKING:
    from agsketch.write.parquet import ParquetRows


class Piece(NamedTuple):
    """What one batch adds to one output."""

    lines: bytes | memoryview
    scores: F64 | None = None  # Of each line, where they are yet to be ranked.


def _highest(scores: F64, count: int) -> I64:
    """The places of the highest scores, best first. Of equal ones, the earlier wins."""
    places = np.flatnonzero(scores == scores)
    if len(places) > count:
        places = np.flatnonzero(scores >= np.partition(scores[places], -count)[-count])
    return places[np.argsort(-scores[places], kind="stable")[:count]]


@dataclass(frozen=True)
class Table:
    """One output of rows. It holds no file, so its pieces can be made anywhere."""

    path: str
    format: RowFormat
    only_flagged: bool
    top: int | None  # Only so many of the highest, ranked.
    parquet: bool

    def piece(self, rows: Rows, scores: Scores) -> Piece:
        if not self.top:
            flagged = np.flatnonzero(scores.flag) if self.only_flagged else None
            return Piece(self.format.lines(rows, scores, flagged))
        ranked = np.where(scores.flag, scores.score, np.nan) if self.only_flagged else scores.score
        picks = _highest(ranked, self.top)
        return Piece(self.format.lines(rows, scores, picks), scores.score[picks])


class Rendered(NamedTuple):
    """A batch, ready for every table."""

    layout: Layout
    pieces: list[Piece]
    edges: int
    flagged: int


def render(tables: Sequence[Table], rows: Rows, scores: Scores) -> Rendered:
    pieces = [table.piece(rows, scores) for table in tables]
    edges = len(rows) - int(np.count_nonzero(rows.status))
    return Rendered(rows.layout, pieces, edges, int(np.count_nonzero(scores.flag)))


class TableWriter:
    def __init__(self, table: Table, output: Output) -> None:
        self._table, self._output, self._top = table, output, table.top or 0
        self._sink: Output | ParquetRows | None = None
        self._lines: list[bytes] = []  # Candidates for the highest, and their scores.
        self._scores: list[F64] = []

    @property
    def readable_early(self) -> bool:
        return self._output.readable_early and not (self._table.parquet or self._table.top)

    def resume(self) -> None:
        """Add to an output that has its header already."""
        self._sink = self._output

    def write(self, piece: Piece, layout: Layout) -> None:
        if self._sink is None:
            self._sink = self._begin(layout)
        if piece.scores is None:
            self._sink.write(piece.lines)
            return
        self._lines += bytes(piece.lines).splitlines(keepends=True)
        self._scores.append(piece.scores)
        if len(self._lines) > 2 * self._top:
            self._keep_highest()

    def _begin(self, layout: Layout) -> "Output | ParquetRows":
        if self._table.parquet:
            from agsketch.write.parquet import ParquetRows

            return ParquetRows(self._output, self._table.format.names(layout))
        self._output.write(self._table.format.header(layout))
        return self._output

    def _keep_highest(self) -> None:
        scores = np.concatenate(self._scores)
        picks = _highest(scores, self._top)
        self._lines, self._scores = np.array(self._lines, object)[picks].tolist(), [scores[picks]]

    def end(self) -> None:
        if self._sink and self._scores:
            self._keep_highest()
            self._sink.write(b"".join(self._lines))
        if self._sink and not isinstance(self._sink, Output):
            self._sink.end()
