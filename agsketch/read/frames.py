"""Edges from pandas and numpy, with the keys and times that their text in a file would give."""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from agsketch._kernels import keys
from agsketch.arrays import I64, U8, U64
from agsketch.errors import Error
from agsketch.read.batch import Cause, Text
from agsketch.read.columns import Chooser
from agsketch.read.formats import Format, named_for, unit_in_name
from agsketch.read.parquet import as_strings
from agsketch.read.request import ROW_NUMBER, Request
from agsketch.read.table import Table

BLOCK = 1 << 18  # Keeps a block's text within the reach of 32-bit offsets.
SAMPLE_ROWS = 200


class Columns(NamedTuple):
    src: "pd.Series[Any]"
    dst: "pd.Series[Any]"
    time: "pd.Series[Any] | None"  # None for the row number.
    by: "pd.Series[Any] | None"
    format: Format | None = None

    @property
    def usual_time_format(self) -> str | None:
        name = "" if self.time is None else str(self.time.name)
        return unit_in_name(name) or (self.format.time_format if self.format else None)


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


def of_arrays(src: Any, dst: Any, time: Any, by: Any) -> Columns:
    numbered = isinstance(time, str) and time == ROW_NUMBER
    columns = Columns(
        series(src, "without a DataFrame, src"),
        series(dst, "without a DataFrame, dst"),
        None if numbered else series(time, "without a DataFrame, time"),
        None if by is None else series(by, "without a DataFrame, by"),
    )
    lengths = [len(column) for column in columns[:4] if column is not None]
    if len(set(lengths)) > 1:
        raise Error(f"the arrays must have one length, not {', '.join(map(str, lengths))}.")
    return columns


def of_frame(frame: pd.DataFrame, **asked: Hashable) -> Columns:
    """Choose the columns as for a file. `asked` has the labels of src, dst, time and by."""
    labels = list(frame.columns)
    named = not all(isinstance(label, int) for label in labels)
    names = [str(label).strip() for label in labels] if named else []
    if asked["time"] is None:
        indexed = isinstance(frame.index, pd.DatetimeIndex) and not named_for("time", names)
    else:
        indexed = isinstance(asked["time"], str) and asked["time"] in {frame.index.name} - {*labels}

    def wanted(label: Hashable) -> str | None:
        if label is None or isinstance(label, str):
            return label
        if not isinstance(label, Hashable):
            raise Error("with a DataFrame, src, dst, time and by name its columns.")
        if label not in labels:
            raise Error(f"the DataFrame has no column {label!r}.")
        return str(label).strip() if named else str(labels.index(label) + 1)

    time = ROW_NUMBER if indexed else wanted(asked["time"])
    request = Request(wanted(asked["src"]), wanted(asked["dst"]), time, by=wanted(asked["by"]))
    # Named columns are chosen by their names alone.
    sample = [] if named else frame.head(SAMPLE_ROWS).astype(str).fillna("").to_numpy().tolist()
    chooser = Chooser("the DataFrame", Table("parquet", names, sample or [names]), request, True)
    chosen = {role: frame.iloc[:, column.first] for role, column in chooser.columns.items()}
    if indexed:
        chosen["time"] = frame.index.to_series()
    return Columns(
        chosen["src"], chosen["dst"], chosen.get("time"), chosen.get("group"), chooser.format
    )


def text_of(values: "pd.Series[Any]") -> Text:
    """Floats that are all whole, as pandas makes of integers with gaps, are written as integers."""
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):
        array = None
    if array is None or pa.types.is_nested(array.type):  # Objects of mixed or other types.
        encoded = values.astype(object).map(str, "ignore").str.encode("utf-8", "replace")
        array = pa.array(encoded, pa.binary(), from_pandas=True)
    if pa.types.is_floating(array.type):
        with contextlib.suppress(pa.ArrowInvalid):
            array = array.cast(pa.int64())
    return Text.from_arrow(as_strings(array))


def blocks(values: "pd.Series[Any]") -> Iterator[tuple[slice, Text]]:
    for start in range(0, len(values), BLOCK):
        yield slice(start, start + BLOCK), text_of(values.iloc[start : start + BLOCK])


def integers(values: "pd.Series[Any]") -> I64 | None:
    """The values, if they are all integers that need no text."""
    if values.dtype.kind not in "iu" or values.hasnans:
        return None
    if values.dtype.kind == "u" and values.max() >= 2**63:
        return None
    return np.ascontiguousarray(values.to_numpy(np.int64))


def node_keys(values: "pd.Series[Any]", status: U8, if_missing: Cause) -> U64:
    result = np.empty(len(values), np.uint64)
    numbers = integers(values)
    if numbers is not None and numbers.view(np.uint64).max(initial=0) < 10**18:
        keys.from_integers(numbers, result)
    else:
        for block, text in blocks(values):
            result[block] = text.node_keys(status[block], if_missing)
    return result


def categories(values: "pd.Series[Any]") -> tuple[I64, list[str]]:
    """Each value's number, and the distinct values as a file would have them."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    text = text_of(pd.Series(distinct))
    names = [text.cell(i) for i in range(len(distinct))]
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names], np.int64)[codes], list(numbers)
