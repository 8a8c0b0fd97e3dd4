"""Files that hold scores already, and which label belongs to each of their rows."""

import numpy as np

from agsketch._kernels import clock
from agsketch.read.rows import Rows
from agsketch.records.arrays import F64, I64, U8
from agsketch.records.batch import Batch
from agsketch.records.cells import Text
from agsketch.system.errors import Error, error_at
from agsketch.system.wording import counted, quoted

NO_SCORE = ("", "nan", "na", "null")
FLAGS = dict.fromkeys(("0", "0.0", "false", *NO_SCORE), 0) | dict.fromkeys(("1", "1.0", "true"), 1)


def _numbers(text: Text) -> F64:
    values = np.empty(len(text.spans))
    clock.read_floats(text.data, text.spans, values)
    return values


def _known(chunk: Rows, role: str, rows: I64, meanings: dict[str, int]) -> U8:
    """What some rows' cells mean. Any other text in them stops the run."""
    text = chunk.text(role)
    found = text.take(rows).categories()
    values = [meanings.get(name.lower()) for name in found.names] if found else [None]
    if None in values:
        row = rows[(found.codes == values.index(None)).argmax() if found else 0]
        raise error_at(
            chunk.layout.name,
            chunk.line_of(row),
            f"cannot read the {role} {quoted(text.cell(row))}. "
            "A score is a number, a flag is 0 or 1, and both are empty if there is none.",
        )
    return np.array(values, np.uint8)[found.codes if found else 0]


class ScoreFile:
    """Takes its chunks in order."""

    def __init__(self, strict: bool) -> None:
        self._strict = strict
        self._last_row = 0
        self.reordered = False  # As by sort. Then its own row numbers find the labels.
        self._empty, self._first_empty = 0, ""

    @property
    def warnings(self) -> list[str]:
        text = f"{self._first_empty}; left out {counted(self._empty, 'row')} without one."
        return [text] if self._empty else []

    def _note_empty(self, chunk: Rows, rows: I64) -> None:
        _known(chunk, "score", rows, dict.fromkeys(NO_SCORE, 0))
        first = error_at(chunk.layout.name, chunk.line_of(rows[0]), "this row has no score")
        if self._strict:
            raise Error(f"{first}. Without --strict it is left out.")
        self._empty, self._first_empty = self._empty + len(rows), self._first_empty or str(first)

    def batch(self, chunk: Rows) -> Batch:
        """The rows with a score. `own_row` is what the file's own column says."""
        every = np.arange(len(chunk))
        rows = chunk.values.row
        if "row" in chunk.cells:
            rows = np.nan_to_num(_numbers(chunk.text("row"))).clip(0, 2**46).astype(np.int64)
            # The output of each run counts from 1, so files in order rise or start again.
            self.reordered |= bool(
                ((np.diff(rows, prepend=self._last_row) < 1) & (rows != 1)).any()
            )
            self._last_row = rows[-1] if len(rows) else self._last_row
        scores = _numbers(chunk.text("score"))
        if (empty := np.isnan(scores)).any():
            self._note_empty(chunk, np.flatnonzero(empty))
        flags = _known(chunk, "flag", every, FLAGS) if "flag" in chunk.cells else 0 * chunk.status
        return Batch(chunk.values, score=scores, flag=flags, own_row=rows).take(~empty)
