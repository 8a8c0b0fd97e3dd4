"""From the arguments of the Python API to a table and a request."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from agsketch.read.clock.clock import check_time_format
from agsketch.read.containers.frames import Frame, series
from agsketch.read.formats.names import named_for
from agsketch.read.reader import Reader
from agsketch.read.request import EDGE_ROLES, FLOW_ROLES, ROW_NUMBER, Request
from agsketch.system.errors import Error, UsageError


def _of_arrays(**given: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    numbered = isinstance(given["time"], str) and given["time"] == ROW_NUMBER
    roles = [role for role in given if role in EDGE_ROLES or given[role] is not None]
    columns = {
        role: series(given[role], f"without a DataFrame, {role}")
        for role in roles
        if not (numbered and role == "time")
    }
    lengths = [len(column) for column in columns.values()]
    if len(set(lengths)) > 1:
        raise Error(f"the arrays must have one length, not {', '.join(map(str, lengths))}.")
    index = columns["src"].index
    frame = pd.DataFrame({k: v.reset_index(drop=True) for k, v in columns.items()}, copy=False)
    return frame.set_axis(index), {"time": ROW_NUMBER} | {role: role for role in columns}


def _of_frame(frame: pd.DataFrame, **given: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """The frame, with its index as a last column if that is the time, and the columns asked for."""
    labels, names, time = list(frame.columns), Frame(frame).names, given["time"]
    asked = {}
    for role, label in given.items():
        if not isinstance(label, Hashable):
            raise Error("with a DataFrame, src, dst, time and the like name its columns.")
        if isinstance(label, str):
            asked[role] = label
        elif label is not None and label not in labels:
            raise Error(f"the DataFrame has no column {label!r}.")
        elif label is not None:
            asked[role] = str(label).strip() if names else str(labels.index(label) + 1)
    if time is None:
        indexed = isinstance(frame.index, pd.DatetimeIndex) and not named_for("time", names)
    else:
        indexed = isinstance(time, str) and time in {frame.index.name} - {*labels}
    if indexed:
        asked["time"] = "the index" if names else str(len(labels) + 1)
        frame = frame.copy(deep=False)
        frame.insert(len(labels), asked["time"] if names else len(labels), frame.index, True)
    return frame, asked


def reader_of(
    data: Any, time_format: str | None, records: str | None = None, **given: Any
) -> tuple[Reader, "pd.Index[Any]"]:
    """A reader, and the rows' index. `given` has each role's column, or else its array."""
    if not (data is None or isinstance(data, pd.DataFrame)):
        raise Error("data must be a DataFrame. Give arrays as src=, dst= and time=.")
    check_fields(given.keys() - {*EDGE_ROLES, "by"})
    frame, asked = _of_arrays(**given) if data is None else _of_frame(data, **given)
    request = Request(
        asked.get("src"),
        asked.get("dst"),
        asked.get("time"),
        time_format=time_format and check_time_format(time_format),
        fields={role: name for role, name in asked.items() if role in FLOW_ROLES},
        one_way=is_one_way(records),
        by=asked.get("by"),
        fed=True,
    )
    return Reader(Frame(frame), request), frame.index


def check_fields(names: Iterable[str]) -> None:
    for name in names:
        if name not in FLOW_ROLES:
            raise UsageError(f"there is no field {name!r}. The fields are {', '.join(FLOW_ROLES)}.")


def is_one_way(records: str | None) -> bool | None:
    if records not in (None, "one-way", "two-way"):
        raise UsageError(f"records must be one-way or two-way, not {records!r}.")
    return None if records is None else records == "one-way"
