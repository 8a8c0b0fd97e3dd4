"""What the user asked of the reader."""

from dataclasses import dataclass
from typing import Literal

ORDERS = ("auto", "time", "arrival")
ROW_NUMBER = "row"  # As --time, the row's number stands in for its time.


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
