"""Files that hold scores already, and which label belongs to each of their rows."""

import numpy as np

from agsketch._kernels import clock
from agsketch.arrays import F64, I64, U8
from agsketch.errors import Error, error_at
from agsketch.read import order
from agsketch.read.batch import EdgeBatch, Text
from agsketch.text import counted, quoted

# `place` counts the rows from 1, as in order.EDGE. `row` is what the file's own column says.
RECORD = np.dtype([("time", "i8"), ("score", "f8"), ("row", "i8"), ("place_and_flag", "i8")])

NO_SCORE = ("", "nan", "na", "null")
FLAGS = dict.fromkeys(("0", "0.0", "false", *NO_SCORE), 0) | dict.fromkeys(("1", "1.0", "true"), 1)


def _numbers(text: Text) -> F64:
    values = np.empty(len(text.spans))
    clock.read_floats(text.data, text.spans, values)
    return values


def _known(batch: EdgeBatch, role: str, rows: I64, meanings: dict[str, int]) -> U8:
    """What some rows' cells mean. Any other text in them stops the run."""
    text = batch.text[role]
    found = Text(text.data, text.spans[rows]).categories()
    values = [meanings.get(name.lower()) for name in found.names] if found else [None]
    if None in values:
        row = rows[(found.codes == values.index(None)).argmax() if found else 0]
        raise error_at(
            batch.layout.name,
            batch.line_of(row),
            f"cannot read the {role} {quoted(text.cell(row))}. "
            "A score is a number, a flag is 0 or 1, and both are empty if there is none.",
        )
    return np.array(values, np.uint8)[found.codes if found else 0]


class ScoreFile:
    """Turns its batches into records."""

    def __init__(self, strict: bool) -> None:
        self._strict = strict
        self._last_row = 0
        self.reordered = False  # As by sort. Then its own row numbers find the labels.
        self._empty, self._first_empty = 0, ""

    @property
    def warnings(self) -> list[str]:
        text = f"{self._first_empty}; left out {counted(self._empty, 'row')} without one."
        return [text] if self._empty else []

    def _note_empty(self, batch: EdgeBatch, rows: I64) -> None:
        _known(batch, "score", rows, dict.fromkeys(NO_SCORE, 0))
        first = error_at(batch.layout.name, batch.line_of(rows[0]), "this row has no score")
        if self._strict:
            raise Error(f"{first}. Without --strict it is left out.")
        self._empty, self._first_empty = self._empty + len(rows), self._first_empty or str(first)

    def records(self, batch: EdgeBatch) -> I64:
        every = np.arange(len(batch))
        rows = places = every + batch.first_row
        if "row" in batch.text:
            rows = np.nan_to_num(_numbers(batch.text["row"])).clip(0, 2**46).astype(np.int64)
            # The output of each run counts from 1, so files in order rise or start again.
            self.reordered |= bool(
                ((np.diff(rows, prepend=self._last_row) < 1) & (rows != 1)).any()
            )
            self._last_row = rows[-1]
        scores = _numbers(batch.text["score"])
        if (empty := np.isnan(scores)).any():
            self._note_empty(batch, np.flatnonzero(empty))
        flags = _known(batch, "flag", every, FLAGS) if "flag" in batch.text else 0
        return order.pack(RECORD, batch.times, scores, rows, places << 16 | flags)[~empty]
