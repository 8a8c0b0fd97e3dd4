"""What the user asked of the reader."""

from dataclasses import dataclass
from typing import Literal

ORDERS = ("auto", "time", "arrival")
ROW_NUMBER = "row"  # As --time, the row's number stands in for its time.
EDGE_ROLES = ("src", "dst", "time")


@dataclass(frozen=True)
class Request:
    """Columns are given by name or by number from 1; None leaves the choice to the reader."""

    src: str | None = None
    dst: str | None = None
    time: str | None = None
    time_format: str | None = None
    delimiter: str | None = None
    by: str | None = None
    keep: tuple[str, ...] = ()
    label: str | None = None
    classes: str | None = None
    find_label: bool = False
    # What the file may hold: edges; edges or scores already made; or only labels.
    content: Literal["edges", "edges or scores", "labels"] = "edges"
    strict: bool = False
    max_groups: int = 64
    # Whether to read ports, sizes and the like. auto does if the first file has a destination port.
    flows: Literal["yes", "no", "auto"] = "no"
    # The input is a part of a stream that a program feeds, and may hold any share of bad rows.
    fed: bool = False


@dataclass
class ReadSoFar:
    """What reading carries from one file to the next, and so a state from one run to the next."""

    rows: int = 0  # From which --time row counts on.
    by: str | None = None  # The name of the groups' column.
    time_style: str | None = None  # For the order of day and month.
    dial: list[int] | None = None  # For the day of times without a date.
