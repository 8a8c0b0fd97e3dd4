"""pandas' DataFrames and Series."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from agsketch.read import limits
from agsketch.read.containers.arrow import ArrowContainer, text_of
from agsketch.read.containers.interface import Selection
from agsketch.records.arrays import I64
from agsketch.system.errors import Error

PIECE_ROWS = 1 << 17  # Keeps a piece's text within the reach of 32-bit offsets.


def series(values: Any, what: str) -> "pd.Series[Any]":
    if isinstance(values, pd.Series):
        return values
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise Error(f"{what} must be a sequence or an array of one dimension.")
    if isinstance(values, np.ndarray) and values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if isinstance(values, list | tuple) and None in values:  # Else integers would become floats.
        return pd.Series(pd.array(values))
    return pd.Series(values, copy=False)


def _arrow(values: "pd.Series[Any]") -> Any:
    if values.dtype == object and pd.api.types.infer_dtype(values) in ("datetime", "date"):
        values = pd.to_datetime(values, utc=True)
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
        array = pa.array(values, from_pandas=True)
        if not pa.types.is_nested(array.type):
            return array
    # Objects of mixed or other types.
    encoded = values.astype(object).map(str, "ignore").str.encode("utf-8", "replace")
    return pa.array(encoded, pa.binary(), from_pandas=True).cast(pa.string())


def categories(values: "pd.Series[Any]") -> tuple[I64, list[str]]:
    """Each value's number, and the distinct values as a file would have them."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    names = text_of(_arrow(pd.Series(distinct))).cells()
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names], np.int64)[codes], list(numbers)


class Frame(ArrowContainer):
    kind, title, name = "frame", "DataFrame", "the DataFrame"

    def __init__(self, frame: pd.DataFrame) -> None:
        named = not all(isinstance(label, int) for label in frame.columns)
        self.names = [str(label).strip() for label in frame.columns] if named else []
        self.width, self.whole = frame.shape[1], len(frame) <= limits.SAMPLE_ROWS
        self._frame = frame
        self._heads: dict[int, Any] = {}

    def head(self, index: int) -> Any:
        if index not in self._heads:
            column = self._frame.iloc[:, index]
            if column.head(limits.SAMPLE_ROWS).isna().all():
                column = pd.concat([column.dropna(), column])
            self._heads[index] = _arrow(column.head(limits.SAMPLE_ROWS))
        return self._heads[index]

    def pieces(self, selection: Selection) -> Iterator[dict[int, Any]]:
        columns = {index: self._frame.iloc[:, index] for index in selection.fields}
        for at in range(0, len(self._frame), PIECE_ROWS):
            yield {i: _arrow(column.iloc[at : at + PIECE_ROWS]) for i, column in columns.items()}
