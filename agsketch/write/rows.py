"""Scored rows as lines of CSV or JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from agsketch._kernels import formatter
from agsketch.incidents.record import id_cells
from agsketch.read.layout.layout import Layout
from agsketch.read.request import EDGE_ROLES
from agsketch.read.rows import Rows
from agsketch.records.arrays import I64
from agsketch.records.scores import Reason, Scores

SCORE_COLUMNS = ("row", "src", "dst", "time", "score", "flag")
EXPLAINING_COLUMNS = ("threshold", "reason")
INCIDENT_COLUMN = "incident"


def csv_line(cells: Iterable[str]) -> bytes:
    return b",".join(formatter.csv_cell(cell.encode("utf-8", "replace")) for cell in cells) + b"\n"


def _carried_roles(layout: Layout) -> list[str]:
    """Those of --keep, and that of --by unless it is among them."""
    kept = [role for role in layout.columns if role.startswith("keep")]
    group = layout.columns.get("group")
    return kept + ["group"] * bool(group and group not in map(layout.columns.get, kept))


@dataclass(frozen=True)
class RowFormat:
    """The shape of one output's lines."""

    json: bool
    explained: bool  # With the threshold and the reason.
    reasons: Sequence[Reason]
    digits: int
    incident: bool = False  # With the id of each row's incident, last of all.

    def names(self, layout: Layout) -> list[str]:
        names = [*SCORE_COLUMNS, *EXPLAINING_COLUMNS * self.explained]
        last = [INCIDENT_COLUMN] if self.incident else []
        for role in _carried_roles(layout):
            name = layout.columns[role].name
            while name in (*names, *EXPLAINING_COLUMNS, *last):
                name = f"input_{name}"
            names.append(name)
        return names + last

    def header(self, layout: Layout) -> bytes:
        return b"" if self.json else csv_line(self.names(layout))

    def _phrases(self, layout: Layout) -> list[bytes]:
        names = self.names(layout)
        if not self.json:
            return [b"", b'"', b"\n", b"", *[b","] * (len(names) - 1)]
        keys = [f"{',' if i else '{'}{json.dumps(name)}:" for i, name in enumerate(names)]
        return [b"null", b'"', b"}\n", *map(str.encode, keys)]

    def lines(self, rows: Rows, scores: Scores, picks: I64 | None = None) -> memoryview:
        """The picked rows, or all."""
        columns = [rows.text(role) for role in (*EDGE_ROLES, *_carried_roles(rows.layout))]
        if self.incident and picks is not None and len(picks):
            columns.append(id_cells(scores.incident, picks))
        phrases = self._phrases(rows.layout)
        writer = formatter.Formatter(
            phrases,
            [part.encode() for reason in self.reasons for part in reason.parts],
            list(columns),
            self.json,
            self.explained,
            self.digits,
        )
        count = len(rows) if picks is None else len(picks)
        usual_line = sum(map(len, phrases)) + 30 * len(columns) + 100 * self.explained
        buffer, done, used = np.empty(count * usual_line + (1 << 16), np.uint8), 0, 0
        while True:
            done, size = writer.write(scores, rows.first_row, picks, done, buffer[used:])
            used += size
            if done == count:
                return buffer[:used].data
            buffer = np.concatenate((buffer[:used], np.empty(2 * len(buffer), np.uint8)))
